"""The blueprint of the script that writes to a tag."""

import pytest

from gateway.sim.tags import make_tag
from tests.homeassistant.home import probe, restart_broker, using
from tests.support.rig import code_of, uid_of


class Desk:
    """A reader, the script for it, and a caller that fires a probe with each response."""

    def __init__(self, home):
        self.home, self.ha = home, home.ha
        name = f"press_{home.config['gateway']['id']}"
        self.reader = home.run("gis", name=name)
        self.name, self.status = name, f"sensor.{name}_write_status"
        device = home.device(name)["id"]
        call = {"action": "script.write", "data": "{{ fields }}", "response_variable": "result"}
        templated = {"action": "script.write", "data": {"text": "{{ value }}"}}
        self.ha.set_scripts(
            {
                "write": using("write_tag", reader=device),
                "write_now": using("write_tag", reader=device, wait_s=0),
                "templated": {"sequence": [templated]},
                "caller": {
                    "mode": "parallel",
                    "sequence": [call, *probe("{{ label }}", result="{{ result }}")],
                },
            }
        )

    def begin(self, label, **fields):
        """Starts the script, and returns once its write waits at the reader."""
        before = self.waiting(self.ha.dump())
        variables = {"label": label, "fields": fields}
        self.ha.call("script.turn_on", entity_id="script.caller", variables=variables)
        self.ha.wait(lambda dump: self.waiting(dump) - before)

    def waiting(self, dump):
        return set(dump["entities"][self.status]["attributes"]["waiting"])

    def result(self, label):
        return self.ha.wait(lambda d: [p for p in d["probe"] if p["label"] == label])[0]["result"]

    def write(self, **fields):
        return self.ha.call("script.write", True, **fields)

    def records(self, tag):
        return self.reader.command("read_ndef", uid=uid_of(tag))["records"]


@pytest.fixture
def desk(home):
    yield Desk(home)
    home.ha.set_scripts({})


def test_it_writes_a_text_a_url_or_an_id(desk, ha):
    assert code_of(ha.call("script.write_now", True, text="x")) == "no_tag"
    text = " \"{{ 6 * 7 }}\" 'é'\n" + "long " * 80
    tag = desk.reader.present("ntag216")
    result = desk.write(text=text, url="https://example.com/")
    assert (result["status"], result["verified"], result["uid"]) == ("ok", True, uid_of(tag))
    assert desk.records(tag) == [
        {"type": "uri", "uri": "https://example.com/"},
        {"type": "text", "text": text},
    ]
    assert desk.write(tag_id="garage")["tag_id"] == "garage"
    assert desk.records(tag)[0]["uri"].endswith("/tag/garage")

    writes = tag.writes
    for fields in ({}, {"tag_id": "a", "text": "b"}, {"text": "b", "uid": ""}):
        assert code_of(desk.write(**fields)) == "bad_request"
    assert tag.writes == writes

    desk.reader.host.unplug()
    ha.wait_states({desk.status: "unavailable"})
    assert code_of(desk.write(text="x")) == "reader_offline"


def test_each_run_gets_a_label_of_its_own_and_its_own_result(desk):
    named, labels = make_tag("ntag213"), [make_tag("ntag213") for _ in range(2)]
    desk.begin("first", text="first")
    desk.begin("second", text="second")
    for text, label in zip(("first", "second"), labels, strict=True):
        desk.reader.present(label)
        assert desk.result(text)["uid"] == uid_of(label)
    desk.begin("named", text="named", uid=named.uid.hex(":"))
    desk.reader.present(named)
    assert desk.result("named")["uid"] == uid_of(named)
    texts = [desk.records(tag)[0]["text"] for tag in (*labels, named)]
    assert texts == ["first", "second", "named"]


def test_with_next_it_leaves_the_label_that_lies_there(desk):
    resting = desk.reader.present("ntag213")
    desk.begin("run", text="new", next=True)
    new = desk.reader.present("ntag213")
    assert (desk.result("run")["uid"], resting.writes) == (uid_of(new), 0)


