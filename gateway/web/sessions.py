"""Who is logged in. Sessions outlive a restart, so that an open page recovers by itself."""

import asyncio
import hashlib
import hmac
import secrets
from pathlib import Path

from gateway.basics.clock import Clock
from gateway.basics.state_file import StateFile
from gateway.basics.tasks import in_thread
from gateway.web.password import Hash

FILE_NAME = "web_sessions.json"
LIFETIME_S = 14 * 24 * 3600
MOST_SESSIONS = 100


class Sessions:
    """The file holds only a hash of each cookie, keyed with the password's hash. So a new password
    ends every session, even one that was set while the service did not run."""

    def __init__(self, state_dir: Path, clock: Clock) -> None:
        self._clock = clock
        self._file = StateFile(state_dir / FILE_NAME, version=1)
        self._ends = {k: end for k, end in self._file.load().items() if isinstance(end, int)}
        self._saving = asyncio.Lock()

    def is_open(self, cookie: str, password: Hash) -> bool:
        return self._clock.wall() < self._ends.get(sign(password, "session", cookie), 0)

    async def open(self, password: Hash) -> str:
        cookie, now = secrets.token_urlsafe(32), self._clock.wall()
        others = [(key, end) for key, end in self._ends.items() if end > now]
        self._ends = dict(others[1 - MOST_SESSIONS :])
        self._ends[sign(password, "session", cookie)] = int(now) + LIFETIME_S
        await self._save()
        return cookie

    async def close(self, cookie: str, password: Hash) -> None:
        self._ends.pop(sign(password, "session", cookie), None)
        await self._save()

    async def _save(self) -> None:
        async with self._saving:
            await in_thread(self._file.save, dict(self._ends))


def sign(password: Hash, purpose: str, text: str) -> str:
    message = f"{purpose} {text}".encode(errors="replace")
    return hmac.new(password.digest, message, hashlib.sha256).hexdigest()
