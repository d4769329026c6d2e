"""Each request has one result, and what a result claims is so in the virtual tag."""

from benchmarks.chaos.ledger import MAX_EVENT_AGE_S, PATIENCE_S, SILENT_S, Json, Ledger, Request
from benchmarks.chaos.oracle.verdict import Failure, Limit, Verdict
from gateway.sim.virtual_tag import VirtualTag


def judge(ledger: Ledger, verdict: Verdict) -> None:
    results = ledger.results()
    verdict.results.update(_outcome(result) for each in results.values() for result in each)
    for result in results.pop(None, []):  # of requests too broken to show their id
        if result["status"] == "ok":
            verdict.note(Failure.WRONG_OK, f"a broken request got {result}")
    for request_id, request in ledger.requests.items():
        what, answers = f"{request_id} {request.command}", results.pop(request_id, [])
        away = any(s.overlaps(request.sent, request.sent + PATIENCE_S) for s in ledger.link_spells)
        if not answers:
            verdict.note(Failure.LOST, f"{what}: no result", Limit.NO_RESULT if away else None)
        for again in answers[1:]:
            excuse = Limit.RESULT_TWICE if away and again == answers[0] else None
            verdict.note(Failure.PHANTOM, f"{what}: a second result", excuse)
        if answers and _outcome(answers[0]) == "stale" and not _may_have_waited(ledger, request):
            verdict.note(Failure.LOST, f"{what}: it is called stale, and nothing held it up")
        if request.held_s > MAX_EVENT_AGE_S:
            if answers and answers[0]["status"] == "ok":
                verdict.note(Failure.STALE, f"{what}: it ran after {request.held_s:.1f} s")
        elif answers and (untruth := _untruth(request, answers[0])):
            excuse = Limit.FALSE_ACK if _could_not_check(request, answers[0]) else None
            verdict.note(Failure.WRONG_OK, f"{what}: {untruth}: {answers[0]}", excuse)
        if any(tag.writes for tag in request.bystanders):
            verdict.note(Failure.WRONG_OK, f"{what}: it changed another tag")
    for unasked in results:
        verdict.note(Failure.PHANTOM, f"{unasked}: a result that nobody asked for")


def _outcome(result: Json) -> str:
    return f"ok {result['command']}" if result["status"] == "ok" else str(result["error"]["code"])


def _may_have_waited(ledger: Ledger, request: Request) -> bool:
    """The gateway knows a request's age only from the broker's last answer before it."""
    start, end = request.sent - MAX_EVENT_AGE_S, request.sent + MAX_EVENT_AGE_S
    return any(s.overlaps(start, end) for s in ledger.link_spells) or (
        ledger.lag(start, end) > SILENT_S
    )


def _untruth(request: Request, result: Json) -> str | None:
    tag, fields, is_ok = request.tag, request.fields, result["status"] == "ok"
    if tag is None:
        is_harmless = request.command in ("cancel", "inventory")
        return "it had to be refused" if is_ok and not is_harmless else None
    if is_ok and result["uid"] != tag.uid.hex().upper():
        return "it names another tag"
    blocks = range(fields["block"], fields["block"] + _count(tag, fields))
    claimed = blocks if is_ok else result.get("written", [])
    if request.command == "lock":
        wrong = [block for block in claimed if not tag.is_locked(block)]
    else:
        data = bytes.fromhex(fields.get("data") or result.get("data", ""))
        size = tag.block_size
        wrong = [n for n in claimed if tag.block(n) != data[(n - blocks.start) * size :][:size]]
    return f"blocks {wrong} of {tag} say otherwise" if wrong else None


def _could_not_check(request: Request, result: Json) -> bool:
    was_lost = result["status"] == "error" and result["error"]["code"] == "tag_lost"
    return was_lost and request.tag is not None and request.tag.ignore_writes


def _count(tag: VirtualTag, fields: Json) -> int:
    return int(fields.get("count") or len(fields["data"]) // 2 // tag.block_size)
