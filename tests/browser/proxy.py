"""A reverse proxy that shows the page in a frame under a path prefix, as Home Assistant does."""

import http.client
import threading
from contextlib import closing, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

PREFIX = "/api/ingress/abc"
FRAME = f'<link rel="icon" href="data:,"><iframe src="{PREFIX}/" width="340" height="700"></iframe>'


class PrefixProxy(ThreadingHTTPServer):
    """`strays` has the paths that were asked for outside the prefix."""

    def __init__(self, upstream_port):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.upstream_port = upstream_port
        self.url = f"http://127.0.0.1:{self.server_port}/"
        self.strays = []

    def __enter__(self):
        threading.Thread(target=self.serve_forever, daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        if self.path.startswith(f"{PREFIX}/"):
            with suppress(OSError, http.client.HTTPException):
                self._forward()
        elif self.path == "/":
            self._answer(200, [("Content-Type", "text/html")])
            self.wfile.write(FRAME.encode())
        else:
            self.server.strays.append(self.path)
            self._answer(404, [])

    do_POST = do_GET

    def _forward(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        upstream = http.client.HTTPConnection("127.0.0.1", self.server.upstream_port)
        with closing(upstream):
            upstream.request(self.command, self.path.removeprefix(PREFIX), body, self.headers)
            response = upstream.getresponse()
            headers = [each for each in response.getheaders() if each[0] != "transfer-encoding"]
            self._answer(response.status, headers)
            while piece := response.read1():
                self.wfile.write(piece)

    def _answer(self, status, headers):
        self.send_response_only(status)
        for name, value in headers:
            self.send_header(name, value)
        self.end_headers()
