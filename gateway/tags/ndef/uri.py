"""The one rule for a URI that a person has typed."""

import re

_SCHEME = re.compile(r"[A-Za-z][A-Za-z0-9+.-]*:")
_HOST_AND_PORT = re.compile(r"[^:/]*\.[^:/]*:\d+([/?#]|$)|[^:/]+:\d+/")  # but not tel:112
_HOST = re.compile(r"(\w[\w.-]*|\[[0-9A-Fa-f:.]+\])(:\d+)?([/?#]|$)")


def with_scheme(uri: str) -> str:
    """A phone opens no link without a scheme, so what starts with a host name gets https://.

    Anything else, such as spotify:track:1 or /media/a.mp3, stays as it is.
    """
    has_scheme = _SCHEME.match(uri) and not _HOST_AND_PORT.match(uri)
    return f"https://{uri}" if _HOST.match(uri) and not has_scheme else uri
