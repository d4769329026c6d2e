"""Commands and events over HTTP."""

from tests.support.rig import uid_of
from tests.support.waiting import wait_until


def test_a_command_has_the_result_that_it_has_over_mqtt(web):
    reader = web.rig.add("puk")
    web.start()
    reader.present()
    for client in (web.script, web.browser()):
        reply = client.command("door", "read", id=7, block=1)
        assert (reply.status, reply.json) == (200, reader.command("read", id=7, block=1))


def test_a_script_gets_tag_events_and_a_page_gets_the_state_and_every_update(web):
    reader = web.rig.add("puk")
    web.start()
    resting = reader.present()
    script, page = web.script.events(), web.browser().events("?all=1")
    assert page.updates("status") == ["online"]
    assert [tag["uid"] for tag in page.updates("tags")[0]["tags"]] == [uid_of(resting)]
    assert "mqtt" in page.updates("gateway")[0]
    reader.present()
    web.script.command("gateway", "tag_set", uid="04A1B2C3", name="Fob")
    wait_until(lambda: page.updates("list") and page.named("ping") and script.heard)
    assert script.heard == [("message", reader.events()[-1])]
    assert page.updates("event") == reader.events()[-1:]
