"""Serial servers: plain TCP, and RFC 2217.

pyserial's own versions cannot be waited on together with a waker, and never notice a server
that went silent.
"""

import socket
from enum import IntEnum
from urllib.parse import urlsplit

from gateway.basics.errors import PortError
from gateway.ports.base import DescriptorPort, Waker

CONNECT_TIMEOUT_S = 2.0
DEAD_AFTER_MS = 3000  # how long a server may leave data or keep-alive probes unanswered


def split_address(url: str) -> tuple[str, int]:
    parts = urlsplit(url)
    try:
        port = parts.port
    except ValueError:
        port = None
    if not parts.hostname or not port:
        raise ValueError(f"must have a host and a port, as in {parts.scheme}://host:4001")
    return parts.hostname, port


class TcpPort(DescriptorPort):
    gone_hint = "Check the serial server and the network."

    def __init__(self, url: str) -> None:
        try:
            self._socket = socket.create_connection(split_address(url), CONNECT_TIMEOUT_S)
        except (OSError, UnicodeError) as error:
            cause = getattr(error, "strerror", None) or str(error)
            raise PortError(f"cannot open {url}: {cause.lower()}. {self.gone_hint}") from error
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for option, value in (
            (socket.TCP_NODELAY, 1),
            (socket.TCP_KEEPIDLE, 1),
            (socket.TCP_KEEPINTVL, 1),
            (socket.TCP_USER_TIMEOUT, DEAD_AFTER_MS),
        ):
            self._socket.setsockopt(socket.IPPROTO_TCP, option, value)
        super().__init__(url, self._socket.fileno())

    def close(self) -> None:
        self._socket.close()


class _Telnet(IntEnum):
    END = 240
    BEGIN = 250
    WILL = 251
    WONT = 252
    DO = 253
    DONT = 254
    ESCAPE = 255


_BINARY, _NO_GO_AHEAD, _COM_PORT = 0, 3, 44
_OPTIONS = (_BINARY, _NO_GO_AHEAD, _COM_PORT)


class TelnetDecoder:
    """Separates a reader's bytes from the server's negotiation."""

    def __init__(self) -> None:
        self._verb: int | None = None
        self._in_subnegotiation = False

    def feed(self, received: bytes) -> tuple[bytes, bytes]:
        """Returns the reader's bytes, and the answers owed to the server."""
        data, answers = bytearray(), bytearray()
        for byte in received:
            verb, self._verb = self._verb, None
            if verb is None and byte == _Telnet.ESCAPE:
                self._verb = byte
            elif verb is None or verb == byte == _Telnet.ESCAPE:
                if not self._in_subnegotiation:
                    data.append(byte)
            elif verb == _Telnet.ESCAPE:
                if byte >= _Telnet.WILL:
                    self._verb = byte
                elif byte in (_Telnet.BEGIN, _Telnet.END):
                    self._in_subnegotiation = byte == _Telnet.BEGIN
            elif verb in (_Telnet.WILL, _Telnet.DO) and byte not in _OPTIONS:
                refusal = _Telnet.DONT if verb == _Telnet.WILL else _Telnet.WONT
                answers += bytes([_Telnet.ESCAPE, refusal, byte])
        return bytes(data), bytes(answers)


def _escaped(data: bytes) -> bytes:
    return data.replace(b"\xff", b"\xff\xff")


class Rfc2217Port(TcpPort):
    def __init__(self, url: str, baud: int, dtr: bool = True, rts: bool = True) -> None:
        super().__init__(url)
        self._telnet = TelnetDecoder()
        greeting = b"".join(
            bytes([_Telnet.ESCAPE, verb, option])
            for option in _OPTIONS
            for verb in (_Telnet.WILL, _Telnet.DO)
        )
        for setting in (
            b"\x01" + baud.to_bytes(4, "big"),
            b"\x02\x08",  # 8 data bits
            b"\x03\x01",  # no parity
            b"\x04\x01",  # 1 stop bit
            b"\x05\x01",  # no flow control
            b"\x05\x08" if dtr else b"\x05\x09",
            b"\x05\x0b" if rts else b"\x05\x0c",
            b"\x0c\x01",  # drop what the server received before we came
        ):
            greeting += bytes([_Telnet.ESCAPE, _Telnet.BEGIN, _COM_PORT]) + _escaped(setting)
            greeting += bytes([_Telnet.ESCAPE, _Telnet.END])
        try:
            super().write(greeting)
        except PortError:
            self.close()
            raise

    def read(self, timeout: float, waker: Waker | None = None) -> bytes:
        data, answers = self._telnet.feed(super().read(timeout, waker))
        super().write(answers)
        return data

    def write(self, data: bytes) -> None:
        super().write(_escaped(data))
