"""The Dockerfile's steps, replayed in a clean folder without Docker."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.process import environment, unit_environment
from tests.support.waiting import wait_until

PROJECT = Path(__file__).parents[2]


def replay(folder):
    """Builds each stage in a folder of its own, and returns the last one's instructions."""
    text = (PROJECT / "Dockerfile").read_text().replace("\\\n", "")
    # A venv cannot be moved, so every stage sees the image's paths at one place.
    image = folder / "image"
    text = re.sub(r'(?<=[\s="])(/(?:source|opt|empty|var|etc|dev/shm)\b)', rf"{image}\1", text)
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    told, cwd = {}, image
    for line in re.findall(r"(?m)^[A-Z]+ .*", text):
        verb, rest = line.split(" ", 1)
        if verb == "FROM" and image.exists():
            image.rename(folder / "build")
        elif verb == "WORKDIR":
            (cwd := Path(rest)).mkdir(parents=True)
        elif verb == "RUN":
            subprocess.run(rest, shell=True, check=True, cwd=cwd, env=environment(PATH=path))
        elif verb == "COPY":
            *sources, target = [word for word in rest.split() if not word.startswith("--")]
            for source in sources:
                source = PROJECT / source.replace(str(image), str(folder / "build"))
                if source.is_dir():
                    shutil.copytree(source, cwd / target, symlinks=True)
                else:
                    shutil.copy(source, cwd / target)
        told[verb] = rest
    shutil.rmtree(folder / "build")
    (image / "dev/shm").mkdir(parents=True)
    return told


@pytest.mark.timeout(600)
def test_the_image_runs_and_its_health_follows_the_service(rig):
    told = replay(rig.folder)
    assert told["USER"].split(":")[0] not in ("0", "root")
    pairs = shlex.split(told["ENV"].replace("$PATH", os.defpath))
    env = dict(pair.split("=", 1) for pair in pairs)
    assert env["GLIBC_TUNABLES"] == unit_environment()["GLIBC_TUNABLES"]
    check = json.loads(told["HEALTHCHECK"].partition("CMD")[2])
    command = json.loads(told["ENTRYPOINT"]) + json.loads(told["CMD"])

    def healthy():
        return subprocess.run(check, env=env, capture_output=True).returncode == 0

    reader = rig.add("line")
    Path(command[-1]).parent.mkdir(parents=True)
    shutil.copy(rig.write_config(), command[-1])
    assert not healthy()
    with subprocess.Popen(command, env=env) as container:
        try:
            reader.wait_status("online")
            reader.present()
            wait_until(healthy)
            rig.broker.stop()
            wait_until(lambda: not healthy())
            rig.broker.start()
            wait_until(healthy)
        finally:
            container.kill()
    os.utime(env["RFID_GATEWAY_GATEWAY__HEALTH_FILE"], (0, 0))
    assert not healthy()
