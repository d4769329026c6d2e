"""The two properties that every frame decoder has."""

from itertools import pairwise

from hypothesis import strategies as st

from gateway.readers.wire import Noise

cuts = st.lists(st.integers(0, 2000), max_size=30)
noise = st.binary(min_size=1, max_size=60)


def frames_of(items):
    return [item for item in items if not isinstance(item, Noise)]


def decode(decoder, stream, at=()):
    """The frames in a stream that arrives cut at these places, and is followed by silence."""
    edges = [0, *sorted(place % (len(stream) + 1) for place in at), len(stream)]
    items = [item for low, high in pairwise(edges) for item in decoder.feed(stream[low:high])]
    return frames_of([*items, *decoder.flush()])


def assert_any_split_agrees(make_decoder, stream, at):
    whole = decode(make_decoder(), stream)
    assert decode(make_decoder(), stream, at) == whole
    assert decode(make_decoder(), stream, range(len(stream))) == whole


def assert_finds_its_feet(make_decoder, junk, stream):
    """After noise and a silence, it decodes as a new decoder does."""
    expected = decode(make_decoder(), stream)
    assert expected
    decoder = make_decoder()
    decode(decoder, junk)
    assert decode(decoder, stream) == expected
