import json
import os
import resource
import stat
from contextlib import nullcontext

import pytest

from gateway.basics.secrecy import concealed
from gateway.ports.trace import Trace
from gateway.ports.trace_file import TraceFile
from gateway.sim.tags import make_tag
from gateway.tags.model import Access
from tests.support.process import run_cli
from tests.support.replay import Replay, read_trace
from tests.support.rig import code_of, uid_of
from tests.support.transcript import Transcript, received, sent
from tests.support.waiting import wait_until

KEY = bytes.fromhex("D3F7A95EC2E7")


def wire_of(path):
    """Each direction's bytes, joined, as a secret may be split over records."""
    _, records = read_trace(path)
    return [
        b"".join(bytes.fromhex(record.get(direction) or "") for record in records)
        for direction in ("sent", "received")
    ]


def assert_has_no(path, secret):
    for stream in (*wire_of(path), path.read_bytes()):
        for order in (secret, secret[::-1]):
            for piece in (order[:3], order[-3:]):
                assert piece not in stream
                assert piece.hex().upper().encode() not in stream.upper()


def record(rig, setup, **settings):
    reader = rig.add(setup, ndef=False, **settings)
    rig.start("--trace", path := rig.folder / "wire.jsonl")
    return reader, path


@pytest.mark.parametrize(
    ("setup", "chip"),
    [
        *((setup, "icode-slix") for setup in ("puk", "ppt8800", "gis", "skyetek", "tm001-2007")),
        ("pn532", "ntag213"),
    ],
)
def test_a_recorded_session_replays_against_the_driver(rig, setup, chip):
    reader, path = record(rig, setup)
    tag = make_tag(chip)
    tag.set_block(5, b"wire")
    reader.present(tag)
    assert code_of(reader.command("read", block=5)) == "ok"
    reader.take(tag)
    model = reader.latest("info")["model"]
    assert rig.process.stop() == 0
    rig.cleanup.close()  # no simulator is left to help

    replay = Replay(path, "door")
    driver = replay.driver()
    assert driver.connect().model == model
    (sighting,) = replay.poll_until(driver, lambda tags: tags)
    assert sighting.uid == tag.uid
    assert driver.open_tag(sighting, Access()).read(5)[5].data == b"wire"

    replay = Replay(path, "door")
    (driver := replay.driver()).connect()
    (sighting,) = replay.poll_until(driver, lambda tags: tags)
    with pytest.raises(AssertionError, match="the driver sent"):
        driver.open_tag(sighting, Access()).write(6, b"else")


def test_a_reader_that_only_talks_replays_too(rig):
    reader, path = record(rig, "line")
    tags = [reader.present("ntag213"), reader.present("em4100")]
    rig.process.stop()
    replay = Replay(path, "door")
    (driver := replay.driver()).connect()
    assert [sighting.uid for sighting in replay.listen(driver)] == [tag.uid for tag in tags]
    assert replay.finished


def test_the_record_is_timed_whole_and_private(rig):
    reader, path = record(rig, "puk")
    reader.present()
    reader.host.unplug()
    reader.wait_status("offline")
    rig.process.stop()
    header, records = read_trace(path)
    assert header["readers"]["door"]["driver"] == "puk"
    assert [r["event"] for r in records if "event" in r] == ["open", "error", "close"]
    times = [record["t"] for record in records]
    assert times == sorted(times)
    assert times[0] < times[-1]
    assert wire_of(path)[0].startswith(reader.host.received())
    assert stat.S_IMODE(path.stat().st_mode) == 0o600


@pytest.mark.parametrize("setup", ["gis", "pn532", "skyetek"])
def test_no_key_is_in_a_trace(rig, setup):
    key_b, given = bytes.fromhex("B5B6B7D8D9DA"), bytes.fromhex("91A293A495A6")
    rig.config["mqtt"] |= {"username": "rfid", "password": "open sesame"}
    reader, path = record(rig, setup, keys_a=[KEY.hex()])
    card = make_tag("mifare-classic-1k")
    card.set_block(7, KEY + card.block(7)[6:10] + key_b)
    card.set_block(11, given + card.block(11)[6:10] + key_b)
    card.set_block(4, b"no secret at all")
    reader.present(card)
    assert code_of(reader.command("read", block=4, count=4)) == "ok"
    assert code_of(reader.command("write", block=8, data="00" * 16, key=given.hex())) == "ok"
    assert KEY in reader.host.received() or KEY[::-1] in reader.host.received()
    rig.process.stop()
    for secret in (KEY, key_b, given):
        assert_has_no(path, secret)
    assert "sesame" not in path.read_text()
    assert b"no secret at all" in wire_of(path)[1]


def native(name, **fields):
    return "native", {"name": name, **fields}


# Their halves are equal, so that they are the same in either order of words.
ACCESS, KILL, LONG_KEY = "A7C3A7C3", "B9E5B9E5", "D1E2F3A4B5C69788" * 2
GEN2 = [
    native("set_kill_password", new_password=KILL),
    native("set_access_password", new_password=ACCESS),
    ("write", {"block": 0, "data": "0102", "password": ACCESS}),
    native("kill", kill_password=KILL, password=ACCESS),
]
DESFIRE = [
    native("desfire_change_key", secret="00" * 16, new_secret=LONG_KEY),
    native("desfire_list_applications", secret=LONG_KEY),
]
STORE = [native("store_key", slot=1, key=KEY.hex())]


