"""The page's password, of which the state folder keeps only an scrypt hash."""

import hashlib
import hmac
import json
import os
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


class Hash(NamedTuple):
    salt: bytes
    digest: bytes
    cost: dict[str, int]

    def matches(self, password: str) -> bool:
        """It takes a core for a fraction of a second, so no loop may call it."""
        return hmac.compare_digest(_scrypt(password, self.salt, self.cost), self.digest)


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

    def write(self, password: str) -> None:
        """Blocks, as `Hash.matches` does. Raises OSError."""
        salt = os.urandom(16)
        content = {"scrypt": COST, "salt": salt.hex(), "hash": _scrypt(password, salt, COST).hex()}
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
    # A phone and a terminal may spell the same accent with different code points.
    spelt = unicodedata.normalize("NFKC", password).encode(errors="surrogatepass")
    return hashlib.scrypt(spelt, salt=salt, n=cost["n"], r=cost["r"], p=cost["p"], dklen=32)