def test_it_goes_on_waiting_through_a_restart_of_the_broker(desk, ha):
    desk.begin("run", text="patient")
    restart_broker(desk.home)
    ha.wait(lambda dump: [desk.status, "unavailable"] in dump["changes"])
    ha.wait_states({desk.status: "Waiting for a tag"})
    assert ha.dump()["probe"] == []
    tag = desk.reader.present("ntag213")
    assert (code_of(desk.result("run")), desk.records(tag)[0]["text"]) == ("ok", "patient")


def test_a_write_that_it_reports_as_failed_never_runs(desk, ha):
    desk.begin("cancelled", text="x")
    ha.call("button.press", entity_id=f"button.{desk.name}_cancel_write")
    assert code_of(desk.result("cancelled")) == "cancelled"
    desk.begin("unplugged", text="x")
    desk.reader.host.unplug()
    assert code_of(desk.result("unplugged")) == "reader_offline"
    desk.reader.host.plug()
    ha.wait_states({f"binary_sensor.{desk.name}_connected": "on"})
    tag = desk.reader.present("ntag213")
    assert (desk.records(tag), tag.writes) == ([], 0)


def test_the_write_of_a_stopped_script_shows_and_the_next_run_replaces_it(desk, ha):
    desk.begin("stopped", text="a mistake")
    ha.call("script.turn_off", entity_id=["script.caller", "script.write"])
    ha.wait_states({"script.write": "off", desk.status: "Waiting for a tag"})
    desk.begin("run", text="corrected")
    tag = desk.reader.present("ntag213")
    assert (code_of(desk.result("run")), desk.records(tag)[0]["text"]) == ("ok", "corrected")
    results = [message.json for message in desk.reader.heard("result")]
    assert [code_of(r) for r in results if r["command"] == "write_ndef"] == ["cancelled", "ok"]


def test_a_failure_is_told_to_a_caller_that_takes_no_response(desk, ha):
    desk.reader.present("ntag213")
    ha.call("script.write", text="fits")
    assert ha.dump()["notifications"] == []
    ha.call("script.write", text="long " * 80)
    (told,) = ha.dump()["notifications"]
    assert desk.reader.heard("result")[-1].json["error"]["message"] in told


def test_text_stays_text(desk, ha):
    tag = desk.reader.present("ntag213")
    for text in ("+4917012345", "1.50", "007", "True", "[1,2]"):
        assert code_of(desk.write(text=text)) == "ok"
        assert desk.records(tag) == [{"type": "text", "text": text}]
    for text in ("42", "007", "[1,2]"):
        ha.call("script.templated", value=text)
        assert desk.records(tag) == [{"type": "text", "text": text}]

    # Home Assistant makes numbers of these before the script sees them.
    writes = tag.writes
    for text in ("+4917012345", "1.50"):
        ha.clear()
        ha.call("script.templated", value=text)
        assert tag.writes == writes
        (told,) = ha.dump()["notifications"]
        assert "number" in told
    for text in ("+4917012345", "1.50"):  # the cure that it names
        ha.call("script.caller", label="cure", fields={"text": text})
        assert desk.records(tag) == [{"type": "text", "text": text}]


def test_the_script_and_the_box_add_a_scheme_by_the_same_rule(desk, ha):
    tag = desk.reader.present("ntag213")
    urls = {"/media/a.mp3": "/media/a.mp3", "example.com/a": "https://example.com/a"}
    for typed, written in urls.items():
        record = {"type": "uri", "uri": written}
        desk.write(url=typed)
        assert desk.records(tag) == [record]
        desk.write(url=typed, text="and a text")
        assert desk.records(tag)[0] == record
        ha.call("text.set_value", entity_id=f"text.{desk.name}_write_url", value=typed)
        desk.reader.wait(lambda record=record: desk.records(tag) == [record])
