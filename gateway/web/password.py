"""The page's password, of which the state folder keeps only an scrypt hash."""

import hmac
import json
import os
import subprocess
import sys
import unicodedata
from pathlib import Path
from typing import NamedTuple

from gateway.basics.errors import Code, CommandError
from gateway.basics.files import make_private_folder, replace_file

FILE_NAME = "web_password.json"
VERSION = 1
SHORTEST, LONGEST = 8, 256
# Of the costs that OWASP lists as equally strong, this one needs the least memory: 8 MiB.
COST = {"n": 2**13, "r": 8, "p": 10}
LONGEST_HASH_S = 60.0
_PROGRAM = """
import hashlib, sys
salt, (n, r, p) = bytes.fromhex(sys.argv[1]), map(int, sys.argv[2:])
digest = hashlib.scrypt(sys.stdin.buffer.read(), salt=salt, n=n, r=r, p=p, dklen=32)
sys.stdout.buffer.write(digest)
"""


class Hash(NamedTuple):
    salt: bytes
    digest: bytes
    cost: dict[str, int]

    def matches(self, password: str) -> bool:
        """It takes a core for a fraction of a second, so no loop may call it."""
        return hmac.compare_digest(_scrypt(password, self.salt, self.cost), self.digest)


def hash_of(password: str) -> Hash:
    """Blocks, as `Hash.matches` does."""
    salt = os.urandom(16)
    return Hash(salt, _scrypt(password, salt, COST), COST)


def check_new(password: str) -> None:
    if not SHORTEST <= len(password) <= LONGEST:
        raise ValueError(f"needs {SHORTEST} to {LONGEST} characters")
    if any(unicodedata.category(letter) in ("Cc", "Cs") for letter in password):
        raise ValueError("must be one line of text, without control characters")


class PasswordFile:
    """The command line replaces the file while the service runs, so each use looks at the disk."""

    def __init__(self, state_dir: Path) -> None:
        self.path = state_dir / FILE_NAME
        self._known: tuple[tuple[int, int], Hash] | None = None

    def read(self) -> Hash | None:
        """None until a password is set. Raises CommandError if the file is of no use."""
        try:
            status = self.path.stat()
            stamp = status.st_ino, status.st_ctime_ns
            if not self._known or self._known[0] != stamp:
                self._known = stamp, _parse(self.path.read_bytes())
        except (FileNotFoundError, NotADirectoryError):
            return None
        except (OSError, ValueError, KeyError, TypeError) as error:
            cause = getattr(error, "strerror", None) or "it is damaged, or from a newer release"
            message = f"Cannot read {FILE_NAME}: {cause}. Set it again: rfid-gateway password"
            raise CommandError(Code.STORAGE_ERROR, message) from None
        return self._known[1]

    def write(self, new: Hash) -> None:
        """Raises OSError."""
        content = {"scrypt": new.cost, "salt": new.salt.hex(), "hash": new.digest.hex()}
        make_private_folder(self.path.parent)
        replace_file(self.path, json.dumps({"version": VERSION, "content": content}).encode())


def _parse(data: bytes) -> Hash:
    stored = json.loads(data)
    if stored["version"] != VERSION:
        raise ValueError
    content = stored["content"]
    cost = {name: int(content["scrypt"][name]) for name in COST}
    return Hash(bytes.fromhex(content["salt"]), bytes.fromhex(content["hash"]), cost)


def _scrypt(password: str, salt: bytes, cost: dict[str, int]) -> bytes:
    """It runs in a process of its own, since glibc would keep its 8 MiB for good, once for each
    thread that has hashed. The password goes through a pipe, where no other user sees it."""
    # A phone and a terminal may spell the same accent with different code points.
    spelt = unicodedata.normalize("NFKC", password).encode(errors="surrogatepass")
    command = [sys.executable, "-I", "-S", "-c", _PROGRAM, salt.hex(), *map(str, cost.values())]
    try:
        done = subprocess.run(
            command, input=spelt, capture_output=True, timeout=LONGEST_HASH_S, check=True
        )
    except (OSError, subprocess.SubprocessError):
        message = "The password cannot be hashed. The machine may be short of memory."
        raise CommandError(Code.BUSY, message) from None
    return done.stdout
