"""The reader itself: requests in, the loop, the selected state and the system parameters."""

import re
from collections import deque
from typing import Any

from gateway.sim.field import Field
from gateway.sim.readers.skyetek import finding, proprietary, vicinity
from gateway.sim.readers.skyetek import protocol as stp
from gateway.sim.readers.skyetek.desfire import Desfire, flatten
from gateway.sim.readers.skyetek.line import SILENCE_S, Line
from gateway.sim.readers.skyetek.protocol import Failure, Request
from gateway.sim.readers.skyetek.proximity import Proximity
from gateway.sim.readers.skyetek.state import ModuleState
from gateway.sim.readers.skyetek.uhf import Uhf
from gateway.sim.tags import iso14443a
from gateway.sim.tags.desfire import DesfireCard
from gateway.sim.tags.gen2 import Gen2Tag
from gateway.sim.tags.iso15693 import Iso15693Tag
from gateway.sim.tags.picotag import PicoTag
from gateway.sim.tags.tagit import TagitTag
from gateway.sim.virtual_tag import VirtualTag

_HF = ("iso15693", "iso14443a", "iso14443b", "tagit", "picotag")
_MODELS = {"both": (0x00, (*_HF, "epc_gen2")), "m2": (0x02, _HF), "m9": (0x09, ("epc_gen2",))}
_ANY_READER = b"\xff" * 4
_READER_ID, _BAUD, _MULTIPLEXER, _POWER = 0x04, 0x07, 0x0A, 0x12
_BAUDS = (9600, 19200, 38400, 57600, 115200)
_MULTIPLEXER_PORTS = (0, 2, 5, 7)
_MOST_POWER = 220  # 27 dBm
_LOOP_ENTERED, _LOOP_EXITED, _INVENTORY_COMPLETE = 0x01C1, 0x81C1, 0x810F
_LOOP_SCAN_S = 0.02
_KEY_SLOTS = 32
_BOOTLOADER_NAK = b"\x15"
_UNFINISHED = (0x0104, 0x0105, 0x1401)
_TAG_COMMANDS = {
    *(stp.READ, stp.WRITE, stp.TAG_INFO, stp.LOCK_STATUS, stp.KILL, stp.ERASE, stp.FORMAT),
    *(stp.READ_CONFIG, stp.WRITE_CONFIG, *range(stp.AUTHENTICATE, stp.SETUP_SECURE + 1)),
    *range(0x0301, 0x0305),
    *(0x0401, *range(0x0403, 0x0416)),
    *range(stp.ENABLE_EAS, stp.DEBIT + 1),
}


