"""What a row of the command table is made of."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import Enum
from typing import Annotated, Any, BinaryIO, Literal, Self, TypeVar

from pydantic import BeforeValidator, Field, ValidationError, model_validator

from gateway.basics.errors import Code, CommandError
from gateway.basics.permissions import Permission, Right
from gateway.basics.values import AS_WORD, Fields, Flag, Hex, Natural, Number, SecretHex, explain
from gateway.readers.driver import Identity
from gateway.readers.settings import ClassicKey
from gateway.taglist.entry import Entry
from gateway.tags.model import Access, Key, Sighting

F = TypeVar("F", bound=Fields)

LONGEST_ID = 256
NEXT_WAIT_S = 30.0  # for the next tag, unless the request has `wait_s`
Outcome = Mapping[str, object] | None  # what the result adds; bytes become hex


def is_id(value: object) -> bool:
    if isinstance(value, str):
        return len(value) <= LONGEST_ID
    return isinstance(value, int | float) and abs(value) < 1e40


def _check_id(value: object) -> object:
    if value is not None and not is_id(value):
        raise ValueError(f"must be a number, or text of at most {LONGEST_ID} characters")
    return value


Id = Annotated[Any, BeforeValidator(_check_id)]
Uid = Annotated[Hex, Field(min_length=1, max_length=64)]


class Request(Fields):
    id: Id = None
    idempotency_key: Id = None

    @property
    def further_needs(self) -> tuple[Permission, ...]:
        """What its fields need in the reader's `allow`, beyond what the command always does."""
        return ()


class WaitingRequest(Request):
    uid: Uid | None = None
    wait_s: Annotated[Number, Field(ge=0, le=300)] = 0

    @property
    def takes_next(self) -> bool:
        """Whether it is for a tag that has yet to arrive, and that no other request takes."""
        return False

    def accepts(self, sighting: Sighting, entry: Entry | None) -> bool:
        """Whether this arrival will do as that next tag."""
        return sighting.uid is not None

    @property
    def longest_wait_s(self) -> float:
        is_default = "wait_s" not in self.model_fields_set
        return NEXT_WAIT_S if is_default and self.takes_next else self.wait_s


class TagRequest(WaitingRequest):
    next: Flag = False
    key: ClassicKey | None = None
    key_type: Annotated[Literal["a", "b"], AS_WORD] | None = None
    key_slot: Annotated[Natural, Field(le=255)] | None = None
    password: Annotated[SecretHex, Field(min_length=4, max_length=4)] | None = None
    bank: Annotated[Literal["reserved", "epc", "tid", "user"], AS_WORD] | None = None

    @model_validator(mode="after")
    def _fields_fit_together(self) -> Self:
        if self.key is not None and self.key_slot is not None:
            raise ValueError("give key or key_slot, not both")
        if self.next and self.uid is not None:
            raise ValueError("give next or uid, not both")
        return self

    @property
    def takes_next(self) -> bool:
        return self.next

    def access(self, configured: Access) -> Access:
        types: tuple[Literal["a", "b"], ...] = (self.key_type,) if self.key_type else ("a", "b")
        if self.key is None and self.key_slot is None:
            keys = tuple(key for key in configured.keys if key.type in types)
        else:
            keys = tuple(Key(kind, self.key, self.key_slot) for kind in types)
        return Access(keys, self.password or configured.password, self.bank)


class Scope(Enum):
    TAG = "tag"  # runs on the reader's thread, and may wait for a tag
    READER = "reader"  # runs on the reader's thread, ahead of tag commands
    STATION = "station"  # as READER, but sends the reader nothing
    QUEUE = "queue"  # runs at once on the loop, even while the reader is offline


@dataclass(frozen=True)
class Command:
    """A command to a reader: `run(context, request)`, or with Scope.QUEUE `run(cancel, request)`.

    A command that needs `lock` always needs `uid`.
    """

    name: str
    request: type[Request]
    needs: tuple[Permission, ...]
    run: Callable[[Any, Any], Outcome]
    scope: Scope = Scope.TAG
    # By default a tag command is offered where the driver lists it for a family.
    offered_if: Callable[[Identity], bool] | None = None
    silences_scan: bool = False  # the tag that it waits for fires no scan
    must_be_prompt: bool = False  # it is refused rather than run late, as a door's relay must be
    needs_right: Right | None = None  # of the sender, besides `needs` of the reader
    operation: str | None = None  # the driver's operation that it rests on, if not its own name
    # Runs once on the reader's thread, before any wait for a tag, and gives `context.loaded`.
    load: Callable[[Any, BinaryIO | None], object] | None = None
    check_first: Callable[[Any], None] | None = None  # given the context, before it waits for a tag

    @property
    def locks(self) -> bool:
        return self.scope is Scope.TAG and Permission.LOCK in self.needs

    @property
    def writes(self) -> bool:
        changes = {Permission.WRITE, Permission.ADMIN}.intersection(self.needs)
        return self.scope is Scope.TAG and bool(changes)

    def is_offered(self, identity: Identity) -> bool:
        if self.offered_if:
            return self.offered_if(identity)
        if self.scope is Scope.TAG:
            operation = self.operation or self.name
            return any(operation in names for names in identity.operations.values())
        return True


def validated(model: type[F], fields: Mapping[str, object]) -> F:
    try:
        return model.model_validate(fields)
    except ValidationError as error:
        problems = zip(range(5), explain(error, model, "field"), strict=False)
        raise CommandError(Code.BAD_REQUEST, " ".join(text for _, text in problems)) from None


def stale_error(max_age_s: float) -> CommandError:
    return CommandError(
        Code.STALE,
        f"This request may have waited for over {max_age_s:g} s (mqtt.max_event_age_s), so it did "
        "not run. Send it again if it is still wanted.",
    )
