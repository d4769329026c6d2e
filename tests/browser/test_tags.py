"""The jobs around the tag list."""

from playwright.sync_api import expect

from gateway.sim.tags import make_tag
from tests.browser.visitor import ask
from tests.support.rig import uid_of
from tests.support.waiting import wait_until

MARKUP = '<img src="x" onerror="alert(1)">'


def listed(web):
    return {entry.get("name"): entry for entry in ask(web, "tag_list")["tags"]}


def present_once_awaited(visitor, reader, tag, done):
    """The page asks for the tag a moment before its request arrives, so a tap can come too soon."""
    visitor.sees("Hold the tag to")

    def is_taken():
        reader.present(tag)
        return reader.events()[-1].get("silent") or reader.take(tag)

    wait_until(is_taken)
    visitor.sees(done)
    reader.take(tag)


def test_a_parent_names_one_card_and_adds_two_more_by_presenting_them(phone, web):
    reader = web.rig.add("pn532")
    web.start()
    phone.open()
    phone.sees("Nothing yet")
    first = reader.present()
    reader.take(first)
    phone.click(f"Name it: {uid_of(first)}")
    phone.fill(Name="Lullabies", Link="spotify:album:1")
    phone.click("Save")
    expect(phone.card("Events")).to_contain_text("Lullabies")
    phone.sees_no("Name it")

    phone.go("Tags")
    phone.click("Add a tag")
    phone.fill(Name="Stories", Groups="music, kids")
    phone.click("Add")
    second, third = make_tag("ntag213"), make_tag("ntag213")
    present_once_awaited(phone, reader, second, "Added Stories")
    phone.click("Add another")
    phone.fill(Name="Radio")
    phone.click("Add")
    present_once_awaited(phone, reader, third, "Added Radio")
    phone.click("Done")
    phone.sees("3 tags")

    entries = listed(web)
    assert entries["Lullabies"]["attributes"] == {"uri": "spotify:album:1"}
    assert [entry["uid"] for entry in entries.values()] == list(map(uid_of, (first, third, second)))
    assert entries["Radio"]["groups"] == ["music", "kids"]


def test_a_secure_tag_is_enrolled_and_given_back(desktop, web):
    web.rig.add("pn532", "plain", allow=["read", "write"])
    reader = web.rig.add("pn532", "desk")
    web.start()
    desktop.open("tags")
    desktop.click("Add a tag")
    desktop.fill(Name="Key")
    desktop.field("Make it a secure tag").check()
    desktop.sees('add "admin" to readers.plain.allow')
    desktop.field("Which tag").select_option("Present it at desk")
    desktop.click("Add")
    tag = make_tag("ntag424")
    present_once_awaited(desktop, reader, tag, "Added Key")
    desktop.click("Done")
    assert listed(web)["Key"]["secure"]

    reader.present(tag)
    desktop.click("Key")
    desktop.click("Give back its factory keys")
    desktop.click("Continue")
    desktop.sees("No tags yet")

    ask(web, "tag_set", uid=uid_of(tag), name="Plain")
    desktop.click("Plain")
    desktop.click("Make it a secure tag")
    desktop.click("Continue")
    desktop.is_told("The tag is secure")
    assert listed(web)["Plain"]["secure"]


def test_an_abandoned_dialog_does_not_take_the_next_tag(phone, web):
    reader = web.rig.add("pn532")
    web.start()
    stream = web.script.events("?all=1")
    phone.open("tags")
    phone.click("Add a tag")
    phone.fill(Name="Kept")
    for count, leave in enumerate((lambda: phone.click("Cancel"), phone.close_dialog), 1):
        expect(phone.field("Name")).to_have_value("Kept")
        with phone.page.expect_request("**/command/enrol"):
            phone.click("Add")
        # A phone is passed over. Its tap also gives the request the time to arrive.
        reader.take(reader.present(make_tag("mifare-classic-1k", f"0800000{count}")))
        leave()
        reader.wait(lambda count=count: len(results(stream, "enrol")) == count)
    reader.present()
    assert (results(stream, "enrol"), listed(web)) == (["cancelled"] * 2, {})


