"""Downloads, from a server on this machine."""

import hashlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from mcsim.files import download

GOOD = b"a,b\n1,2\n"


@pytest.fixture
def answers(monkeypatch, tmp_path):
    """What the server sends for each request in turn; None is an error."""
    queue = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            body = queue.pop(0)
            self.send_response(500 if body is None else 200)
            self.end_headers()
            self.wfile.write(body or b"")

    server = HTTPServer(("127.0.0.1", 0), Handler)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    remote = download.Remote(f"http://127.0.0.1:{server.server_port}/", hashlib.sha256(GOOD).hexdigest())
    monkeypatch.setitem(download.FILES, "few.csv", remote)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr("pooch.os_cache", lambda name: tmp_path / "cache")
    monkeypatch.setattr("pooch.core.time.sleep", lambda seconds: None)
    yield queue
    server.shutdown()
    server.server_close()


def test_a_failed_or_damaged_download_is_tried_again(answers):
    answers += [None, b"damaged", GOOD]
    assert download.fetch("few.csv").read_bytes() == GOOD and not answers


def test_a_file_that_stays_damaged_is_not_kept(answers, tmp_path):
    answers += [b"damaged"] * 3
    with pytest.raises(download.MissingData, match="expected checksum"):
        download.fetch("few.csv")
    assert not list((tmp_path / "cache").iterdir())
