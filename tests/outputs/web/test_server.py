import json
import socket
from contextlib import closing
from http.client import HTTPConnection
from urllib.parse import urlsplit

import psutil
import pytest

from rtstage import InputError
from rtstage.outputs.web import access, feed, server
from tests.live.support import wait_until
from tests.outputs.nights import block, epochs, night_info, result


def ask(page, path="/", method="GET", **headers):
    """The response, and what it says up to the first heartbeat."""
    with closing(HTTPConnection(urlsplit(page.url).netloc, timeout=60)) as connection:
        connection.request(method, path, headers=headers)
        with connection.getresponse() as response:
            told = {"epochs": []}
            is_stream = response.getheader("Content-Type") == "text/event-stream"
            while is_stream and "now" not in told:
                name, data, _ = (response.readline().decode().partition(": ")[2] for _ in range(3))
                if name == "epochs\n":
                    told["epochs"] += json.loads(data)
                else:
                    told[name.strip()] = json.loads(data)
            return response, told


def test_it_is_local_read_only_and_strict(serve):
    page = serve()
    assert page.url.startswith("http://127.0.0.1:")
    policy = ask(page)[0].getheader("Content-Security-Policy")
    assert "default-src 'none'" in policy
    assert "unsafe" not in policy
    assert ask(page, method="POST")[0].status == 405
    assert ask(page, "/static/absent.js")[0].status == 404


@pytest.mark.parametrize(
    ("host", "status"),
    [("localhost:9", 200), ("[::1]", 200), ("localhost.example", 403), ("", 403), ("[", 403)],
)
def test_only_this_machines_names_are_answered(serve, host, status):
    page = serve()
    for path in ("/", "/events", "/static/main.js"):
        assert ask(page, path, Host=host)[0].status == status


def test_a_token_guards_the_page_and_the_night(serve):
    page = serve(token="sésame & co")
    for path in ("/", "/events"):
        queries = ("", "token=", "token=s%C3%A9same", urlsplit(page.url).query)
        assert [ask(page, f"{path}?{q}")[0].status for q in queries] == [403, 403, 403, 200]


def test_a_busy_port_is_refused_unless_it_is_only_the_default(serve, monkeypatch):
    busy = urlsplit(serve().url).port
    for port, cause in ((busy, f"port {busy}"), (70_000, "65535")):
        with pytest.raises(InputError, match=cause):
            serve(port=port)
    monkeypatch.setattr(access, "DEFAULT_PORT", busy)
    assert urlsplit(serve(port=None).url).port != busy


def test_a_late_browser_gets_the_resumed_past_and_all_since(serve):
    page = serve()
    assert ask(page, "/events")[1]["now"] == {"state": "waiting"}
    page.start(night_info())
    page.restore(block(0, 60), [])
    page.restore(None, epochs("W N1"))
    page.block(block(60, 30, usable=False, missing=1))
    page.result(result("UNS", 90))
    page.result(result("N2", 91))
    told = ask(page, "/events")[1]
    shown = [(epoch["stage"], bool(epoch["spectrum"])) for epoch in told["epochs"]]
    assert shown == [("W", True), ("N1", True), ("UNS", False)]
    assert told["now"]["result"]["provisional"]
    assert [fault["words"] for fault in told["now"]["faults"]] == ["No signal"]


def test_only_the_latest_epochs_of_an_endless_run_are_kept(serve, monkeypatch):
    monkeypatch.setattr(feed, "_KEPT_EPOCHS", 600)
    page = serve()
    page.start(night_info())
    page.restore(None, epochs("N2 " * 700))
    assert [epoch["epoch"] for epoch in ask(page, "/events")[1]["epochs"]] == [*range(100, 700)]


def test_a_browser_that_takes_nothing_is_dropped_while_the_night_goes_on(serve, monkeypatch):
    monkeypatch.setattr(server, "_SLOW_S", 0.3)
    page = serve()
    page.start(night_info(source="more than the socket buffers hold " * 300_000))
    with socket.create_connection(("127.0.0.1", urlsplit(page.url).port), 60) as stalled:
        stalled.sendall(b"GET /events HTTP/1.1\r\nHost: localhost\r\n\r\n")
        assert stalled.recv(12) == b"HTTP/1.1 200"
        page.result(result("N2", 30))
        peer = stalled.getsockname()
        wait_until(lambda: all(c.raddr != peer for c in psutil.Process().net_connections()))
    monkeypatch.undo()
    assert [epoch["stage"] for epoch in ask(page, "/events")[1]["epochs"]] == ["N2"]
