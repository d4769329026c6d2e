"""The fuzz targets still reach their decoders, and still notice a bad one. No atheris needed."""

import random

import pytest

from benchmarks.fuzz.streams import Piece, check_stream, script
from benchmarks.fuzz.target import Choices
from benchmarks.fuzz.targets import TARGETS
from gateway.readers.lines import LineDecoder

every_target = pytest.mark.parametrize("name", TARGETS)


@every_target
def test_every_seed_is_decoded(name):
    target = TARGETS[name]
    assert [seed.hex() for seed in target.seeds if not target.check(seed)] == []


@every_target
def test_changed_seeds_give_no_finding(name):
    target, choose = TARGETS[name], random.Random(name)
    for _ in range(40):
        seed = choose.choice(target.seeds)
        at = choose.randint(0, len(seed))
        target.check(seed[:at] + choose.randbytes(choose.randrange(8)) + seed[at + 1 :])


class Forgetful(LineDecoder):
    def feed(self, data):
        return LineDecoder().feed(data)


class Hoarding(LineDecoder):
    hoard = b""

    def feed(self, data):
        self.hoard += data
        return super().feed(data)


@pytest.mark.parametrize(
    ("decoder", "piece", "finding"),
    [(Forgetful, Piece.RAW, "in pieces of"), (Hoarding, Piece.FLOOD, "no cap")],
)
def test_a_bad_decoder_is_a_finding(decoder, piece, finding):
    data = b"\0" + script(piece, b"0012345678\n")
    assert check_stream(LineDecoder, Choices(data))
    with pytest.raises(AssertionError, match=finding):
        check_stream(decoder, Choices(data))
