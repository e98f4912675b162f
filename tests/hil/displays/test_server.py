import json
from contextlib import closing
from http.client import HTTPConnection

import pytest

from flightsw import InputError
from hil.displays.server import serving


@pytest.fixture(scope="module")
def server():
    with serving("127.0.0.1", 0) as made:
        yield made


def ask(server, path, method="GET", **headers):
    connection = HTTPConnection(*server.server_address, timeout=30)
    connection.request(method, path, headers=headers)
    return closing(connection.getresponse())


@pytest.mark.parametrize(
    ("path", "method", "host", "status"),
    [
        ("/", "GET", "localhost:1234", 200),
        ("/panel.js", "GET", "127.0.0.1", 200),
        ("/stream", "GET", "panel.invalid", 403),
        ("/", "GET", "127.0.0.1.invalid:80", 403),
        ("/../server.py", "GET", "localhost", 404),
        ("/", "POST", "localhost", 501),
    ],
)
def test_it_gives_only_its_own_files_under_its_own_names(server, path, method, host, status):
    with ask(server, path, method, Host=host) as response:
        assert response.status == status
        assert "default-src 'none'" in response.headers["Content-Security-Policy"]


def test_a_stream_begins_with_the_whole_view_and_goes_on_with_what_changes(server):
    def next_change():
        data, _ = response.readline(), response.readline()
        return json.loads(data.removeprefix(b"data: "))

    server.show({"nav": 1, "events": ["two\n\nlines"]})
    with ask(server, "/stream") as response:
        assert next_change() == {"nav": 1, "events": ["two\n\nlines"]}
        server.show({"nav": 2, "events": ["two\n\nlines"]})
        assert next_change() == {"nav": 2}


def test_a_port_in_use_is_refused_with_the_remedy(server):
    with pytest.raises(InputError, match=r"in use.*--port"), serving(*server.server_address):
        pass


def test_beyond_loopback_it_binds_only_when_told_that_is_insecure(monkeypatch):
    def bind(host, port):
        raise OSError(0, "reached the bind")

    monkeypatch.setattr("hil.displays.server.Server", bind)
    for insecure, cause in [(False, "add --insecure"), (True, "reached the bind")]:
        with pytest.raises(InputError, match=cause), serving("0.0.0.0", 0, insecure=insecure):
            pass
