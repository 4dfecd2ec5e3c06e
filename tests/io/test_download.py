import hashlib

import pytest

from flpy.core.errors import FileError, InvalidValueError
from flpy.io.download import fetch_checked

CONTENT = b"fish" * 50_000
SHA256 = hashlib.sha256(CONTENT).hexdigest()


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
