"""Where a reply ends. The protocol has no terminator, so each command's reply has its own shape."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum, auto

from gateway.readers.tm001.frames import Group, Line, Token

SLOTS = 16


@dataclass
class Dialect:
    """The habits of the connected firmware, learnt from what it prints."""

    name: str | None = None  # its answer to a ping
    echo: bool = False
    banners: bool | None = None  # a line of text that names the command
    closing_line: bool = False  # one more line end after every reply
    empty_slots: bool = False  # it has been seen to print slots without a tag
    open_ended: set[int] = field(default_factory=set)  # commands whose reply can just stop


class End(Enum):
    NOT_YET = auto()
    IF_QUIET = auto()
    NOW = auto()


@dataclass
class Reply:
    """All that follows the echo."""

    dialect: Dialect
    banner: str | None = None
    groups: list[Group] = field(default_factory=list)
    collisions: int = 0
    line_ends: int = 0  # since the banner or the last group
    ended: bool = False  # by its shape, not by silence

    def add(self, token: Token) -> None:
        if isinstance(token, Group):
            self.groups.append(token)
            self.collisions += token.collision
            self.line_ends = 0
        elif self.banner is None and not self.groups and is_banner(token):
            self.banner, self.line_ends = token.text, 0
        else:
            self.line_ends += 1

    @property
    def unknown_command(self) -> bool:
        return (self.banner or "").startswith("Unknown")

    @property
    def answers(self) -> list[Group]:
        return [group for group in self.groups if group.final and group.data]

    @property
    def only_answers(self) -> bool:
        """As from a firmware that prints nothing where it heard no tag."""
        return all(group.final and group.data for group in self.groups)

    def after(self, line_ends: int) -> End:
        """The content is whole. The firmware hears nothing until it has ended its lines, too."""
        awaited = line_ends + self.dialect.closing_line
        return End.NOW if self.line_ends >= awaited else End.IF_QUIET

    @property
    def at_closing_line(self) -> bool:
        return self.dialect.closing_line and self.line_ends > bool(self.groups)


Shape = Callable[[Reply], End]


def is_banner(token: Token) -> bool:
    return isinstance(token, Line) and " " in token.text


def acknowledgement(reply: Reply) -> End:
    if reply.banner and reply.dialect.closing_line:
        # The 2013 firmware pauses for 100 ms between a register write's banner and this line.
        return End.NOW if reply.at_closing_line else End.NOT_YET
    if reply.banner or reply.dialect.banners is False:
        return reply.after(0)
    return End.IF_QUIET if reply.at_closing_line else End.NOT_YET


def anything(reply: Reply) -> End:
    """For a command that some firmware answers with nothing."""
    return End.IF_QUIET


def one_bracket(reply: Reply) -> End:
    return reply.after(0) if reply.groups and reply.groups[-1].final else End.NOT_YET


def registers(count: int) -> Shape:
    return lambda reply: reply.after(1) if len(reply.groups) >= count else End.NOT_YET


def slot_rounds(reply: Reply) -> End:
    """Each collision makes the firmware run one more round."""
    whole = len(reply.groups) >= SLOTS * (1 + reply.collisions)
    if whole and (reply.dialect.empty_slots or not reply.only_answers):
        return reply.after(1)
    # The closing line looks just like the line end that comes before each tag.
    return End.IF_QUIET if reply.at_closing_line and reply.only_answers else End.NOT_YET


def type_a_poll(reply: Reply) -> End:
    """`[]` is a failed selection on the way, after which the firmware goes on."""
    last = reply.groups[-1] if reply.groups else None
    if last and not last.final:
        return reply.after(0) if last.silence else End.NOT_YET
    if last and last.data and last.signal is None:
        return reply.after(0)
    return End.NOW if reply.at_closing_line else End.NOT_YET


def selection(reply: Reply) -> End:
    if reply.groups and (reply.groups[-1].final or reply.groups[-1].silence):
        return reply.after(0)
    return End.IF_QUIET if reply.at_closing_line else End.NOT_YET


def type_b_poll(slots: int) -> Shape:
    """After a collision the firmware asks again, for one bracket, until that is no collision."""

    def shape(reply: Reply) -> End:
        again = any(group.collision for group in reply.groups[:slots])
        if len(reply.groups) >= slots + again and not reply.groups[-1].collision:
            return reply.after(0)
        return End.NOW if reply.at_closing_line and reply.only_answers else End.NOT_YET

    return shape
