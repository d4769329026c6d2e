"""Native commands for one tag: EAS, and Gen2 passwords and kill."""

from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Annotated

from pydantic import Field

from gateway.basics.errors import Code, CommandError, ReaderError
from gateway.basics.permissions import Permission
from gateway.basics.values import AS_WORD, Fields, Flag, Natural, SecretHex
from gateway.readers.native import Outcome, TagNative
from gateway.readers.skyetek import tag_types
from gateway.readers.skyetek.channel import refusal
from gateway.readers.skyetek.codes import FAILED, Command, Status
from gateway.readers.skyetek.frames import MOST_DATA_BYTES, Request
from gateway.tags.gen2 import Area, Gen2Tag
from gateway.tags.model import Family, NoAnswer, Refused
from gateway.tags.tag import Tag

if TYPE_CHECKING:
    from gateway.readers.skyetek.driver import SkyeTek

Word = Annotated[Natural, Field(le=0xFFFF)]
Payload = Annotated[SecretHex, Field(min_length=1, max_length=MOST_DATA_BYTES)]
Password = Annotated[SecretHex, Field(min_length=4, max_length=4)]


class SetPassword(Fields):
    new_password: Password


class Kill(Fields):
    kill_password: Password


class Protect(Fields):
    area: Annotated[Area, AS_WORD]
    on: Flag = True


def eas_alarm(driver: "SkyeTek") -> bool:
    """Whether any tag in the field has its EAS bit set."""
    request = Request(Command.SCAN_EAS, tag_type=tag_types.OF_FAMILY[Family.ISO15693])
    reply = driver.channel.ask(request)
    if reply.code in (Command.SCAN_EAS | FAILED, Status.NO_TAG_IN_FIELD):
        return False
    if reply.code not in (Command.SCAN_EAS, Status.COLLISION_DETECTED):
        raise refusal(reply)
    return True


def set_eas(on: bool, driver: "SkyeTek", tag: Tag, arguments: Fields) -> Outcome:
    """A scan asks all tags at once, so an alarm that was there before may be another tag's."""

    def hears_alarm() -> bool:
        return eas_alarm(driver) or eas_alarm(driver)  # one missed answer must not read as "off"

    target = driver.target(tag.sighting)
    tag.ask(target.select)
    was_quiet = on and not hears_alarm()
    tag.touched, acknowledged = True, False
    with suppress(NoAnswer, Refused, ReaderError):
        target.send(Request(Command.ENABLE_EAS if on else Command.DISABLE_EAS))
        acknowledged = True
    alarm = hears_alarm()
    field = driver.inventory()
    near = {each.uid for each in field.tags if each.family is Family.ISO15693}
    if tag.uid not in near:
        raise tag.lost()
    alone = len(near) == 1 and not field.unsure and driver.settings.afi is None
    conclusive = not alarm or alone or (was_quiet and acknowledged)
    if (alarm == on) if conclusive else acknowledged:
        return {"verified": conclusive}
    raise CommandError(
        Code.VERIFY_FAILED, "The tag's EAS bit did not change: it has none, or it is locked."
    )


def set_password(area: Area, driver: object, tag: Gen2Tag, arguments: SetPassword) -> Outcome:
    tag.set_password(area, arguments.new_password)
    return {"verified": True}


def protect(driver: object, tag: Gen2Tag, arguments: Protect) -> Outcome:
    tag.protect(arguments.area, arguments.on)
    return {"verified": False}


def kill(driver: object, tag: Gen2Tag, arguments: Kill) -> Outcome:
    tag.kill(arguments.kill_password)
    return {"verified": False}  # a dead tag is as silent as one that was taken away


_eas = partial(TagNative, needs=(Permission.WRITE,), families=(Family.ISO15693,))
_gen2 = partial(TagNative, needs=(Permission.LOCK,), kind=Gen2Tag)

NATIVES = {
    "enable_eas": _eas("Sets the tag's EAS bit.", run=partial(set_eas, True)),
    "disable_eas": _eas("Clears the tag's EAS bit.", run=partial(set_eas, False)),
    "set_access_password": _gen2(
        "Gives a Gen2 tag another access password.",
        run=partial(set_password, "access_password"),
        arguments=SetPassword,
    ),
    "set_kill_password": _gen2(
        "Gives a Gen2 tag another kill password.",
        run=partial(set_password, "kill_password"),
        arguments=SetPassword,
    ),
    "protect": _gen2(
        "Has an area of a Gen2 tag need the access password, or no longer.",
        run=protect,
        arguments=Protect,
    ),
    "kill": _gen2("Silences a Gen2 tag for ever.", run=kill, arguments=Kill),
}
