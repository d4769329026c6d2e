"""Each request has one result, and what a result claims is so in the virtual tag."""

import json
from collections import defaultdict

from benchmarks.chaos.ledger import PATIENCE_S, Json, Ledger, Request
from benchmarks.chaos.oracle.verdict import Failure, Limit, Verdict
from gateway.sim.virtual_tag import VirtualTag


def judge(ledger: Ledger, verdict: Verdict) -> None:
    results: dict[str | None, list[Json]] = defaultdict(list)
    for heard in ledger.heard:
        if heard.leaf == "result":
            result = json.loads(heard.payload)
            results[result.get("id")].append(result)
            is_ok = result["status"] == "ok"
            verdict.results[f"ok {result['command']}" if is_ok else result["error"]["code"]] += 1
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
        if answers and (untruth := _untruth(request, answers[0])):
            excuse = Limit.FALSE_ACK if _could_not_check(request, answers[0]) else None
            verdict.note(Failure.WRONG_OK, f"{what}: {untruth}: {answers[0]}", excuse)
        if any(tag.writes for tag in request.bystanders):
            verdict.note(Failure.WRONG_OK, f"{what}: it changed another tag")
    for unasked in results:
        verdict.note(Failure.PHANTOM, f"{unasked}: a result that nobody asked for")


def _untruth(request: Request, result: Json) -> str | None:
    tag, fields, is_ok = request.tag, request.fields, result["status"] == "ok"
    if tag is None:
        return "it had to be refused" if is_ok else None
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
