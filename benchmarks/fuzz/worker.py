"""Runs atheris on one target, in a process of its own, since libFuzzer never returns."""

import os
import sys
import time
import traceback
from importlib import import_module
from pathlib import Path

import structlog

HANG_S = 120  # by the wall clock, on a machine that may be busy


def fuzz(name: str, seconds: float, folder: Path) -> None:
    """Goes on after a finding, and keeps the shortest input for each line that raised."""
    atheris = import_module("atheris")
    # The hook outlasts this call, because drivers and ndeflib are imported on first use.
    atheris.instrument_imports(include=["gateway", "ndef"], exclude=["gateway.sim"]).__enter__()
    structlog.configure(logger_factory=structlog.ReturnLoggerFactory())
    target = import_module("benchmarks.fuzz.targets").TARGETS[name]
    corpus = folder / "corpus"
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(target.seeds):
        (corpus / f"seed-{number}").write_bytes(seed)
        target.check(seed)
    shortest: dict[str, int] = {}
    inputs, began = 0, time.process_time()

    def run(data: bytes) -> None:
        nonlocal inputs
        inputs += 1
        try:
            target.check(data)
        except Exception as error:
            raised = traceback.extract_tb(error.__traceback__)[-1]
            place = f"finding-{Path(raised.filename).stem}-{raised.lineno}"
            if len(data) < shortest.get(place, sys.maxsize):
                shortest[place] = len(data)
                (folder / f"{place}.txt").write_text(f"{data.hex()}\n{traceback.format_exc()}")
        if time.process_time() - began >= seconds:
            print(f"{name:16} {inputs:>11,} inputs, {len(shortest)} findings", flush=True)
            os._exit(1 if shortest else 0)

    options = [
        "-max_len=1024",
        "-len_control=20",
        "-entropic_scale_per_exec_time=1",
        f"-timeout={HANG_S}",
        f"-artifact_prefix={folder}/finding-",
    ]
    atheris.Setup([name, str(corpus), *options], run)
    atheris.Fuzz()


if __name__ == "__main__":
    fuzz(sys.argv[1], float(sys.argv[2]), Path(sys.argv[3]))
