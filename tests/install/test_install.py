"""make install into a scratch root, and the unit files."""

import json
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from tests.support.broker import tool

PROJECT = Path(__file__).parents[2]


def shell(root, script):
    """As root, and with the owners of files remembered from one call to the next."""
    owners = root.parent / "owners"
    owners.touch()
    fakeroot = [tool("fakeroot"), "-i", owners, "-s", owners]
    make = f"make -s -C {PROJECT} PYTHON={sys.executable} DESTDIR={root}"
    script = f"PATH=$PATH:/usr/sbin; unset MAKEFLAGS; {script.replace('make', make)}"
    done = subprocess.run(
        [*fakeroot, "sh", "-ec", script], capture_output=True, text=True, cwd=root
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def files(root):
    return {str(path.relative_to(root)) for path in root.rglob("*") if not path.is_dir()}


@pytest.mark.timeout(900)
def test_install_upgrade_and_uninstall(tmp_path):
    root = tmp_path / "root"
    root.mkdir()
    config = root / "etc/rfid-gateway/config.toml"
    shell(root, "make install")
    assert "[mqtt]" in shell(root, f"usr/local/bin/rfid-gateway check --config {config}")
    groups = {
        line.split(":")[0]: line.split(":") for line in (root / "etc/group").read_text().split()
    }
    assert groups["dialout"][3] == "rfid-gateway"
    owners = shell(root, "stat -c '%u:%g %a' etc/rfid-gateway/config.toml etc/rfid-gateway/mqtt-*")
    assert re.fullmatch(rf"0:{groups['rfid-gateway'][2]} 640\n0:\d+ 600\n", owners)
    assert (root / "etc/systemd/system/multi-user.target.wants/rfid-gateway.service").is_symlink()
    unit = (root / "etc/systemd/system/rfid-gateway.service").read_text()
    assert (root / re.search(r"ExecStart=/(\S+)", unit)[1]).exists()

    shell(root, "opt/rfid-gateway/current/bin/python -I -c 'import gateway.web.server'")
    shell(root, "opt/rfid-gateway/current/bin/python -I -c 'import gateway.tags.secure.keying'")

    mine = "[web]\nedit_config = true  # mine"
    config.write_text(mine)
    state = root / "var/lib/rfid-gateway/hall/outbox.sqlite3"
    state.parent.mkdir(parents=True)
    state.write_text("events")
    old = (root / "opt/rfid-gateway/current").resolve()
    shell(root, "! PIP_NO_INDEX=1 PIP_FIND_LINKS= make install")
    assert list((root / "opt/rfid-gateway").glob("venv-*")) == [old]
    shell(root, "make install; usr/local/bin/rfid-gateway --version")
    assert not old.exists()
    assert shell(root, f"stat -c %a {config} {config.parent}").split() == ["660", "2750"]

    shell(root, "make uninstall; make uninstall")
    assert (config.read_text(), state.read_text()) == (mine, "events")
    assert {name for name in files(root) if "rfid" in name} == {
        str(path.relative_to(root)) for path in (config, config.with_name("mqtt-password"), state)
    }
    assert (
        "rfid-gateway" not in (root / "etc/passwd").read_text() + (root / "etc/group").read_text()
    )


def test_the_units_verify_clean(tmp_path):
    """With stand-ins for the programs, which need not be installed here."""
    for unit in (PROJECT / "systemd").glob("*.service"):
        text = re.sub(r"(?m)^(Exec\w+=-?)\S+", r"\1/bin/true", unit.read_text())
        (tmp_path / unit.name).write_text(text)
    units = [tmp_path / "rfid-gateway.service", tmp_path / "rfid-gateway-rfcomm@0.service"]
    done = subprocess.run(
        [tool("systemd-analyze"), "verify", *units], capture_output=True, text=True
    )
    assert (done.returncode, done.stdout + done.stderr) == (0, "")


def test_the_service_is_exposed_by_2_0_at_most():
    unit = PROJECT / "systemd" / "rfid-gateway.service"
    command = [tool("systemd-analyze"), "security", "--offline=true", unit]
    report = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert float(re.search(r"Overall exposure level for \S+ ([\d.]+)", report)[1]) <= 2.0


@pytest.mark.parametrize("machine", ["aarch64", "armv7l"])
@pytest.mark.parametrize("python", ["3.11", "3.13"])
def test_the_dependencies_have_wheels_for_a_raspberry_pi(tmp_path, machine, python):
    project = tomllib.loads((PROJECT / "pyproject.toml").read_text())["project"]
    wanted = project["dependencies"] + project["optional-dependencies"]["web"]
    # cryptography needs cffi, which has no wheel for ARMv7. The installer compiles it there.
    wanted += project["optional-dependencies"]["secure"] if machine == "aarch64" else []
    platforms = [f"--platform={tag}_{machine}" for tag in ("manylinux2014", "manylinux_2_31")]
    options = ["--dry-run", "--quiet", "--report=-", "--only-binary=:all:", f"--target={tmp_path}"]
    command = [sys.executable, "-m", "pip", "install", *options, *platforms]
    done = subprocess.run(
        [*command, f"--python-version={python}", *wanted], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert any(
        machine in item["download_info"]["url"] for item in json.loads(done.stdout)["install"]
    )
