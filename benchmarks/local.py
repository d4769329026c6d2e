"""The service's own commands, through the socket in its state folder."""

from pathlib import Path
from time import monotonic
from typing import Any

from gateway.cli.local import LocalClient

PATIENCE_S = 120.0


class Stale(Exception):
    """The machine was so busy that the request waited too long, and it did not run."""


def ask(
    state_dir: Path,
    command: str,
    attachment: bytes = b"",
    target: str = "gateway",
    **fields: object,
) -> Any:
    """Returns an `ok` result. Raises OSError or ServiceGone if the service is not running."""
    request = {"ticket": 1, "target": target, "command": command, "fields": fields}
    if attachment:
        request["attachment"] = len(attachment)
    deadline = monotonic() + PATIENCE_S
    with LocalClient(state_dir) as client:
        client.send(request | {"sent_at": monotonic()}, attachment)
        while (left := deadline - monotonic()) > 0:
            for message in client.receive(left):
                if result := message.get("result"):
                    if result.get("error", {}).get("code") == "stale":
                        raise Stale(command)
                    if result["status"] != "ok":
                        raise RuntimeError(f"{command} failed: {result['error']}")
                    return result
    raise RuntimeError(f"{command} got no result")
