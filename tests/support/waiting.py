"""Waiting on conditions."""

import time

PATIENCE_S = 30


def wait_until(condition, timeout=PATIENCE_S, explain=lambda: ""):
    """Returns the condition's first true value."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still not so after {timeout} s\n{explain()}"
        time.sleep(0.01)
    return value
