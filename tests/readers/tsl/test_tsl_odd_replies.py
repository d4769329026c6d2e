"""Well-formed replies with anything in them give the gateway's own errors, and no others."""

from contextlib import suppress

from hypothesis import given
from hypothesis import strategies as st

from gateway.basics.errors import CommandError, ReaderError
from gateway.ports.base import Port
from gateway.tags.model import Access, Family, Sighting
from tests.readers.tsl.bench import hx, make_driver, packet

SIZES = {Family.TAGIT: 4, Family.PICOTAG: 8, Family.TIRIS: 8, Family.ISO15693: 8}
small_bytes = st.lists(st.integers(0, 2), max_size=20).map(bytes)
replies = st.one_of(
    st.tuples(st.just("00"), small_bytes | st.binary(max_size=20)),
    st.tuples(st.just("FF"), st.sampled_from([b"", b"\x01", b"\x01\x10", b"\x07", b"\x09"])),
)


class Babbler(Port):
    """It switches its carrier properly, and gives these replies to all else, and then errors."""

    def __init__(self, replies):
        self.replies, self.reply = iter(replies), b""

    def write(self, data):
        is_carrier = data[2:4] == hx("01 10")
        options, parameters = ("00", b"\0") if is_carrier else next(self.replies, ("FF", b"\xff"))
        self.reply = packet(data[2:4].hex() + options, parameters)

    def read(self, timeout, waker=None):
        reply, self.reply = self.reply, b""
        return reply

    def close(self):
        pass


@given(st.lists(replies, min_size=1, max_size=8))
def test_no_reply_breaks_the_driver(script):
    def driver(**settings):
        return make_driver("ppt8800", Babbler(script), **settings)

    with suppress(ReaderError):
        assert driver().connect().firmware.count(".") == 2
    for family in (*SIZES, Family.EM4100):
        with suppress(ReaderError):
            found = driver(families=[family]).inventory().tags
            assert all(len(tag.uid) == SIZES.get(family, 5) for tag in found)
    for family, size in SIZES.items():
        for act in (
            lambda tag: tag.info(),
            lambda tag: tag.read(5, 2),
            lambda tag: tag.write(5, bytes(8)),
            lambda tag: tag.lock(5, 1),
        ):
            with suppress(ReaderError, CommandError):
                act(driver().open_tag(Sighting(family, bytes(size)), Access()))
