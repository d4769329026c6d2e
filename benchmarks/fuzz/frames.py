"""Each reader's frames, lines and records, and the telnet of RFC 2217."""

from contextlib import suppress
from functools import partial, reduce
from operator import xor

from benchmarks.fuzz.streams import Piece, check_stream, script
from benchmarks.fuzz.target import Choices, Target, counted
from gateway.basics.errors import ReaderError
from gateway.basics.text import is_spelt_like_dashed_uid
from gateway.ports.network import TelnetDecoder
from gateway.readers import lines
from gateway.readers.gis import frames as gis
from gateway.readers.gis.records import RecordDecoder, Shape
from gateway.readers.gis.structures import STRUCTURE_BYTES, parse_structures
from gateway.readers.line.parsing import LineParser
from gateway.readers.line.settings import LineSettings
from gateway.readers.pn532 import frames as pn532
from gateway.readers.rdm6300 import frames as rdm6300
from gateway.readers.skyetek import frames as skyetek
from gateway.readers.tm001 import frames as tm001
from gateway.readers.tm001.type_a import parse_uid
from gateway.readers.tsl import button
from gateway.readers.tsl import frames as tsl
from gateway.readers.tsl.button_frames import ButtonDecoder
from gateway.sim.readers.gis import structure
from gateway.tags.model import Family, Sighting

_UID_LINE = b"E00401500752EEC5\r\n"


def check_sighting(tag: Sighting | None) -> None:
    if tag is not None:
        assert bool(tag.uid) != bool(tag.text), f"it needs a uid or else a text: {tag}"
        assert tag.plain_id.isprintable(), tag
        assert not is_spelt_like_dashed_uid(tag.text or ""), f"text passes for a UID: {tag}"


def _tsl_packet(content: bytes) -> bytes:
    destination, command, options = content[:3].ljust(3, b"\0")
    return tsl.Packet(destination, command, options, content[3:]).encode()


def tsl_packets(data: bytes) -> bool:
    packets = check_stream(tsl.PacketDecoder, Choices(data), _tsl_packet)
    for packet in packets:
        assert tsl.PacketDecoder().feed(packet.encode()) == [packet]
        tsl.describe(packet.error or 0)
    return bool(packets)


def puk_button(data: bytes) -> bool:
    frames = check_stream(ButtonDecoder, Choices(data), _tsl_packet)
    parse = partial(button.parse_line, byte_order="msb", families=tuple(button.FAMILY_BITS))
    for frame in frames:
        if isinstance(frame, lines.Line):
            check_sighting(lines.read_line(frame, parse))
    return bool(frames)


def _gis_frame(content: bytes) -> bytes:
    return b"\x02\x01" + content + bytes([reduce(xor, content, 1)])


def gis_frames(data: bytes) -> bool:
    return bool(check_stream(lambda: gis.FrameDecoder(1), Choices(data), _gis_frame))


def gis_records(data: bytes) -> bool:
    """The device's settings come from the input too."""
    choices = Choices(data)
    try:
        structures = parse_structures(choices.counted()[: 4 * STRUCTURE_BYTES])
    except ReaderError:
        return False
    shape = Shape(structures, *(choices.counted()[:32] for _ in range(4)))
    reverse_uid = choices.pick((False, True))
    items = check_stream(
        lambda: gis.FrameDecoder(1, RecordDecoder(shape, reverse_uid)), choices, _gis_frame
    )
    for item in items:
        if isinstance(item, Sighting):
            check_sighting(item)
    return bool(items)


def skyetek_frames(data: bytes) -> bool:
    choices = Choices(data)
    if choices.pick((False, True)):
        frames = check_stream(skyetek.AsciiDecoder, choices, skyetek.encode_ascii)
    else:
        frames = check_stream(skyetek.BinaryDecoder, choices, skyetek.encode_binary)
    for frame in frames:
        for reader_id in (None, skyetek.ANY_READER, b"\0\0\0\x2a"):
            skyetek.parse(frame, reader_id)
    return bool(frames)


def tm001_tokens(data: bytes) -> bool:
    tokens = check_stream(tm001.Decoder, Choices(data), lambda c: b"[%s]" % c.hex().encode())
    for token in tokens:
        if isinstance(token, tm001.Group) and (uid := parse_uid(token.data)):
            assert len(uid) in lines.UID_SIZES[Family.ISO14443A]
    return bool(tokens)


def _pn532_frame(body: bytes) -> bytes:
    return bytes([0, 0, 0xFF, len(body), -len(body) & 0xFF, *body, -sum(body) & 0xFF, 0])


def pn532_frames(data: bytes) -> bool:
    answers = check_stream(pn532.Decoder, Choices(data), _pn532_frame)
    for answer in answers:
        with suppress(ReaderError):
            for target in pn532.targets(answer.data):
                assert len(target.uid) in lines.UID_SIZES[Family.ISO14443A], target
    return bool(answers)