def results(stream, command):
    return [r["error"]["code"] for r in stream.updates("result") if r["command"] == command]


def test_a_secretary_edits_blocks_and_removes_a_fob(phone, web):
    web.start()
    ask(web, "tag_set", uid="04A1B2C3", name="Ada", valid_until="2099-01-01 18:00")
    phone.open("tags")
    phone.click("Add a tag")
    phone.fill(Name="Ben", Id="not hex")
    phone.click("Add")
    phone.sees_error("Id", "hex")
    phone.fill(Id="04:a1:b2:c3")
    phone.click("Add")
    phone.sees_error("Id", "listed already, as Ada")
    expect(phone.field("Name")).to_have_value("Ben")
    phone.close_dialog()

    phone.click("Ada")
    phone.fill(Name="Ada L.")
    ask(web, "tag_set", uid="04A1B2C3", groups=["set meanwhile"])
    phone.click("Save")
    phone.click("Disable Ada L.")
    expect(phone.button("Enable Ada L.")).to_be_focused()
    entry = listed(web)["Ada L."]
    assert (entry["enabled"], entry["groups"]) == (False, ["set meanwhile"])
    assert entry["valid_until"] == "2099-01-01T18:00:00"

    phone.click("Ada L.")
    phone.click("Remove")
    phone.sees("It becomes an unknown tag")
    phone.click("Remove")
    phone.sees("No tags yet")


def test_a_spreadsheet_is_previewed_imported_searched_paged_and_exported(desktop, web):
    web.start()
    ask(web, "tag_set", uid="04000000", name="Old name")
    desktop.open("tags")
    desktop.click("Import")
    desktop.choose_file("uid,name\n04A1B2C3,Good\n7.19411E+09,Bad\n")
    desktop.click("Preview")
    desktop.sees("Row 3:")

    rows = (f"0400{n:04X},Member {n:03},{'odd' if n % 2 else 'even'}\n" for n in range(120))
    desktop.choose_file("uid,name,groups\n" + "".join(rows))
    desktop.click("Preview")
    desktop.sees("119 tags to add")
    desktop.sees("from Old name to Member 000")
    assert list(listed(web)) == ["Old name"]
    desktop.click("Import")
    desktop.sees("1 to 50 of 120 tags")

    names = desktop.page.get_by_role("rowheader")
    desktop.click("Next")
    expect(names.first).to_have_text("Member 050")
    desktop.click("Next")
    desktop.sees("101 to 120 of 120 tags")
    desktop.click("Previous")
    expect(names.first).to_have_text("Member 050")
    desktop.field("Sort by").select_option("Name, Z to A")
    expect(names.first).to_have_text("Member 119")
    desktop.click("even")
    desktop.fill(Search="member 11")
    expect(names).to_have_text([f"Member {n}" for n in range(118, 109, -2)])
    desktop.page.reload()
    expect(names).to_have_count(5)
    assert desktop.download("Export").count(b"Member") == 120


def test_names_and_a_tags_own_text_stay_text_and_only_web_addresses_are_links(desktop, web):
    reader = web.rig.add("pn532")
    web.start()
    tag = reader.present("ntag215")
    entry = {"name": MARKUP, "groups": ["<b>"], "attributes": {"uri": "javascript:alert(1)"}}
    ask(web, "tag_set", uid=uid_of(tag), **entry)
    uris = ["javascript:alert(1)", "data:text/html,x", "https://example.com/"]
    records = [{"type": "text", "text": MARKUP}, *({"type": "uri", "uri": uri} for uri in uris)]
    ask(web, "write_ndef", "door", records=records)
    desktop.open()
    for title in ("Overview", "Tags", "History"):
        desktop.go(title)
        desktop.sees(MARKUP)
        assert desktop.page.locator("main :is(img, b, a:not([href^='#']))").count() == 0
    desktop.go("Workbench")
    message = desktop.card("Message (NDEF)")
    expect(message).to_contain_text(MARKUP)
    expect(message.get_by_role("link")).to_have_text(["https://example.com/"])
