"""The columns and limits of the tag list's CSV file, which import and export share."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from gateway.basics.spreadsheet import is_known
from gateway.taglist.fields import KEY_KINDS, READ_ONLY, EntryFields

LARGEST_FILE = 32 * 1024 * 1024
MOST_ROWS = 200_000
TOO_LARGE = (
    f"The file is too large: the limits are {LARGEST_FILE // 2**20} MiB and {MOST_ROWS:,} rows. "
    "Import it in parts."
)

FIELDS = tuple(name for name in EntryFields.model_fields if name != "attributes")
SOURCE = "source"  # "file" there marks a name from [tags]
COLUMNS = (*KEY_KINDS, *FIELDS, *READ_ONLY, SOURCE)
ATTRIBUTE_PREFIX = "attributes."


@lru_cache(maxsize=1024)
def attribute_column(name: str) -> str:
    """An attribute such as "source" gets a prefix, so that it is not taken for our own column."""
    is_taken = is_known(name, COLUMNS) or name.startswith(ATTRIBUTE_PREFIX)
    return ATTRIBUTE_PREFIX + name if is_taken else name


def cells_of(tag: Mapping[str, Any]) -> dict[str, str]:
    """The cells by column, for an entry as `tag_list` gives it."""
    cells = {name: _cell(tag[name]) for name in COLUMNS if name in tag}
    return cells | {attribute_column(name): text for name, text in tag["attributes"].items()}


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"  # a spreadsheet would translate "true"
    return ", ".join(value) if isinstance(value, list) else str(value)
