"""A power cut cannot be had here, so these watch the system calls that make a change last."""

import re
import subprocess
import sys

import pytest

from tests.support.broker import tool

PROGRAMS = {
    "outbox": (
        "from gateway.mqtt.outbox_file import write\n"
        "for n in 'ab': assert write(folder / 'file', [(n, 'door', '{}')], []) is None"
    ),
    "state file": (
        "from gateway.basics.state_file import StateFile\n"
        "for n in 'ab': StateFile(folder / 'file', 1).save({n: 1})"
    ),
}


@pytest.mark.parametrize("program", PROGRAMS.values(), ids=PROGRAMS)
def test_the_content_is_synced_before_the_commit_and_the_folder_after_it(tmp_path, program):
    folder, trace = tmp_path / "state" / "hall", tmp_path / "trace"
    calls = "trace=fsync,fdatasync,unlink,unlinkat,rename,renameat,renameat2"
    code = f"from pathlib import Path\nfolder = Path({str(folder)!r})\n{program}"
    strace = [tool("strace"), "-y", "-o", trace, "-e", calls]
    subprocess.run([*strace, sys.executable, "-B", "-c", code], check=True)

    lines = [line for line in trace.read_text().splitlines() if str(tmp_path) in line]
    synced = [(re.match(r"f\w*sync\(\d+<(.*)>", line) or [0, None])[1] for line in lines]
    commits = [number for number, path in enumerate(synced) if path is None]
    assert len(commits) >= 2
    for number in commits:
        assert synced[number - 1].startswith(f"{folder}/file")
        assert synced[number + 1] == str(folder)
    assert {str(tmp_path), str(folder.parent)} <= set(synced)  # which hold the new folders
