import os
import threading
import time
from types import SimpleNamespace

import pytest
import serial

from gateway.sim.field import Field
from gateway.sim.host import PtyHost
from gateway.sim.reader import Sent, SimReader, Spent
from gateway.sim.readers import make_reader
from gateway.sim.tags import make_tag
from gateway.sim.wire import Wire


class Shouter(SimReader):
    """Answers each line in upper case, after 10 ms on the air."""

    pending = b""
    ticks = 0

    def receive(self, data):
        *lines, self.pending = (self.pending + data).split(b"\n")
        for line in lines:
            if line == b"crash":
                raise ZeroDivisionError("in the simulator")
            self.spend(0.01)
            self.send(line.upper() + b"\n")

    def tick(self, now):
        self.ticks += 1

    def reboot(self):
        super().reboot()
        self.pending = b""
        self.send(b"BOOT\n")


def connect(host, baud=9600):
    return serial.Serial(str(host.link), baud, timeout=20)


def ask(port, line):
    port.write(line + b"\n")
    return port.readline()


def wait_until(condition):
    deadline = time.monotonic() + 20
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)


@pytest.fixture
def link(tmp_path):
    return tmp_path / "reader"


@pytest.fixture(params=[False, True], ids=["unpaced", "paced"])
def host(link, request):
    with PtyHost(Shouter(Field()), link, paced=request.param, check_baud=True) as host:
        yield host


@pytest.fixture
def port(host):
    with connect(host) as port:
        yield port


def test_traffic_and_wire_time_are_kept(host, port):
    assert ask(port, b"a\x03\r\x11") == b"A\x03\r\x11\n"
    assert host.received() == b"a\x03\r\x11\n"
    assert host.traffic[-1].direction == "from_reader"
    assert host.wire_seconds.total == pytest.approx(10 / 960 + 0.01)


def test_clients_come_and_go(host):
    for _ in range(3):
        with connect(host) as port:
            assert ask(port, b"a") == b"A\n"


def test_an_echo_overlaps_its_request_however_often_the_host_wakes(link, monkeypatch):
    class Echo(SimReader):
        def receive(self, data):
            self.send(data)

    clock = SimpleNamespace(monotonic=lambda: now, sleep=time.sleep)
    now, byte_s, request = 100.0, 10 / 9600, b"x" * 100
    monkeypatch.setattr("gateway.sim.host.time", clock)
    with PtyHost(Echo(Field()), link, paced=True) as host, connect(host) as port:
        port.write(request)
        wait_until(lambda: host.received() == request)
        now += 90 * byte_s
        host.call(lambda: None)
        now += 12 * byte_s
        assert port.read(len(request)) == request


def test_a_paced_reply_is_never_early(link):
    with PtyHost(Shouter(Field()), link, paced=True) as host, connect(host) as port:
        start = time.monotonic()
        ask(port, b"x" * 47)
        assert time.monotonic() - start >= 0.05 + 0.01 + 0.05


def test_due_times_follow_the_model_alone():
    wire = Wire(paced=True, bits_per_byte=10)
    wire.towards_reader(b"abc", 1000, now=5.0)
    assert wire.next_due() == pytest.approx(5.03)
    wire.begin(5.03)
    for step in (Sent(b"12", 1000), Spent(0.1, False), Sent(b"3", 1000)):
        wire.from_reader(step)
    assert [due for due, _ in wire.outbound] == pytest.approx([5.04, 5.05, 5.14])


def test_an_idle_host_sleeps(host, port):
    ask(port, b"a")
    before = host.call(lambda: host.reader.ticks)
    host.wait(0.1)
    assert host.reader.ticks - before <= 3


def test_a_tag_and_a_call_both_make_the_reader_speak(link):
    field = Field()
    reader = make_reader("line", field)
    with PtyHost(reader, link) as host, connect(host) as port:
        field.add(make_tag("em4100", "100086F444"))
        assert port.readline() == b"100086F444\r\n"
        host.call(lambda: reader.print_line("barcode"))
        assert port.readline() == b"barcode\r\n"


