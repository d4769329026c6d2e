"""A lock that waited behind a write runs after it, and only if it succeeded."""

from benchmarks.chaos.ledger import Json, Ledger, Request
from benchmarks.chaos.oracle.verdict import Failure, Verdict


def judge(ledger: Ledger, verdict: Verdict) -> None:
    results = ledger.results()
    for lock_id, lock in ledger.requests.items():
        if lock.behind:
            wrote, locked = (next(iter(results[key]), None) for key in (lock.behind, lock_id))
            if wrong := _wrong(ledger.requests[lock.behind], lock, wrote, locked):
                what = f"{lock_id}: {wrong}: {wrote}, {locked}"
                verdict.note(Failure.WRONG_LOCK, what)


def _wrong(write: Request, lock: Request, wrote: Json | None, locked: Json | None) -> str | None:
    tag, first = lock.tag, lock.fields["block"]
    assert tag
    blocks = range(first, first + lock.fields["count"])
    # A result has `written` once the tag has been sent something that changes it.
    was_tried = locked is not None and (locked["status"] == "ok" or "written" in locked)
    if not (was_tried or any(map(tag.is_locked, blocks))):
        return None
    if wrote and wrote["status"] != "ok":
        return "it ran although the write failed"
    if not bytes.fromhex(write.fields["data"]).startswith(b"".join(map(tag.block, blocks))):
        return "it ran on blocks that the write had not filled"
    return None
