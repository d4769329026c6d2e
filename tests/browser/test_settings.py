"""Setting a gateway up from the page."""

import socket
import tomllib

from playwright.sync_api import expect

from tests.support.web import PASSWORD


def saved(web):
    return tomllib.loads(web.rig.config_path.read_text())


def test_a_reader_is_found_and_a_door_is_set_up_and_the_comments_stay(phone, web):
    port = str(web.rig.add("gis").host.link)
    del web.rig.config["readers"]["door"]
    web.start(edit_config=True)
    path = web.rig.config_path
    path.write_text(f"# My own note\n{path.read_text()}")
    phone.open("settings")
    phone.click("Add a reader")
    phone.fill(Port=port)
    phone.field("Kind of reader").select_option("gis")
    phone.click("Find it")
    phone.sees("Found: ")
    phone.fill(Name="Hall Door")
    phone.field("Write tags").uncheck()
    phone.click("Add")
    expect(phone.card("Readers")).to_contain_text("Online")
    reader = saved(web)["readers"]["hall_door"]
    assert (reader["port"], reader["allow"]) == (port, ["read"])

    phone.click("Add a door")
    phone.fill(Name="Front", Group="members", Hours="Mon-Fry 08:00-22:00", Lock="hall_door")
    phone.field("Hall Door").check()
    phone.click("Add")
    phone.sees_error("Hours", "mon-fry")
    assert "doors" not in saved(web)
    phone.fill(Hours="Mon-Fri 08:00-22:00")
    phone.click("Add")

    phone.click("Edit Front")
    phone.fill(Group="keyholders", Hours="always")
    path.write_text(f"{path.read_text()}\n# Added meanwhile\n")
    phone.click("Save")
    phone.sees("Somebody else has changed the file")
    phone.click("Save")
    phone.go("Doors")
    phone.sees("keyholders always")
    door = {"name": "Front", "readers": ["hall_door"], "strike": "hall_door"}
    assert saved(web)["doors"] == {"front": door | {"access": {"keyholders": "always"}}}
    assert all(note in path.read_text() for note in ("# My own note", "# Added meanwhile"))


def test_the_broker_is_tested_a_backup_is_saved_and_the_password_is_changed(desktop, web):
    web.rig.config["mqtt"] |= {"username": "gateway", "password": "broker secret"}
    web.start(edit_config=True)
    desktop.open("settings")
    desktop.click("Edit Broker")
    expect(desktop.field("Password")).to_have_value("********")
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        desktop.fill(Port=str(deaf.getsockname()[1]))
        desktop.click("Test")
        desktop.sees_error("Password", "Type it again")  # it is not sent to a new address
        desktop.fill(Password="broker secret")
        desktop.click("Test")
        expect(desktop.front.get_by_role("alert")).to_contain_text(str(deaf.getsockname()[1]))
    desktop.fill(Port="many")
    desktop.click("Save")
    desktop.sees_error("Port", "integer")
    desktop.fill(Port=str(web.rig.broker.port), User_name="other")
    desktop.click("Test")
    desktop.sees("accepts these settings")
    desktop.click("Save")
    desktop.is_told("Saved")
    assert saved(web)["mqtt"] == web.rig.config["mqtt"] | {"username": "other"}

    desktop.click("Download Backup")
    desktop.fill(Password=PASSWORD)
    assert len(desktop.download("Download")) > 100

    desktop.click("Change Password")
    new = "a new and long one"
    desktop.fill(Present_password=PASSWORD, New_password=new, New_password_again="a slip")
    desktop.click("Change")
    desktop.sees_error("New password again", "Differs")
    desktop.fill(New_password_again=new)
    desktop.click("Change")
    desktop.sees("Forgotten?")
    desktop.fill(Password=new)
    desktop.click("Log in")
    desktop.sees("Add a reader")