def test_a_reader_is_called_when_it_asked_to_be(link):
    reader = make_reader("rdm6300", Field(make_tag("em4100", "100086F444")), repeat_s=0.01)
    with PtyHost(reader, link) as host, connect(host) as port:
        assert port.read(14 * 3) == b"\x02100086F44426\x03" * 3


def test_output_larger_than_the_pty_arrives_whole(link):
    data = bytes(range(256)) * 400
    with PtyHost(Shouter(Field()), link) as host, connect(host) as port:
        host.inject(data)
        assert port.read(len(data)) == data


def test_output_that_nobody_takes_is_lost(link, monkeypatch):
    monkeypatch.setattr("gateway.sim.terminal._OVERRUN_S", 0.0)
    with PtyHost(Shouter(Field()), link) as host:
        host.inject(b"stale" * 100_000)
        host.wait(0.1)
        host.inject(b"stale")
        with connect(host) as port:
            assert ask(port, b"a") == b"A\n"


def test_the_wrong_speed_garbles_both_ways(host):
    with connect(host, 19200) as port:
        port.write(b"a\n")
        wait_until(lambda: len(host.reader.pending) == 2)
        assert host.reader.pending != b"a\n"
        host.inject(b"hello")
        assert not port.read(5).isascii()


@pytest.mark.parametrize(
    ("fault", "heard"), [("drop_reply", b""), ("corrupt_reply", b"ABBD\n"), ("cut_reply", b"AB")]
)
def test_a_fault_strikes_one_matching_reply(host, port, fault, heard):
    armed = getattr(host, fault)(lambda request: request.startswith(b"ab"))
    assert ask(port, b"x") == b"X\n"
    port.write(b"abcd\n")
    assert armed.struck.wait(20)
    port.write(b"abcd\n")
    assert port.read(len(heard) + 5) == heard + b"ABCD\n"


def test_later_replies_wait_behind_a_delayed_one(host, port):
    fault = host.delay_reply(0.1)
    start = time.monotonic()
    port.write(b"a\n")
    assert fault.struck.wait(20)
    assert ask(port, b"b") == b"A\n"
    assert time.monotonic() - start >= 0.1
    assert port.readline() == b"B\n"


def test_a_mute_reader_hears_and_says_nothing(host, port):
    host.mute = True
    port.write(b"a\n")
    wait_until(host.received)
    host.call(lambda: host.reader.send(b"lost\n"))
    host.mute = False
    assert ask(port, b"b") == b"B\n"


def test_a_reboot_loses_what_was_under_way(host, port):
    fault = host.delay_reply(60)
    port.write(b"a\nhalf")
    assert fault.struck.wait(20)
    host.reboot()
    assert port.readline() == b"BOOT\n"
    assert ask(port, b"b") == b"B\n"


def test_an_unplugged_reader_comes_back_as_another_device(host, port):
    before = os.readlink(host.link)
    host.unplug()
    assert not host.link.is_symlink()
    with pytest.raises(serial.SerialException):
        port.read(1)
    port.close()
    host.plug(reboot=False)
    assert os.readlink(host.link) != before
    with connect(host) as again:
        assert ask(again, b"a") == b"A\n"


def test_nothing_is_left_behind(link):
    descriptors, threads = set(os.listdir("/proc/self/fd")), set(threading.enumerate())
    with PtyHost(Shouter(Field()), link) as host:
        for _ in range(50):
            host.unplug()
            host.plug()
    assert len(os.listdir("/proc/self/fd")) <= len(descriptors)
    assert set(threading.enumerate()) <= threads
    assert not link.is_symlink()


def test_a_file_at_the_link_is_not_replaced(link):
    link.write_text("precious")
    with pytest.raises(FileExistsError), PtyHost(Shouter(Field()), link):
        pass
    assert link.read_text() == "precious"


def test_an_exception_in_the_simulator_surfaces(link):
    host = PtyHost(Shouter(Field()), link).__enter__()
    with connect(host) as port:
        port.write(b"crash\n")
        with pytest.raises(ZeroDivisionError):
            host.wait(20)
    with pytest.raises(ZeroDivisionError):
        host.__exit__(None, None, None)
