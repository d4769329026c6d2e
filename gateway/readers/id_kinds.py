"""Which kinds of id the configured readers report, as far as their settings tell."""

from collections.abc import Iterable
from functools import reduce
from operator import or_

from gateway.readers import load_driver
from gateway.readers.lines import UID_SIZES
from gateway.readers.settings import ReaderSettings
from gateway.tags.ids import IdKinds
from gateway.tags.model import Family

_EPC_SIZES = frozenset(range(2, 63, 2))


def id_kinds(readers: Iterable[ReaderSettings]) -> IdKinds:
    return reduce(or_, map(_of_reader, readers), IdKinds())


def _of_reader(reader: ReaderSettings) -> IdKinds:
    families = reader.wanted(tuple(load_driver(reader.driver).operations))
    sizes = frozenset(size for family in families for size in UID_SIZES.get(family, ()))
    if reader.driver == "line":
        printed = reader.model_dump(include={"format", "pattern"})
        if printed["format"] != "hex":
            return IdKinds(numbers=printed["format"] == "decimal", text=printed["format"] == "text")
        fobs = Family.EM4100 in (reader.families or ())
        return IdKinds(sizes, fobs=fobs, partial_uids=printed["pattern"] is not None)
    return IdKinds(
        sizes | _EPC_SIZES if Family.EPC_GEN2 in families else sizes,
        fobs=Family.EM4100 in families,
        text=reader.mode == "button",  # a PUK's barcodes
        unknown=reader.driver == "gis" and reader.mode != "poll",
    )
