"""Starts an import's process, and waits for it. `import_process` says what passes between them."""

import json
import os
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

from gateway.basics.errors import Code, CommandError
from gateway.basics.text import to_json
from gateway.taglist.csv_columns import LARGEST_FILE, TOO_LARGE

NICENESS = 10  # not the lowest, since others wait while it holds the write lock


class ImportRunner:
    def __init__(self) -> None:
        self.is_cancelled = False
        self.status: int | None = None  # the process's, once it has ended
        self._process: subprocess.Popen[bytes] | None = None

    def cancel(self) -> None:
        """Any thread may call this. SQLite undoes what is not committed."""
        self.is_cancelled = True
        if self._process:
            self._process.kill()

    def run(self, job: dict[str, Any], file: BinaryIO) -> dict[str, Any] | None:
        """It blocks. The process's last whole report, if it made one."""
        if file.seek(0, os.SEEK_END) > LARGEST_FILE:
            raise CommandError(Code.TOO_LARGE, TOO_LARGE)
        file.seek(0)
        with subprocess.Popen(
            # With -P and our own path, it runs this very code, whatever the current folder holds.
            [sys.executable, "-P", "-m", "gateway.taglist.import_process"],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            pass_fds=[job["changes"]] if job["changes"] else [],
            process_group=0,  # Ctrl-C is for us to handle
        ) as process:
            assert process.stdin
            assert process.stdout
            self._process = process
            if self.is_cancelled:
                process.kill()
            _put_behind_us(process.pid)
            try:
                process.stdin.write(f"{to_json(job)}\n".encode())
                shutil.copyfileobj(file, process.stdin)
                process.stdin.close()
            except Exception as error:
                process.kill()  # It must not take a part of the file for the whole.
                with suppress(OSError):
                    process.stdin.close()
                if not isinstance(error, BrokenPipeError):
                    raise
            *reports, _ = process.stdout.read().split(b"\n")
        self.status = process.returncode
        return json.loads(reports[-1]) if reports else None


def _put_behind_us(pid: int) -> None:
    """It gets the processor after the service, and is ended first if memory runs out."""
    with suppress(OSError):
        own = os.getpriority(os.PRIO_PROCESS, 0)
        os.setpriority(os.PRIO_PROCESS, pid, own + NICENESS)
    with suppress(OSError):
        Path(f"/proc/{pid}/oom_score_adj").write_text("1000")
