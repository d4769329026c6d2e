"""Where the socket is. The messages on it are internal: one JSON object a line.

    {"ticket": 1, "target": "door", "command": "read", "fields": {}, "sent_at": 12.3}
    {"ticket": 1, "result": {...}}
    {"withdraw": 1}    cancels that request, if it still waits
    {"watch": true}    is answered with {"update": [reader, kind, data]} for ever

A request with "attachment": N is followed by N raw bytes.
The service speaks first, with {"gateway": its id, "config": its configuration file}.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

SOCKET_NAME = "control.sock"


@contextmanager
def socket_address(state_dir: Path) -> Iterator[str]:
    """A socket's address may have only 107 bytes, so this one goes through the open folder."""
    folder = os.open(state_dir, os.O_PATH | os.O_DIRECTORY)
    try:
        yield f"/proc/self/fd/{folder}/{SOCKET_NAME}"
    finally:
        os.close(folder)
