"""An import, as a process of its own, so that it takes neither the service's memory nor its GIL.

Standard input has the job as one line of JSON, and then the CSV file. Each line on standard output
is a JSON report, of which the last counts: the summary, or an error.

The summary is written just before the commit. If the service has died, that write fails, and so
nothing is committed behind the back of the next service.
"""

import gc
import json
import sqlite3
import sys
from contextlib import closing
from pathlib import Path
from typing import Any

from gateway.basics.database import DATABASE_ERRORS, cause_of
from gateway.basics.errors import Code, CommandError
from gateway.basics.spreadsheet import TableError
from gateway.basics.text import to_json
from gateway.taglist.csv_columns import TOO_LARGE
from gateway.taglist.csv_rows import Sheet, TooManyRows
from gateway.taglist.import_changes import write_changes
from gateway.taglist.import_plan import Plan
from gateway.taglist.paging import empty_list
from gateway.taglist.store import Store
from gateway.tags.ids import TagKey


def main() -> None:
    gc.disable()  # All that it builds is needed to the end, and searching that again is slow.
    job = json.loads(sys.stdin.buffer.readline())
    try:
        _run(job, sys.stdin.buffer.read())
    except CommandError as error:
        _report({"error": [error.code, str(error), error.adds]})
    except BrokenPipeError:
        sys.exit(1)
    except DATABASE_ERRORS as error:
        message = f"Nothing was imported, since the tag list cannot be used: {cause_of(error)}."
        _report({"error": [Code.STORAGE_ERROR, message, None]})


def _run(job: dict[str, Any], data: bytes) -> None:
    if job["path"] is None:  # a dry run before there is a list
        _report(_make_plan(job, data, empty_list()).summary())
        return
    with closing(Store(Path(job["path"]), create=False)) as store:
        database = store.database
        version = _version_of(database)
        plan = _make_plan(job, data, database)
        if job["dry_run"] or not plan.changes:
            _report(plan.summary())
            return
        write_changes(job["changes"], plan.changes.values())
        summary = plan.summary()
        database.execute("PRAGMA cache_size = -16384")  # KiB; so that the lock is held briefly
        with store.transaction():
            # A loan or a command may have changed an entry meanwhile, and that must not be lost.
            if _version_of(database) != version and plan.update(database):
                write_changes(job["changes"], plan.changes.values())
                summary = plan.summary()
            plan.write(database)
            _report(summary)


def _make_plan(job: dict[str, Any], data: bytes, database: sqlite3.Connection) -> Plan:
    listed = map(TagKey._make, database.execute("SELECT kind, value FROM entries").fetchall())
    file_names = {(kind, value): name for (kind, value), name in job["file_names"]}
    try:
        plan = Plan(Sheet(data, listed, file_names), job["replace"])
    except TableError as error:
        raise CommandError(Code.BAD_REQUEST, str(error)) from None
    except TooManyRows:
        raise CommandError(Code.TOO_LARGE, TOO_LARGE) from None
    plan.update(database)
    return plan


def _version_of(database: sqlite3.Connection) -> object:
    """It changes whenever another connection commits."""
    return database.execute("PRAGMA data_version").fetchall()


def _report(report: object) -> None:
    with open(sys.stdout.fileno(), "w", closefd=False) as output:
        output.write(f"{to_json(report)}\n")


if __name__ == "__main__":
    main()
