"""How the ISO 15693 chips differ. Where a chip's behaviour is not known, it is the awkward one."""

from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Literal


class Command(IntEnum):
    INVENTORY = 0x01
    STAY_QUIET = 0x02
    READ_SINGLE = 0x20
    WRITE_SINGLE = 0x21
    LOCK_BLOCK = 0x22
    READ_MULTIPLE = 0x23
    WRITE_MULTIPLE = 0x24
    SELECT = 0x25
    RESET_TO_READY = 0x26
    WRITE_AFI = 0x27
    LOCK_AFI = 0x28
    WRITE_DSFID = 0x29
    LOCK_DSFID = 0x2A
    SYSTEM_INFO = 0x2B
    SECURITY_STATUS = 0x2C


_EVERY = frozenset[int](Command)
_USUAL = _EVERY - {Command.WRITE_MULTIPLE}
_SINGLE_BLOCK = _USUAL - {Command.READ_MULTIPLE, Command.SECURITY_STATUS}
_MINIMAL = frozenset[int](
    {Command.STAY_QUIET, Command.READ_SINGLE, Command.WRITE_SINGLE, Command.LOCK_BLOCK}
)
_NXP_EAS = frozenset({0xA2, 0xA3, 0xA4, 0xA5})  # set, reset, lock, alarm
_TI_TWO_BLOCKS = frozenset({0xA2, 0xA3})  # write, lock


@dataclass(frozen=True)
class Chip:
    name: str
    uid_prefix: str
    blocks: int  # all that can be read, user memory or not
    commands: frozenset[int] = _USUAL
    option_on_write: Literal["clear", "set", "either"] = "either"
    ic_reference: int = 0
    block_size: int = 4
    claimed_blocks: int | None = None  # by Get System Info, if that is not the truth
    lockable_blocks: int | None = None  # from block 0, if not all
    uid_block: int | None = None  # the first of two read-only blocks that hold the UID
    counter_block: int | None = None
    most_read: int = 256  # blocks in one Read Multiple
    most_written: int = 0  # blocks in one Write Multiple
    ignores_unknown: bool = False  # silence instead of error 01
    subcarriers: Literal[1, 2] = 2  # the most that it can answer on
    sector_blocks: int | None = None  # a Read Multiple must stay inside one sector
    # Block commands need the protocol-extension flag, and take block numbers of two bytes.
    # With "always", so does Get System Info.
    extension: Literal["never", "for blocks", "always"] = "never"

    @property
    def manufacturer(self) -> int:
        return bytes.fromhex(self.uid_prefix)[1]


_SLIX = Chip("icode-slix", "E0040150", 28, _USUAL | _NXP_EAS, ic_reference=0x01)
_SLI_S = Chip("icode-sli-s", "E0040200", 40, _SINGLE_BLOCK | _NXP_EAS, "clear", ic_reference=0x02)
_SLI_L = replace(_SLI_S, name="icode-sli-l", uid_prefix="E0040300", blocks=8, ic_reference=0x03)
_MB89R116 = Chip(
    "mb89r116", "E0080000", 250, _EVERY, block_size=8, most_read=2, most_written=2, subcarriers=1
)
_ST25DV = Chip(
    "st25dv04k", "E0022400", 128, _EVERY, "either", 0x24, lockable_blocks=2, most_written=4
)
_ST25TV64K = replace(
    _ST25DV, name="st25tv64k", uid_prefix="E0024800", blocks=2048, ic_reference=0x48
)
_M24LR04E = Chip(
    "m24lr04e", "E0025800", 128, _USUAL - {Command.LOCK_BLOCK}, ic_reference=0x5A, sector_blocks=32
)


def _large_m24lr(
    name: str,
    uid_prefix: str,
    blocks: int,
    ic_reference: int,
    extension: Literal["for blocks", "always"],
) -> Chip:
    return replace(
        _M24LR04E,
        name=name,
        uid_prefix=uid_prefix,
        blocks=blocks,
        ic_reference=ic_reference,
        extension=extension,
    )


MODELS = (
    replace(_SLIX, name="icode-sli", uid_prefix="E0040100", option_on_write="clear"),
    _SLIX,
    replace(_SLIX, name="icode-slix2", uid_prefix="E0040108", blocks=80, counter_block=79),
    replace(_SLIX, name="icode-dna", uid_prefix="E0040118", blocks=64, counter_block=63),
    _SLI_S,
    replace(_SLI_L, claimed_blocks=48),
    replace(_SLI_L, name="icode-slix-l", uid_prefix="E0040350", option_on_write="either"),
    Chip("tagit-hf-i-plus", "E0070000", 64, _USUAL | _TI_TWO_BLOCKS, "set", ic_reference=0x8B),
    Chip("tagit-hf-i-standard", "E007C000", 11, _MINIMAL, "set", uid_block=8),
    Chip("tagit-hf-i-pro", "E007C400", 12, _MINIMAL, "set", uid_block=8),
    Chip("lri2k", "E0022000", 64, ic_reference=0x22),
    _ST25DV,
    Chip("st25tv512", "E0022300", 16, ic_reference=0x23),
    Chip("st25tv02k", "E0022300", 64, ic_reference=0x23),
    replace(_ST25TV64K, name="st25tv16k", blocks=512),
    _ST25TV64K,
    _M24LR04E,
    _large_m24lr("m24lr16e", "E0024C00", 512, 0x4E, "for blocks"),
    _large_m24lr("m24lr64e", "E0025C00", 2048, 0x5E, "for blocks"),
    _large_m24lr("m24lr64", "E0022C00", 2048, 0x2C, "always"),
    _large_m24lr("lris64k", "E0024400", 2048, 0x44, "always"),
    _large_m24lr("n24rf16", "E0670000", 512, 0x4A, "always"),
    Chip("em4034", "E0160400", 14, _MINIMAL - {Command.LOCK_BLOCK}, "clear", ignores_unknown=True),
    Chip("my-d-light", "E005A100", 18, _SINGLE_BLOCK - {Command.SYSTEM_INFO}, "clear"),
    _MB89R116,
    replace(_MB89R116, name="mb89r118", uid_prefix="E0080100"),
)
