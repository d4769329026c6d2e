"""Puts the service and its peers in `.bench/`, each as its users would install it."""

import subprocess
import sys
from functools import cache
from pathlib import Path

PROJECT = Path(__file__).parents[3]
HOME = PROJECT / ".bench"
SERVICE = HOME / "service"


def install_service() -> None:
    """pip builds a wheel of the present source, installs it, and byte-compiles it."""
    _pip_install(SERVICE, f"{PROJECT}[secure,web]")


@cache
def mqtt_io_python() -> Path:
    venv = HOME / "mqtt-io"
    if not any(venv.glob("lib/*/site-packages/mqtt_io")):
        _pip_install(venv, "mqtt-io~=2.7.0", "pyserial")
    return venv / "bin/python"


@cache
def node_red_script() -> Path:
    folder = HOME / "node-red"
    script = folder / "node_modules/node-red/red.js"
    if not script.exists():
        folder.mkdir(parents=True, exist_ok=True)
        options = "--no-package-lock", "--no-audit", "--no-fund", "--ignore-scripts"
        _run(
            "npm",
            "install",
            "--prefix",
            folder,
            *options,
            "node-red@4",
            "node-red-node-serialport@2",
        )
    return script


def _pip_install(venv: Path, *wanted: str) -> None:
    if not (venv / "bin/pip").exists():
        _run(sys.executable, "-m", "venv", venv)
    _run(venv / "bin/pip", "install", "--compile", "--disable-pip-version-check", *wanted)


def _run(*command: str | Path) -> None:
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    if done.returncode:
        raise SystemExit(f"{done.stdout}\nThis failed: {' '.join(map(str, command))}")
