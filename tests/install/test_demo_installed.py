"""Installed as users do it, away from the checkout."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.broker import tool
from tests.support.process import environment
from tests.support.waiting import PATIENCE_S, wait_until

CHECKOUT = Path(__file__).parents[2]

pytestmark = pytest.mark.timeout(900)


def call(*command, **options):
    ran = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert ran.returncode == 0, ran.stdout + ran.stderr
    return ran.stdout


@pytest.fixture
def source(tmp_path):
    """A repository with the working tree's files, less those that are ignored."""
    source, git = tmp_path / "source", tool("git")
    source.mkdir()
    call(git, "init", "--quiet", source)
    listing = [git, f"--git-dir={source / '.git'}", f"--work-tree={CHECKOUT}", "ls-files", "-z"]
    names = call(*listing, "--others", "--exclude-standard", cwd=CHECKOUT).split("\0")
    for name in names:
        if (CHECKOUT / name).is_file():
            (source / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(CHECKOUT / name, source / name)
    call(git, "add", ".", cwd=source)
    author = ["-c", "user.name=Test", "-c", "user.email=test@example.invalid"]
    call(git, *author, "-c", "commit.gpgsign=false", "commit", "-qm", "Test", cwd=source)
    return source


def from_wheel(source, pip):
    call(*pip, "wheel", "--no-deps", "--wheel-dir", source.parent / "dist", source)
    (wheel,) = (source.parent / "dist").glob("*.whl")
    return f"{wheel}[demo]"


def from_git(source, pip):
    # An older pip takes no URL without a host.
    return f"rfid-gateway[demo] @ git+file://localhost{source}"


@pytest.mark.parametrize("requirement", [from_wheel, from_git])
def test_the_demo_runs(source, tmp_path, requirement):
    venv, log = tmp_path / "venv", tmp_path / "demo.log"
    env = {key: value for key, value in environment().items() if key != "PYTHONPATH"}
    call(sys.executable, "-m", "venv", "--without-pip", venv)
    pip = [sys.executable, "-m", "pip", "--python", venv / "bin/python"]
    call(*pip, "install", "--no-compile", requirement(source, pip), env=env)
    shutil.rmtree(source)
    where = "import gateway; print(gateway.__file__)"
    assert call(venv / "bin/python", "-c", where, cwd=tmp_path, env=env).startswith(str(venv))
    with log.open("w") as output:
        demo = subprocess.Popen(
            [venv / "bin/rfid-gateway", "demo"], stdout=output, stderr=output, cwd=tmp_path, env=env
        )
    try:
        wait_until(lambda: "come and go" in log.read_text(), 3 * PATIENCE_S, log.read_text)
        demo.terminate()
        assert demo.wait(PATIENCE_S) == 0
    finally:
        demo.kill()
        demo.wait()
    assert "write: ok" in log.read_text()
    assert "lock: ok" in log.read_text()