@pytest.mark.parametrize(
    ("setup", "chip", "requests", "secrets"),
    [
        ("skyetek", "higgs-3", GEN2, [ACCESS, KILL]),
        ("skyetek-ascii-hid", "higgs-3", GEN2, [ACCESS, KILL]),
        ("skyetek", "desfire", DESFIRE, [LONG_KEY]),
        ("skyetek", None, STORE, [KEY.hex()]),
        ("gis", None, [*STORE, native("store_record_key", key=KEY.hex())], [KEY.hex()]),
        ("gis", "iso14443-4a", [("apdu", {"data": "0020000006" + KEY.hex()})], [KEY.hex()]),
    ],
    ids=["gen2", "gen2-ascii", "desfire", "skyetek-store", "gis-store", "apdu"],
)
def test_no_other_kind_of_secret_is_in_a_trace(rig, setup, chip, requests, secrets):
    reader, path = record(rig, setup)
    tag = {"uid": uid_of(reader.present(chip))} if chip else {}
    for command, fields in requests:
        result = reader.command(command, **tag, **fields)
        assert code_of(result) == "ok", result
    wire = reader.host.received()
    rig.process.stop()
    for secret in map(bytes.fromhex, secrets):
        assert any(form in wire for form in (secret, secret[::-1], secret.hex().upper().encode()))
        assert_has_no(path, secret)


def traced(path, *exchanges):
    """Each exchange: whether it is concealed, and how; the request; the pieces that follow."""
    with TraceFile(path, {}) as file:
        trace = Trace(file)
        for secrecy, request, *pieces in exchanges:
            port = trace.wrap("door", Transcript(sent(request), *map(received, pieces)))
            with nullcontext() if secrecy is None else concealed(**secrecy):
                port.write(request)
                for _ in pieces:
                    port.read(0.01)
            port.close()
    return wire_of(path)


def test_an_echo_of_a_secret_is_masked_however_it_is_split(tmp_path):
    request = b"01 auth " + KEY.hex().encode()
    echo = [bytes([byte]) for byte in request.upper()]
    wire = traced(tmp_path / "t", ({}, request, *echo, b"[00]"), (None, b"poll", b"[tag]"))
    assert wire == [b"poll", b"[tag]"]


def test_the_plain_reply_to_a_secret_request_is_kept(tmp_path):
    assert traced(tmp_path / "t", ({}, b"auth" + KEY, b"[", b"ok]")) == [b"", b"[ok]"]


def test_a_secret_reply_that_comes_late_is_masked(tmp_path):
    wire = traced(
        tmp_path / "t",
        ({"requests": False, "replies": True}, b"read", KEY[:2], b""),
        (None, b"ping", b""),
        (None, b"ping", KEY[2:], b"pong"),
        (None, b"poll", b"[tag]"),
    )
    assert wire == [b"readpingpingpoll", b"[tag]"]


def test_the_size_is_bounded_and_each_file_stands_alone(tmp_path):
    path = tmp_path / "t"
    with TraceFile(path, {}, largest=2000) as file:
        for batch in range(4):
            for _ in range(15):
                file.add("door", 0, sent=f"{batch:02X}" * 15)
            wait_until(lambda b=batch: path.exists() and f"{b:02X}" * 15 in path.read_text())
    assert sorted(found.name for found in tmp_path.iterdir()) == ["t", "t.1"]
    for found in tmp_path.iterdir():
        assert found.stat().st_size <= 2000
        assert read_trace(found)[1]


def test_a_restart_keeps_the_trace_before(tmp_path):
    traced(tmp_path / "t", (None, b"first"))
    assert traced(tmp_path / "t", (None, b"second"))[0] == b"second"
    assert wire_of(tmp_path / "t.1")[0] == b"first"


def test_a_disk_that_fills_costs_only_records(rig):
    reader, path = record(rig, "puk")
    pid, limit = rig.process.popen.pid, resource.RLIMIT_FSIZE
    wait_until(lambda: path.stat().st_size > 8000)  # more than the log will need
    before = resource.prlimit(pid, limit)
    resource.prlimit(pid, limit, (path.stat().st_size + 100, before[1]))
    rig.process.wait_for_output("cannot write the trace")
    reader.take(reader.present())
    resource.prlimit(pid, limit, before)
    wait_until(lambda: '"gap"' in path.read_text())
    assert rig.process.stop() == 0
    assert [r["lost"] > 0 for r in read_trace(path)[1] if r.get("event") == "gap"] == [True]
    assert rig.log.count("cannot write the trace") == 1


def test_a_trace_that_nobody_takes_holds_up_no_reader(rig):
    os.mkfifo(pipe := rig.folder / "pipe")
    fd = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    rig.cleanup.callback(os.close, fd)
    reader = rig.add("puk", poll_interval_ms=1)
    rig.start("--trace", pipe).wait_for_output("cannot write the trace")
    reader.present()
    assert json.loads(os.read(fd, 4096).partition(b"\n")[0])["version"] == 1
    assert rig.process.stop() == 0


def test_a_path_that_cannot_work_or_holds_something_else_is_refused(rig):
    config = rig.write_config()
    text = config.read_text()
    for path, cause in ((config, "is no trace"), (rig.folder / "no/where", "No such file")):
        ran = run_cli("run", "--config", config, "--trace", path)
        assert ran.returncode == 2
        assert cause in ran.stderr
    assert config.read_text() == text
