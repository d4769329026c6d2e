"""A reload does not disturb a reader whose settings it leaves alone.

Such a reader's events are held to the usual rules, with no excuse. This adds its status and its
commands.
"""

import json

from benchmarks.chaos.ledger import Heard, Ledger
from benchmarks.chaos.oracle.verdict import Failure, Verdict

AFTERMATH_S = 1.0


def judge(ledger: Ledger, verdict: Verdict) -> None:
    for heard in filter(lambda heard: _tells_of_a_stop(ledger, heard), ledger.heard):
        for reload in ledger.reloads:
            if reload.began <= heard.at <= reload.healed + AFTERMATH_S:
                # After an outage, a message can be as old as that outage.
                outages = [s for s in ledger.link_spells if s.overlaps(reload.began, heard.at)]
                since = min(spell.began for spell in (reload, *outages))
                if not ledger.faults_of(heard.reader, since - AFTERMATH_S, heard.at):
                    what = f"{heard.reader}: {heard.leaf} {heard.payload} ({reload.fault})"
                    verdict.note(Failure.DISTURBED, what)
                break


def _tells_of_a_stop(ledger: Ledger, heard: Heard) -> bool:
    if heard.leaf != "result":
        return heard.leaf == "status" and heard.payload != "online"
    result = json.loads(heard.payload)
    code, request = result.get("error", {}).get("code"), ledger.requests.get(result.get("id"))
    if code == "cancelled":
        cancels = (other for other in ledger.requests.values() if other.command == "cancel")
        was_asked_for = any(other.fields.get("target") == result.get("id") for other in cancels)
        # A failed write cancels the lock behind it.
        return not (was_asked_for or (request and request.behind))
    return code in ("reader_offline", "unknown_reader")
