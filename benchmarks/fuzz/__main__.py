"""python -m benchmarks.fuzz [TARGET]... [--seconds N]"""

import argparse
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

from benchmarks.fuzz.targets import TARGETS


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks.fuzz", description="Fuzzes decoders.")
    parser.add_argument("targets", nargs="*", metavar="TARGET", help=", ".join(TARGETS))
    parser.add_argument("--seconds", type=float, default=120, help="of CPU time for each target")
    parser.add_argument(
        "--folder", type=Path, default=Path("build/fuzz"), help="for the corpus and the findings"
    )
    options = parser.parse_args()
    if unknown := [name for name in options.targets if name not in TARGETS]:
        parser.error(f"there is no target {unknown[0]}; choose from {', '.join(TARGETS)}")
    if not find_spec("atheris"):
        parser.error("atheris is not installed; make fuzz installs it")
    passed = [
        _fuzz(name, options.seconds, options.folder / name) for name in options.targets or TARGETS
    ]
    return 0 if all(passed) else 1


def _fuzz(name: str, seconds: float, folder: Path) -> bool:
    folder.mkdir(parents=True, exist_ok=True)
    for earlier in folder.glob("finding-*"):
        earlier.unlink()
    command = [sys.executable, "-m", "benchmarks.fuzz.worker", name, str(seconds), str(folder)]
    with (folder / "log").open("w") as log:
        status = subprocess.run(command, stderr=log).returncode
    if status:
        for path in sorted(folder.glob("finding-*")) or [folder / "log"]:
            print(f"  see {path}", flush=True)
    return not status


if __name__ == "__main__":
    sys.exit(main())
