"""The [web] settings."""

import re
from ipaddress import ip_address
from pathlib import Path
from typing import Annotated, Self

from pydantic import AfterValidator, Field, SecretStr, model_validator

from gateway.basics.values import AS_LIST, Fields, Flag, Integer, Text

SHORTEST_TOKEN = 16  # wrong tokens are not slowed down, so a token must be too long to guess


def is_address(host: str) -> bool:
    try:
        ip_address(host)
    except ValueError:
        return False
    return True


def _host(text: str) -> str:
    host = text.strip("[]").lower().removesuffix(".")
    if not (re.fullmatch(r"[a-z0-9_.-]+", host) or is_address(host)):
        raise ValueError("must be a bare host name or address, without http:// or a port")
    return host


def _origin(text: str) -> str:
    origin = text.lower().removesuffix("/")
    if not re.fullmatch(r"https?://[a-z0-9_.-]+(:[0-9]{1,5})?", origin):
        raise ValueError('must be an address without a path, as "http://homeassistant.local:8123"')
    return origin


def check_token(token: SecretStr) -> SecretStr:
    text = token.get_secret_value().strip()
    if len(text) < SHORTEST_TOKEN or not re.fullmatch(r"[!-~]+", text):
        raise ValueError(
            f"needs at least {SHORTEST_TOKEN} ASCII characters and no spaces. "
            "Make one with: openssl rand -hex 16"
        )
    return SecretStr(text)


Host = Annotated[Text, AfterValidator(_host)]


class WebSettings(Fields):
    enabled: Flag = True
    host: Host = "127.0.0.1"
    port: Annotated[Integer, Field(ge=1, le=65535)] = 8470
    edit_config: Flag = False
    token: Annotated[SecretStr, AfterValidator(check_token)] | None = None
    token_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    host_names: Annotated[tuple[Host, ...], AS_LIST] = ()
    frame_ancestors: Annotated[tuple[Annotated[Text, AfterValidator(_origin)], ...], AS_LIST] = ()

    @model_validator(mode="after")
    def _belong_together(self) -> Self:
        if self.token and self.token_file:
            raise ValueError("give token or token_file, not both")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        return self

    @property
    def url(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'https' if self.cert_file else 'http'}://{host}:{self.port}/"
