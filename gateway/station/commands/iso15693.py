"""The AFI and DSFID bytes of ISO 15693 tags."""

from functools import partial

from gateway.basics.permissions import Permission
from gateway.basics.values import Byte
from gateway.station.command import Command, Outcome, TagRequest
from gateway.station.commands.context import Context
from gateway.tags.iso15693.link import Register
from gateway.tags.iso15693.tag import Iso15693Tag


class WriteAfi(TagRequest):
    afi: Byte


class WriteDsfid(TagRequest):
    dsfid: Byte


def write_afi(context: Context, request: WriteAfi) -> Outcome:
    context.tag(Iso15693Tag).write_register(Register.AFI, request.afi)
    return {"verified": True}


def write_dsfid(context: Context, request: WriteDsfid) -> Outcome:
    context.tag(Iso15693Tag).write_register(Register.DSFID, request.dsfid)
    return {"verified": True}


def lock(register: Register, context: Context, request: TagRequest) -> Outcome:
    context.tag(Iso15693Tag).lock_register(register)
    return {"verified": True}


COMMANDS = (
    Command("write_afi", WriteAfi, (Permission.WRITE,), write_afi),
    Command("write_dsfid", WriteDsfid, (Permission.WRITE,), write_dsfid),
    Command("lock_afi", TagRequest, (Permission.LOCK,), partial(lock, Register.AFI)),
    Command("lock_dsfid", TagRequest, (Permission.LOCK,), partial(lock, Register.DSFID)),
)
