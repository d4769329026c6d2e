"""The files that a configuration names, such as a password's or a certificate's."""

import os
import re
from pathlib import Path

from gateway.config.sources import Table

# The file mqtt-password beside the configuration, which counts without being named.
CREDENTIAL = "mqtt.credential"
_NO_FILES_TO_KEEP = ("gateway", "tags")  # one has `health_file`, and the other's keys are ids


def named_files(tables: Table, folder: Path) -> dict[str, Path]:
    """By their settings, such as "mqtt.ca_file". The rest of the file need not be valid."""
    return {
        f"{section}.{key}": folder / os.path.expanduser(value.strip())
        for section, table in tables.items()
        if isinstance(table, dict) and section not in _NO_FILES_TO_KEEP
        for key, value in table.items()
        if re.fullmatch(r"[a-z_]+\.[a-z_]+_file", f"{section}.{key}")
        if isinstance(value, str) and "\0" not in value
    }
