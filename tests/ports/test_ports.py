import os
import re
import resource
from contextlib import closing
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.basics.errors import PortError
from gateway.ports.device import cannot_open
from gateway.ports.network import TelnetDecoder
from gateway.ports.opening import open_port
from tests.support.broker import free_port


@pytest.fixture
def pty():
    master, slave = os.openpty()
    yield master, os.ttyname(slave)
    os.close(master)
    os.close(slave)


def test_each_failure_to_open_names_its_cause_and_leaks_nothing(tmp_path, pty):
    (tmp_path / "plain").touch()
    with closing(open_port(pty[1], 9600)):
        before = len(os.listdir("/proc/self/fd"))
        for address, cause in {
            f"{tmp_path}/none": "no such device",
            f"{tmp_path}/hidraw9": "no such device",
            f"{tmp_path}/plain": "it is not a serial port",
            pty[1]: "it is in use",
            f"socket://127.0.0.1:{free_port()}": "connection refused",
        }.items():
            with pytest.raises(PortError, match=re.escape(f"cannot open {address}: {cause}")):
                open_port(address, 9600)
        assert len(os.listdir("/proc/self/fd")) <= before


def test_a_denied_port_names_the_group_to_join(pty, monkeypatch):
    monkeypatch.setattr("grp.getgrgid", lambda _: SimpleNamespace(gr_name="dialout"))
    message = str(cannot_open(pty[1], PermissionError(13, "denied")))
    assert re.search(r'permission denied\. Add the user "[\w-]+" to the group "dialout"', message)


def test_a_descriptor_above_1023_works(pty):
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(limits[0], 2048), limits[1]))
    ballast = [os.dup(pty[0]) for _ in range(1030)]
    try:
        with closing(open_port(pty[1], 9600)) as port:
            os.write(pty[0], b"hello")
            assert port.read(10) == b"hello"
    finally:
        for fd in ballast:
            os.close(fd)


@given(st.binary(), st.integers(0, 50))
def test_telnet_negotiation_is_kept_out_of_the_data_at_any_split(data, cut):
    modem_state, do_echo = b"\xff\xfa\x2c\x6b\xff\xff\xff\xf0", b"\xff\xfd\x01"
    stream = modem_state + data.replace(b"\xff", b"\xff\xff") + do_echo + b"end"
    decoder = TelnetDecoder()
    parts = decoder.feed(stream[:cut]), decoder.feed(stream[cut:])
    assert [b"".join(both) for both in zip(*parts, strict=True)] == [data + b"end", b"\xff\xfc\x01"]