class SkyeTek(ModuleState):
    """model            "m2" (HF), "m9" (UHF), or "both", which no real module is
    hid              64-byte reports, as through /dev/hidraw0
    reader_id        8 hex digits; a reader that has one ignores requests without it
    multiplexer      a four-port one is attached

    These choose between readings of what the manual leaves open:

    repeats          a loop names resting tags again and again, not just once
    passes_tag_info  Get Tag Info ends with the tag's own answer
    lock_data        of an ISO 15693 lock: "ignored", "one_byte", or "written" before the lock
    classic_address  what Authenticate Tag takes: "block" or "sector"
    swaps_password   the two words of a Gen2 access password are sent in reverse
    matches_prefix   a Gen2 tag is addressed by any start of its EPC, and the newest one answers
    picotag_base     the PicoTag block that has address 0

    A test may set `has_antenna`, and look at `parameters`, `defaults`, `keys` and `looping`.
    A loop always takes its air and line time, even on a host that is not paced.
    """

    baud = 38400
    families = _MODELS["both"][1]

    def __init__(
        self,
        field: Field,
        *,
        model: str = "both",
        hid: bool = False,
        reader_id: str = "FFFFFFFF",
        multiplexer: bool = False,
        repeats: bool = False,
        passes_tag_info: bool = True,
        lock_data: str = "ignored",
        classic_address: str = "block",
        swaps_password: bool = True,
        matches_prefix: bool = False,
        picotag_base: int = 0,
        **options: Any,
    ) -> None:
        super().__init__(field, **options)
        if model not in _MODELS:
            raise ValueError(f"model is {model!r}; it must be one of {', '.join(_MODELS)}.")
        product, self.families = _MODELS[model]
        self.multiplexer = multiplexer
        self.repeats = repeats
        self.passes_tag_info = passes_tag_info
        self.lock_data = lock_data
        self.classic_address = classic_address
        self.swaps_password = swaps_password
        self.matches_prefix = matches_prefix
        self.picotag_base = picotag_base
        self.has_antenna = True
        self.keys = {}
        self._factory = {
            **dict.fromkeys((*range(0x06, 0x12), *range(0x20, 0x24), *range(0x35, 0x39)), b"\0"),
            **dict.fromkeys((0x30, 0x31, 0x32), (915_000_000).to_bytes(4, "big")),
            0x00: bytes.fromhex("00C0FFEE"),
            0x01: bytes.fromhex("01000170"),
            0x02: bytes.fromhex("00000300"),
            0x03: bytes([0, product]),
            _READER_ID: _ANY_READER,
            0x05: b"SkyeModule simulator".ljust(32, b"\0"),
            _BAUD: bytes([_BAUDS.index(38400)]),
            _POWER: bytes([150]),
            0x34: (200_000).to_bytes(4, "big"),
        }
        self.defaults = self._factory | {_READER_ID: bytes.fromhex(reader_id)}
        if self.baud in _BAUDS:
            self.defaults[_BAUD] = bytes([_BAUDS.index(self.baud)])
        self._line = Line(hid)
        self._start()

    @property
    def looping(self) -> bool:
        return self._loop is not None

    def reboot(self) -> None:
        super().reboot()
        self._line = Line(self._line.hid)
        self._restart()

    def exchange(self, data: bytes) -> bytes:
        """With the silence that ends a binary request."""
        with self.field.lock:
            self.receive(data)
            self.now += 2 * SILENCE_S
            self._end_binary_request()
            return self.take_output()

    def receive(self, data: bytes) -> None:
        self._end_binary_request()
        for raw in self._line.feed(data, self.now):
            self._handle(raw)

    def tick(self, now: float) -> float | None:
        self.now = now
        self._end_binary_request()
        due = (self._line.complete_at, self._run_loop(self._loop) if self._loop else None)
        return min((time for time in due if time is not None), default=None)

    def _start(self) -> None:
        self.parameters = dict(self.defaults)
        self.password = None
        self.session = None
        self.debugging = self.in_bootloader = False
        self._selected: VirtualTag | None = None
        self._loop: Request | None = None
        self._named: set[tuple[VirtualTag, int]] = set()
        self._to_name: deque[tuple[VirtualTag, float]] = deque()
        self._loop_due = 0.0

    def _restart(self) -> None:
        if self.defaults[_BAUD] != self.parameters[_BAUD]:
            self.baud = _BAUDS[self.defaults[_BAUD][0]]
        self._start()

    def _end_binary_request(self) -> None:
        if raw := self._line.take_binary(self.now):
            self.spend(SILENCE_S)  # counted as wire time, though it has been waited for already
            self.stall(-SILENCE_S)
            self._handle(raw)

    def _handle(self, raw: bytes) -> None:
        if self.in_bootloader:
            self.send(self._line.pack(_BOOTLOADER_NAK))
            return
        request, own_id = Request(0, 0), self.parameters[_READER_ID]
        framing = self._line.is_ascii, self._line.with_crc
        try:
            request = stp.parse(self._line.open(raw))
            for_any = request.reader_id is None and own_id == _ANY_READER
            if not for_any and request.reader_id not in (own_id, _ANY_READER):
                return
            if self._loop is None:
                self._run(request)
                return
        except Failure as failure:
            if self._loop is None:
                self._respond(request, failure.code or request.command | 0x8000)
                return
        finally:
            if request.command < 0x1100 and not request.flags & stp.RF:
                self._field_off()
        self._line.is_ascii, self._line.with_crc = framing
        self._loop = None
        self._respond(request, _LOOP_EXITED)

    def _respond(
        self, request: Request, code: int, data: bytes | None = None, tag_type: int | None = None
    ) -> int:
        """Returns the number of bytes sent."""
        fields = code.to_bytes(2, "big")
        if request.reader_id and not code & 0x8000:
            fields += self.parameters[_READER_ID]
        if tag_type is not None and not request.tag_type & 0x0F:
            fields += tag_type.to_bytes(2, "big")
        if data is not None:
            fields += len(data).to_bytes(2, "big") + data
        self.send(frame := self._line.frame(fields))
        return len(frame)

    def _run(self, request: Request) -> None:
        command, data = request.command, None
        if command in _UNFINISHED:
            raise Failure(stp.NOT_IMPLEMENTED)
        if command < stp.STORE_KEY and not self.has_antenna:
            raise Failure(stp.NO_ANTENNA)
        if command < stp.STORE_KEY and not self._families(request):
            raise Failure(stp.BAD_TAG_TYPE)
        if command == stp.SELECT:
            self._select(request)
        elif command in (stp.READ_PARAMETER, stp.RETRIEVE_DEFAULT):
            self._respond(request, command, self._read_parameter(request))
        elif command in (stp.WRITE_PARAMETER, stp.STORE_DEFAULT):
            self._write_parameter(request)
        else:
            if command == stp.SCAN_EAS:
                vicinity.scan_eas(self)
            elif command in _TAG_COMMANDS:
                data = self._on_tag(request)
            else:
                data = self._on_reader(request)
            self._respond(request, command, data)
            if command == 0x1102:
                self._restart()

    def _on_reader(self, request: Request) -> bytes | None:
        match request.command:
            case stp.STORE_KEY if request.address < _KEY_SLOTS and request.data:
                self.keys[request.address] = request.data
            case stp.LOAD_KEY if request.address in self.keys:
                pass
            case stp.STORE_KEY | stp.LOAD_KEY:
                raise Failure(stp.BAD_KEY_NUMBER)
            case 0x0106 | 0x010D:
                if request.data != b"\0":  # only the basic rate is simulated
                    raise Failure(0x800B if request.command == 0x0106 else 0x800C)
            case stp.REVIVE | 0x1405:  # no virtual tag can be revived, or pay
                raise Failure
            case 0x1101:
                self.defaults = dict(self._factory)
            case 0x1102:
                self._field_off()
            case 0x1103:
                self.in_bootloader = True
            case 0x1402 | 0x1403:
                self.debugging = request.command == 0x1402
            case 0x1404:
                return b"debug on\r\nidle\r\n" if self.debugging else b""
            case _:
                raise Failure(stp.BAD_COMMAND)
        return None

    def _read_parameter(self, request: Request) -> bytes:
        self._check_parameter(request)
        if request.command == stp.RETRIEVE_DEFAULT:
            return self.defaults[request.address]
        if request.address == _MULTIPLEXER:
            return bytes([self.multiplexer])  # its type, not its port
        return self.parameters[request.address]

    def _write_parameter(self, request: Request) -> None:
        self._check_parameter(request)
        address, value = request.address, request.data
        if len(value) != request.count:
            raise Failure(stp.BAD_DATA_LENGTH)
        allowed = {
            _BAUD: range(len(_BAUDS)),
            _MULTIPLEXER: _MULTIPLEXER_PORTS if self.multiplexer else (),
            _POWER: range(_MOST_POWER + 1),
        }
        if address < _READER_ID or value[0] not in allowed.get(address, range(256)):
            raise Failure
        self._respond(request, request.command)
        if request.command == stp.STORE_DEFAULT:
            self.defaults[address] = value
            return
        self.parameters[address] = value
        if address == _BAUD:
            self.baud = _BAUDS[value[0]]

    def _check_parameter(self, request: Request) -> None:
        if request.address not in self.parameters:
            raise Failure(stp.BAD_ADDRESS)
        if request.count != len(self.parameters[request.address]):
            raise Failure(stp.BAD_COUNT)

    def _families(self, request: Request) -> list[str]:
        return finding.families_for(request.tag_type, self.families)

    def _field_off(self) -> None:
        self._selected = self.session = None
        self.field.set_rf(False)
        self.field.set_rf(True)

    def _select(self, request: Request) -> None:
        if request.flags & stp.LOOP:
            self._loop, self._loop_due = request, self.now
            self._named.clear()
            self._to_name.clear()
            self._respond(request, _LOOP_ENTERED)
        elif request.tid is not None:
            if request.flags & stp.INVENTORY:
                raise Failure(stp.BAD_FLAGS)
            tag = self._activate(request, None)
            self.session = None if request.session is None else 7  # it need not be the one asked
            data = None if self.session is None else bytes([self.session])
            self._respond(request, stp.SELECT, data, finding.type_of(tag))
        else:
            for found, seconds in self._search(request):
                self.spend(seconds)
                if found:
                    self._respond(request, stp.SELECT, found.uid, finding.type_of(found))
                    if not request.flags & stp.INVENTORY:
                        return
            raise Failure(_INVENTORY_COMPLETE if request.flags & stp.INVENTORY else None)

    def _search(self, request: Request) -> list[tuple[VirtualTag | None, float]]:
        def is_wanted(tag: VirtualTag) -> bool:
            fits = finding.covers(request.tag_type, finding.type_of(tag))
            return fits and request.tid in (None, tag.uid)

        steps = finding.search(self.field, self._families(request), request.afi)
        return [(tag if tag and is_wanted(tag) else None, seconds) for tag, seconds in steps]

    def _activate(self, request: Request, absent: int | None) -> VirtualTag:
        self._field_off()
        tags = finding.answering(self.field, self._families(request))
        if self.matches_prefix and request.tid and self._families(request) == ["epc_gen2"]:
            tags = [tag for tag in tags if tag.uid.startswith(request.tid)][-1:]
        else:
            tags = [tag for tag in tags if request.tid in (None, tag.uid)]
        if len(tags) > 1:
            raise Failure(stp.COLLISION)
        if not tags or not finding.covers(request.tag_type, finding.type_of(tags[0])):
            self.spend(finding.SEARCH_S)
            raise Failure(absent)
        if isinstance(tags[0], iso14443a.Iso14443aTag):
            self.spend(iso14443a.activate(self.field, tags[0].uid).seconds)
        elif request.command == stp.SELECT:
            self.spend(finding.SINGULATE_S)
        self._selected = tags[0]
        return tags[0]

    def _on_tag(self, request: Request) -> bytes | None:
        tag = self._selected
        if tag is None or request.tid not in (None, tag.uid):
            if request.tid is None and request.command != stp.TAG_INFO:
                raise Failure(stp.NO_TAG if request.session is None else stp.BAD_SESSION)
            tag = self._activate(request, stp.TAG_NOT_IN_FIELD)
        if tag not in self.field.reachable(type(tag)):
            raise Failure
        if request.command in (stp.INITIALIZE_SECURE, stp.SETUP_SECURE):
            self._check_secure_memory(request)
            return None
        if isinstance(tag, TagitTag):
            return proprietary.on_tagit(self, tag, request)
        if isinstance(tag, PicoTag):
            return proprietary.on_picotag(self, tag, request)
        if isinstance(tag, Iso15693Tag):
            return vicinity.Vicinity(self, tag).run(request)
        if isinstance(tag, Gen2Tag):
            return Uhf(self, tag).run(request)
        if isinstance(tag, DesfireCard):
            return Desfire(self, tag).run(request)
        if isinstance(tag, iso14443a.Iso14443aTag):
            return Proximity(self, tag).run(request)
        raise Failure(stp.BAD_TAG_TYPE)

    def _check_secure_memory(self, request: Request) -> None:
        """Only the request's form: the vendor's crypto libraries are not simulated."""
        if request.session is None or request.session != self.session:
            raise Failure(stp.BAD_SESSION)
        form = r"\(eo(eo)?b?\)" if request.command == stp.INITIALIZE_SECURE else r"\(oo?b?\)"
        if not re.fullmatch(form, flatten(request.data)[0]):
            raise Failure(stp.BAD_ENCODING)

    def _run_loop(self, request: Request) -> float:
        if not self._to_name and self.now >= self._loop_due:
            self._scan_for_loop(request)
        while self._to_name and self.now >= self._loop_due:
            tag, seconds = self._to_name.popleft()
            if tag.on_leave:  # it is still in the field
                size = self._respond(request, stp.SELECT, tag.uid, finding.type_of(tag))
                seconds = max(seconds, size * self.bits_per_byte / self.baud)
            self._loop_due += seconds
            if not self._to_name:
                self._loop_due += _LOOP_SCAN_S
        return self._loop_due

    def _scan_for_loop(self, request: Request) -> None:
        found = [(tag, seconds) for tag, seconds in self._search(request) if tag]
        self._field_off()
        if not request.flags & stp.INVENTORY:
            found = found[:1]
        again = self.repeats or not request.flags & stp.INVENTORY
        self._to_name += [
            (tag, seconds)
            for tag, seconds in found
            if again or (tag, tag.entries) not in self._named
        ]
        self._named = {(tag, tag.entries) for tag, _ in found}
        self._loop_due = self.now + (0 if self._to_name else _LOOP_SCAN_S)
