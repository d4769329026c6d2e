"""The web page in a real Chromium, and what its server costs the readers."""

import http.client
import json
import select
import shutil
import socket
import subprocess
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from statistics import median
from time import monotonic, time

from benchmarks.speed.measures.delivery import Delivered, beside, steady_lines
from benchmarks.speed.measures.tag_list import (
    ENTRIES,
    MIB,
    ROWS,
    csv_file,
    give_long_list,
    import_rows,
)
from benchmarks.speed.report import Row, at_most, mib, ms
from benchmarks.speed.rig.bank import Bank, Line
from benchmarks.speed.rig.program import PATIENCE_S, free_port, wait_for_listener
from benchmarks.speed.rig.rig import COMMAND, Rig
from benchmarks.speed.tags import printed_uid

PASSWORD = TOKEN = "only-for-the-benchmark"
SCANS, SCAN_RATE = 30, 2
PAGES = 20
# Each reads the whole list, but for the whole id.
_SEARCHES = ("Member 99999", "no such tag", "room 5", printed_uid(77_777), "member")

# Notes the time of the frame in which each member's name first shows.
_WATCH_FOR_NAMES = """() => {
    window.shown = {};
    new MutationObserver(() => requestAnimationFrame(() => {
        for (const [, number] of document.body.innerText.matchAll(/Member (\\d+)/g)) {
            window.shown[number] ??= Date.now() / 1000;
        }
    })).observe(document.body, { childList: true, subtree: true, characterData: true });
}"""


def measure() -> Iterator[Row]:
    with Rig() as rig:
        port = free_port()
        give_long_list(rig)
        web = {"web": {"port": port, "token": TOKEN}}
        readers = {"door": rig.add_printer("door")}
        command = COMMAND, "password", "--config", rig.configure(readers, tables=web)
        subprocess.run(command, input=PASSWORD, text=True, check=True, stdout=subprocess.DEVNULL)
        program, _ = rig.start_gateway(readers, tables=web)
        without, _ = rig.start_gateway({"door": rig.add_printer("plain")}, "plain")
        wait_for_listener(port)
        yield from _in_the_browser(rig, port)
        slowest = max(_search(port, words) for words in _SEARCHES)
        yield at_most(f"A search among {ENTRIES:,} tags, worst of 5", 0.2, slowest, ms)
        case = "Resident memory, after all the above"
        yield at_most(case, 65 * MIB, program.resident_bytes, mib)
        rig.ask(Bank.print_lines, [Line(0, "plain", 0)])
        rig.receive(0.5)
        yield at_most("Resident memory without `[web]`", 45 * MIB, without.resident_bytes, mib)
        case = f"Line to event beside {PAGES} pages, a stalled one and an import, worst case"
        yield _beside_pages(rig, port).worst(case)


def _in_the_browser(rig: Rig, port: int) -> list[Row]:
    from playwright.sync_api import Request, sync_playwright  # no other measure needs it

    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        loaded: list[Request] = []
        page.on("requestfinished", lambda request: loaded.append(request))
        page.goto(f"http://127.0.0.1:{port}/")
        page.get_by_label("Password").fill(PASSWORD)
        page.keyboard.press("Enter")
        page.get_by_role("heading", name="Events").wait_for()
        page.wait_for_timeout(1000)
        sizes = [request.sizes() for request in list(loaded)]
        size = sum(each["responseBodySize"] + each["responseHeadersSize"] for each in sizes)
        page.evaluate(_WATCH_FOR_NAMES)
        written = rig.ask(Bank.print_lines, steady_lines(["door"], SCAN_RATE, SCANS / SCAN_RATE))
        page.wait_for_timeout(1000)
        shown, to_wall = page.evaluate("window.shown"), time() - monotonic()
    delays = [shown[str(n)] - written[printed_uid(n)] - to_wall for n in range(SCANS)]
    return [
        at_most("First load", 200_000, size, _kilobytes, f"{len(sizes)} requests"),
        at_most("A scan to its row, p50", 0.1, median(delays), ms, f"worst {ms(max(delays))}"),
    ]


def _kilobytes(size: float) -> str:
    return f"{size / 1000:.0f} KB"


def _search(port: int, words: str) -> float:
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=PATIENCE_S)) as connection:
        began, body = monotonic(), json.dumps({"search": words})
        headers = {"Authorization": f"Bearer {TOKEN}"}
        connection.request("POST", "/api/gateway/command/tag_list", body, headers)
        result = json.load(connection.getresponse())
        seconds = monotonic() - began
    if bool(result["tags"]) == (words == "no such tag"):
        raise ValueError(f'the search for "{words}" found {len(result["tags"])} tags')
    return seconds


def _beside_pages(rig: Rig, port: int) -> Delivered:
    """Each page is only its stream here, since 20 browsers would take both cores themselves."""
    content, done = csv_file(ROWS, "Guest"), threading.Event()
    with ExitStack() as stack:
        _stalled, *streams = (stack.enter_context(_stream(port)) for _ in range(PAGES + 1))

        def read_all() -> None:
            while not done.is_set():
                for stream in select.select(streams, [], [], 0.1)[0]:
                    if not stream.recv(65536):
                        raise ConnectionError("the gateway ended a stream that was being read")

        reading = stack.enter_context(ThreadPoolExecutor(1)).submit(read_all)
        stack.callback(done.set)
        delivered = beside(rig, lambda: import_rows(rig.state_dir(), content), 3, first=SCANS)
    reading.result()
    return delivered


def _stream(port: int) -> socket.socket:
    stream = socket.socket()
    stream.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)  # so that a stalled one fills up
    stream.settimeout(PATIENCE_S)
    stream.connect(("127.0.0.1", port))
    head = f"Host: 127.0.0.1:{port}\r\nAuthorization: Bearer {TOKEN}"
    stream.sendall(f"GET /api/events?all=1 HTTP/1.1\r\n{head}\r\n\r\n".encode())
    if not stream.recv(12).endswith(b" 200"):
        raise ConnectionError("the gateway refused a stream")
    return stream
