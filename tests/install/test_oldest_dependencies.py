"""pip keeps an installed library if pyproject.toml allows it, so each lower bound must work."""

import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from tests.support.process import Process
from tests.support.waiting import PATIENCE_S

PROJECT = Path(__file__).parents[2]


def install_with_oldest_dependencies(venv):
    project = tomllib.loads((PROJECT / "pyproject.toml").read_text())["project"]
    wanted = project["dependencies"] + project["optional-dependencies"]["web"]
    oldest = [re.sub(r">=([^,]+).*", r"==\1", requirement) for requirement in wanted]
    assert all("==" in requirement for requirement in oldest)
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", venv], check=True)
    pip = [sys.executable, "-m", "pip", "--python", venv / "bin/python"]
    subprocess.run([*pip, "install", "--quiet", PROJECT, *oldest], check=True)
    return venv / "bin/python"


@pytest.mark.timeout(900)
def test_it_scans_writes_and_reads_with_the_oldest_of_each(rig, web, tmp_path):
    wrapper = [install_with_oldest_dependencies(tmp_path / "venv")]
    reader = rig.add("gis")
    web.set_password()
    web.settings["edit_config"] = True
    rig.start(wrapper=wrapper)
    reader.present()
    result = reader.command("write", block=4, data=b"Milk".hex())
    assert result.get("verified"), result

    page = web.browser()
    page.events("?all=1")
    assert page.command("door", "read").code == "ok"
    assert {page.get(path).status for path in ("/metrics", "/api/openapi.json")} == {200}
    revision = page.get("/api/settings").json["revision"]
    saving = {"revision": revision, "changes": {"log": {"level": "warning"}}}
    assert page.post("/api/settings", saving).code == "ok"

    arguments = "send", "--config", rig.config_path, "door", "read"
    with Process(tmp_path / "send.log", *arguments, wrapper=wrapper) as send:
        assert send.popen.wait(PATIENCE_S) == 0, send.output
    assert "4D 69 6C 6B  Milk" in send.output
