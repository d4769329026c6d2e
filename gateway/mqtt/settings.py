"""The [mqtt] settings."""

import re
from ipaddress import IPv6Address
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, SecretStr, model_validator

from gateway.basics.permissions import Right
from gateway.basics.values import AS_LIST, AS_WORD, Fields, Flag, Integer, Number, Text


def _topic_prefix(text: str) -> str:
    text = text.strip("/")
    if not re.fullmatch(r"[\w.-]+(/[\w.-]+)*", text, re.ASCII):
        raise ValueError("must be made of letters, digits, _ and -, with / between levels")
    return text


def _host(text: str) -> str:
    if "@" in text:
        raise ValueError("must be a bare host name or address; username is a setting too")
    host = text.strip("[]").lower()
    if not (re.fullmatch(r"[\w.-]+", host) or _is_ipv6(host)):
        raise ValueError("must be a bare host name or address; port and tls are settings too")
    return host


def _is_ipv6(text: str) -> bool:
    try:
        zone = IPv6Address(text).scope_id
    except ValueError:
        return False
    return zone is None or re.fullmatch(r"[\w.-]+", zone) is not None


def _client_id(text: str) -> str:
    if not text.isprintable():
        raise ValueError("must be text without control characters")
    return text


def _protocol(value: object) -> object:
    spelt = str(value).strip().lower()
    return {"5.0": "5", "311": "3.1.1"}.get(spelt, spelt)


def _password(value: object) -> object:
    return str(value) if type(value) is int else value


TopicPrefix = Annotated[Text, AfterValidator(_topic_prefix)]


class MqttSettings(Fields):
    host: Annotated[Text, AfterValidator(_host)] = "127.0.0.1"
    port: Annotated[Integer, Field(ge=1, le=65535)] = 1883
    base_topic: TopicPrefix = "rfid"
    max_event_age_s: Annotated[Number, Field(ge=0.5, le=3600)] = 5
    outbox_size: Annotated[Integer, Field(ge=1, le=10_000_000)] = 100_000
    protocol: Annotated[Literal["auto", "5", "3.1.1"], BeforeValidator(_protocol)] = "auto"
    allow: Annotated[tuple[Annotated[Right, AS_WORD], ...], AS_LIST] = ()
    client_id: Annotated[Text, Field(max_length=256), AfterValidator(_client_id)] | None = None
    username: Text | None = None
    password: Annotated[SecretStr, BeforeValidator(_password)] | None = None
    password_file: Path | None = None
    tls: Flag = False
    tls_verify: Flag = True
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None

    @model_validator(mode="after")
    def _belong_together(self) -> Self:
        if (self.ca_file or self.cert_file or self.key_file) and not self.tls:
            raise ValueError("ca_file, cert_file and key_file need tls = true")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        if self.password and self.password_file:
            raise ValueError("give password or password_file, not both")
        if (self.password or self.password_file) and not self.username:
            raise ValueError("a password needs a username")
        return self

    @property
    def address(self) -> str:
        return f"{self.host}:{self.port}"