def _rdm6300_frame(content: bytes) -> bytes:
    """The first byte picks the kind of module, and the rest is the id."""
    uid = content[1:]
    digits, check = uid.hex().encode(), reduce(xor, uid, 0)
    frames = (
        b"\x02%s%02X\x03" % (digits, check),
        b"\x02%s%02X\r\n\x03" % (digits, check),
        b"\x02%s%c\x03" % (digits, check),
        b"\x02\x0a\x02%s%c\x03" % (uid, check ^ 0x08),
        b"%s%02X" % (digits, check),
    )
    return frames[sum(content[:1]) % len(frames)]


def rdm6300_frames(data: bytes) -> bool:
    choices = Choices(data)
    checksum = choices.pick(tuple(rdm6300.CHECKS))
    frames = check_stream(lambda: rdm6300.Decoder(checksum), choices, _rdm6300_frame)
    assert all(len(frame.uid) == 5 and any(frame.uid) for frame in frames)
    return bool(frames)


_LINE_PARSERS = [
    LineParser(LineSettings(driver="line", port="any", pattern=pattern))
    for pattern in (None, " *UID: (.*)")
]


def text_lines(data: bytes) -> bool:
    choices = Choices(data)
    mid_line, keeps_separators = choices.pick(
        [(a, b) for a in (False, True) for b in (False, True)]
    )
    found = check_stream(lambda: lines.LineDecoder(mid_line, keeps_separators), choices)
    for line in found:
        assert len(line.text) <= lines.LONGEST_LINE
        for parse in (
            lambda text: lines.hex_sighting(text, "lsb", tuple(Family), text),
            lambda text: lines.decimal_sighting(text, text),
            lambda text: lines.text_sighting(text, text),
            *(parser.parse for parser in _LINE_PARSERS),
        ):
            check_sighting(lines.read_line(line, parse))
    return bool(found)


def telnet(data: bytes) -> bool:
    payload, answers = TelnetDecoder().feed(data)
    decoder = TelnetDecoder()
    pieces = [decoder.feed(bytes([byte])) for byte in data]
    assert b"".join(piece for piece, _ in pieces) == payload
    assert b"".join(piece for _, piece in pieces) == answers
    assert len(payload) + len(answers) <= len(data)
    assert TelnetDecoder().feed(data.replace(b"\xff", b"\xff\xff")) == (data, b"")
    return bool(payload)


def _framed(*contents: str) -> bytes:
    return b"\0" + script(Piece.FRAMED, *map(bytes.fromhex, contents))


def _raw(*contents: bytes) -> bytes:
    return b"\0" + script(Piece.RAW, *contents)


def _printed(structures: bytes, texts: tuple[bytes, bytes, bytes, bytes], stream: bytes) -> bytes:
    return counted(structures, *texts) + b"\0" + _raw(stream)


_SELECTED = _framed("0101 0121 0008 E00401500752EEC5", "8101")
_PLAIN = (b"", b"\r\n", b"", b"GONE")

TARGETS = {
    "tsl": Target(tsl_packets, [_framed("042000 0111223344", "0420FF07")]),
    "puk-button": Target(puk_button, [_raw(_UID_LINE, b"4006381333931\r\n"), _framed("010100")]),
    "gis": Target(gis_frames, [_framed("0002AABB", "00FF 0A0000C5EE5207500104E0 0115 FF")]),
    "gis-records": Target(
        gis_records,
        [
            _printed(structure(0, 0, 16, 8), _PLAIN, b"C5EE5207500104E0\r\nGONE"),
            _printed(structure(2, 0, 20, 10), (b"\2", b"", b"", b""), b"\x0204112233445566000000"),
            _printed(structure(0, 3, 10, 4, after=b";"), (b"", b"", b"", b"0"), b"1234567;0"),
            _printed(structure(1, 2, 4, 4, 1, b"\1\2"), (b"<", b">", b",", b""), b"<Blue,Fob1>"),
        ],
    ),
    "skyetek": Target(skyetek_frames, [b"\0" + _SELECTED, b"\1" + _SELECTED]),
    "tm001": Target(
        tm001_tokens,
        [_raw(b"ISO 15693 Inventory request.\r\n[C5EE5207500104E0,5A]\r\n[z,40](4400)[,40]")],
    ),
    "pn532": Target(pn532_frames, [_framed("D54B 01 01 0044 20 07 04112233445566 0277", "7F")]),
    "rdm6300": Target(
        rdm6300_frames, [b"\0" + _framed(f"0{kind} 0102030406") for kind in range(5)]
    ),
    "line": Target(
        text_lines,
        [
            b"\0" + _raw(_UID_LINE, b"\x020012345678\x03\n", b"caf\xc3\xa9\r"),
            b"\1" + _raw(b"\x024 5A B C2\x03", b" UID: 0x4, 0x5A\n", b"21AB\x1d17\x03"),
        ],
    ),
    "telnet": Target(telnet, [bytes.fromhex("FFFB01 FFFD2C FFFA2C650000FFFF FFF0 41 FFFF 42")]),
}
