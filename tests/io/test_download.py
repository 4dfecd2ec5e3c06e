import hashlib

import pooch
import pytest
import requests

from flpy.core.errors import FileError, InvalidValueError
from flpy.io import download
from flpy.io.download import fetch_checked

CONTENT = b"fish" * 50_000
SHA256 = hashlib.sha256(CONTENT).hexdigest()


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch):
    monkeypatch.setattr(download, "_PAUSES", (0, 0))


def test_a_file_is_downloaded_once(server, cache):
    server.files["/a.rda"] = CONTENT
    for _ in range(2):
        assert fetch_checked(f"{server.url}a.rda", SHA256, "a.rda") == cache / "a.rda"
    assert (cache / "a.rda").read_bytes() == CONTENT
    assert server.requests == ["/a.rda"]


def test_a_damaged_copy_is_downloaded_again(server, cache):
    server.files["/a.rda"] = CONTENT
    fetch_checked(f"{server.url}a.rda", SHA256, "a.rda").write_bytes(b"fis")
    assert fetch_checked(f"{server.url}a.rda", SHA256, "a.rda").read_bytes() == CONTENT


@pytest.mark.parametrize(
    ("name", "message"), [("other", "not the expected file"), ("broken", "transfer broke off"), ("absent", "404")]
)
def test_a_failed_download_leaves_nothing(server, cache, name, message):
    server.files |= {"/other": b"<html>Sign in</html>", "/broken": CONTENT}
    with pytest.raises(FileError, match=message):
        fetch_checked(server.url + name, SHA256, "a.rda")
    assert list(cache.iterdir()) == []


def test_offline_the_message_says_what_to_put_where_and_that_works(dead_url, cache):
    with pytest.raises(FileError, match="offline") as raised:
        fetch_checked(f"{dead_url}a.rda", SHA256, "a.rda")
    assert f"download {dead_url}a.rda yourself and save it as {cache / 'a.rda'}" in str(raised.value)
    (cache / "a.rda").write_bytes(CONTENT)
    assert fetch_checked(f"{dead_url}a.rda", SHA256, "a.rda") == cache / "a.rda"


def test_an_unusable_cache_names_the_setting(server, cache):
    cache.write_text("a file")
    with pytest.raises(FileError, match="FLPY_CACHE"):
        fetch_checked(f"{server.url}a.rda", SHA256, "a.rda")


def test_the_name_cannot_leave_the_cache(server, cache):
    with pytest.raises(InvalidValueError, match="plain name"):
        fetch_checked(f"{server.url}a.rda", SHA256, "../a.rda")


@pytest.mark.parametrize(
    ("failures", "requests_made", "message"),
    [(["busy", "cut"], 3, None), (["dropped"], 2, None), (["busy"] * 3, 3, "503"), (["absent"], 1, "404")],
)
def test_a_failure_that_may_pass_is_tried_again(server, cache, failures, requests_made, message):
    pending = list(failures)

    class Unsteady(server.RequestHandlerClass):
        def do_GET(self):
            server.requests.append(self.path)
            failure = pending.pop(0) if pending else None
            if failure in ("busy", "absent"):
                self.send_error(503 if failure == "busy" else 404)
            elif failure != "dropped":
                self.send_response(200)
                self.send_header("Content-Length", str(len(CONTENT)))
                self.end_headers()
                self.wfile.write(CONTENT[:100_000] if failure == "cut" else CONTENT)

    server.RequestHandlerClass = Unsteady
    if message is None:
        assert fetch_checked(f"{server.url}a.rda", SHA256, "a.rda").read_bytes() == CONTENT
    else:
        with pytest.raises(FileError, match=message):
            fetch_checked(f"{server.url}a.rda", SHA256, "a.rda")
    assert len(server.requests) == requests_made


def test_a_certificate_that_is_not_accepted_names_the_setting(dead_url, monkeypatch):
    tries = []

    def refuse(*_):
        tries.append(1)
        raise requests.exceptions.SSLError("unable to get local issuer certificate")

    monkeypatch.setattr(pooch.HTTPDownloader, "__call__", refuse)
    with pytest.raises(FileError, match="REQUESTS_CA_BUNDLE"):
        fetch_checked(f"{dead_url}a.rda", SHA256, "a.rda")
    assert len(tries) == 1
