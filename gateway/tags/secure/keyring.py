"""The gateway's secret, and the way into this package. Everything here blocks.

The file is read anew for each tag, so that a restored one counts at once.
"""

import json
import os
import threading
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from pathlib import Path

from gateway.basics.errors import Code, CommandError
from gateway.basics.files import make_private_folder, replace_file, sync_folder
from gateway.tags.iso14443.apdu import ApduTag

FILE_NAME = "tag_secret.json"
FORMAT_VERSION = 1
SECRET_BYTES = 16


class Keyring:
    """Safe to use from any reader's thread. Failures are CommandError, ReaderError or PortError."""

    def __init__(self, state_dir: Path | None) -> None:
        self._state_dir = state_dir
        self._creating = threading.Lock()  # two readers must not each make a secret

    def warm_up(self) -> None:
        """Loads the cipher if tags may have been enrolled, so that the first tap does not wait."""
        with suppress(CommandError):  # that tap will meet it again, and report it
            secret = self._secret()
            self.check_usable()
            from gateway.tags.secure import aes

            aes.cmac(secret, aes.encrypt(secret, aes.ZEROS))  # parts of it load at their first use

    def check_usable(self) -> None:
        """Raises if there is no state folder, or no cipher."""
        self._path()
        try:
            import_module("gateway.tags.secure.keying")
        except ImportError:
            raise CommandError(
                Code.UNSUPPORTED,
                "Secure tags need the Python package cryptography. In the gateway's source folder, "
                "run sudo make install, or pip install '.[secure]'; then restart the service.",
            ) from None

    def prove(self, tag: ApduTag) -> None:
        """Returns only if the tag holds its key."""
        self.check_usable()
        from gateway.tags.secure import keying

        keying.prove(tag, self._secret())

    def give_keys(self, tag: ApduTag, has_secure_entries: Callable[[], bool]) -> None:
        """Makes the secret first, if there is none and no listed tag depends on a lost one."""
        self.check_usable()
        from gateway.tags.secure import keying

        keying.give_keys(tag, self._lasting_secret(has_secure_entries))

    def take_keys_back(self, tag: ApduTag, is_enrolled: bool) -> None:
        self.check_usable()
        from gateway.tags.secure import keying

        keying.take_keys_back(tag, self._secret(), is_enrolled)

    def _path(self) -> Path:
        if self._state_dir is None:
            raise CommandError(
                Code.UNSUPPORTED,
                "Secure tags need the secret in the service's state folder. Start the service, "
                "and send this without --direct.",
            )
        return self._state_dir / FILE_NAME

    def _secret(self) -> bytes:
        if (secret := self._read()) is None:
            raise self._unusable("is missing. Restore it from a backup")
        return secret

    def _lasting_secret(self, has_secure_entries: Callable[[], bool]) -> bytes:
        """The secret as it is on the disk, where it must be before any tag depends on it."""
        path = self._path()
        with self._creating:
            is_new = self._read() is None
            if is_new and has_secure_entries():
                raise self._unusable(
                    "is missing, and the list has secure tags that depend on it. Restore it from a "
                    "backup, or remove those entries"
                )
            try:
                if is_new:
                    make_private_folder(path.parent)
                    content = {"version": FORMAT_VERSION, "secret": os.urandom(SECRET_BYTES).hex()}
                    replace_file(path, json.dumps(content).encode() + b"\n")
                else:
                    sync_folder(path.parent)  # an earlier try may have failed at this last step
            except OSError as error:
                raise self._unusable(f"cannot be written: {error.strerror}") from None
            return self._secret()

    def _read(self) -> bytes | None:
        """None only if there is no file. One that cannot be used is never replaced."""
        try:
            stored = json.loads(self._path().read_bytes())
            if stored["version"] != FORMAT_VERSION:
                raise self._unusable("is from a newer release. Upgrade the gateway")
            if len(secret := bytes.fromhex(stored["secret"])) != SECRET_BYTES:
                raise ValueError
        except FileNotFoundError:
            return None
        except OSError as error:
            raise self._unusable(f"cannot be read: {error.strerror}") from None
        except (ValueError, KeyError, TypeError, RecursionError):
            raise self._unusable("is damaged. Restore it from a backup") from None
        return secret

    def _unusable(self, trouble: str) -> CommandError:
        message = f"The secret for secure tags, {self._path()}, {trouble}."
        return CommandError(Code.STORAGE_ERROR, message)
