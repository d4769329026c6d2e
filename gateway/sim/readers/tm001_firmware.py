"""How the firmware versions of the TM-001's family differ."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Firmware:
    name: str | None  # its answer to a ping
    version: str | None = None
    register_banner: str = "Register write request."
    echo: bool = True
    queues_input: bool = False  # it has a FrameQueue in place of the line editor
    register_pause_s: float = 0.0  # between a register write's banner and its closing line
    banners: bool = True
    empty_slots: bool = True  # and colliding ones
    closing_line: bool = False  # after every reply; an unknown command gets nothing else
    type_a_steps: bool = True  # it prints the ATQA and each cascade level of a poll
    sends_afi: bool = False
    wakes_by_parameter: bool = False  # A0 00 is WUPA; otherwise A1 is
    has_sid_poll: bool = False
    has_type_2_helper: bool = False
    # The ISO 15693 commands whose held-back answer it fetches, and how long it waits to do so.
    eof_commands: frozenset[int] = frozenset({0x21, 0x24, 0x27, 0x29})
    eof_delay_s: float = 0.02


_2007 = Firmware(
    "TRF7960 EVM ", "Firmware Version 3.2.EXP.NOBB ", wakes_by_parameter=True, has_sid_poll=True
)
_2011 = Firmware(
    "TRF7960 EVM ",
    sends_afi=True,
    eof_commands=_2007.eof_commands | {0x22, 0x23, 0x28, 0x2A},
    eof_delay_s=0.06,
)
_2012 = replace(_2011, name="TRF7970A EVM ", type_a_steps=False, has_type_2_helper=True)

FIRMWARES = {
    "tm001": replace(_2007, name=None, version=None, register_banner="Register write request"),
    "2007": _2007,
    "2011": _2011,
    "early-trf7970a": _2012,
    "2013": replace(
        _2012,
        echo=False,
        queues_input=True,
        register_pause_s=0.1,
        empty_slots=False,
        closing_line=True,
        eof_commands=_2007.eof_commands | {0x22, 0x28, 0x2A, 0xA5},
        eof_delay_s=0.02,
    ),
}
