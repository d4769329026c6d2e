"""Reading, writing, locking and copying a tag, and a batch."""

from playwright.sync_api import expect

from gateway.sim.tags import make_tag
from tests.browser.visitor import ask
from tests.support.rig import uid_of


def test_a_tag_is_written_locked_and_copied(phone, web):
    reader = web.rig.add("gis")
    web.start()
    phone.open("workbench")
    phone.sees("Put a tag on")
    tag = reader.present("icode-slix")
    phone.click("Write a message")
    phone.fill(Content="https://example.com/a")
    phone.click("Write")
    expect(phone.card("Message (NDEF)").get_by_role("link")).to_have_text("https://example.com/a")

    phone.click("Write blocks")
    phone.field("Kind").select_option("Hex")
    phone.fill(First_block="20", Content="nonsense")
    phone.click("Write")
    phone.sees_error("Content", "hex")
    phone.fill(Content="CAFE0001")
    phone.click("Write")
    phone.sees("CA FE 00 01")

    phone.click("Lock blocks")
    phone.fill(First_block="20")
    phone.click("Continue")
    phone.sees("This cannot be undone")
    tag.set_block(20, b"else")  # The tag must hold what the person saw.
    phone.click("Lock for ever")
    phone.sees("nothing was locked")
    assert not tag.is_locked(20)
    tag.set_block(20, bytes.fromhex("CAFE0001"))
    phone.click("Lock for ever")
    phone.sees("Locked: 20.")
    assert [n for n in range(tag.block_count) if tag.is_locked(n)] == [20]

    dump = phone.download("Save a dump")
    reader.take(tag)
    phone.sees("Put a tag on")
    copy = reader.present("icode-slix")
    phone.click("Restore a dump")
    phone.choose_file(dump.decode(), "dump.json")
    phone.click("Restore")
    phone.sees("https://example.com/a")
    assert (copy.block(20), copy.is_locked(20)) == (tag.block(20), False)

    phone.click("Lock the message")
    phone.click("Lock for ever")
    phone.sees("Locked: 0-")
    assert (copy.is_locked(1), tag.is_locked(1)) == (True, False)


def test_a_write_never_reaches_the_tag_that_took_the_first_ones_place(desktop, web):
    reader = web.rig.add("pn532", allow=["read", "write"])
    web.start()
    first = reader.present("mifare-classic-1k")
    desktop.open("workbench")
    numbers = desktop.page.locator(".memory .number")
    expect(numbers.nth(2)).to_have_text("4")  # block 3 is a trailer
    desktop.sees('To permit locking, add "lock" to readers.door.allow')
    expect(desktop.button("Lock blocks")).to_be_disabled()

    desktop.click("Write blocks")
    desktop.fill(First_block="4", Content="mine")
    reader.take(first)
    other = reader.present("mifare-classic-1k")
    desktop.click("Write")
    expect(desktop.front.get_by_role("alert")).to_contain_text(uid_of(first))
    assert other.block(4) == bytes(16)


def test_a_batch_survives_a_reload_of_the_page(phone, web):
    reader = web.rig.add("pn532")
    web.start()
    phone.open("workbench?view=batch")
    phone.choose_file("name,uri\nOne,https://example.com/1\nTwo,https://example.com/2\n", "set.csv")
    phone.click("Check the file")
    phone.sees("Write 2 tags at")
    phone.click("Start")
    phone.sees("Next: One")
    first, second = make_tag("ntag213"), make_tag("ntag213")
    reader.present(first)
    phone.sees("1 of 2 tags done")
    expect(phone.page.get_by_role("progressbar")).to_have_attribute("value", "1")
    reader.take(first)

    phone.page.reload()
    phone.sees("Next: Two")
    reader.present(second)
    phone.sees("Finished")
    assert uid_of(second).encode() in phone.download("Download the report")
    entries = ask(web, "tag_list")["tags"]
    assert {e["name"]: e["uid"] for e in entries} == {"One": uid_of(first), "Two": uid_of(second)}
