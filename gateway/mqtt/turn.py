"""A lock that a thread need not wait for: it can leave its work to the next holder."""

import threading
from collections import deque
from collections.abc import Callable


class Turn:
    """Re-entrant. All that was left is done, in order, before the holder's own work."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._depth = 0
        self._left: deque[Callable[[], None]] = deque()

    def leave(self, work: Callable[[], None]) -> None:
        self._left.append(work)

    def __enter__(self) -> None:
        self._lock.acquire()
        self._depth += 1
        try:
            # Not on re-entry, which is in the middle of other work.
            for _ in range(len(self._left) if self._depth == 1 else 0):
                self._left.popleft()()
        except BaseException:
            self.__exit__()
            raise

    def __exit__(self, *_: object) -> None:
        self._depth -= 1
        self._lock.release()
