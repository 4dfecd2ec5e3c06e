"""Cached, hash-checked downloads of other projects' data."""

import os
import time
from pathlib import Path

from flpy.core.errors import FileError, InvalidValueError
from flpy.core.files import digest, replacing

TIMEOUT_SECONDS = 30
_PAUSES = (0.3, 1.0)  # seconds before each further try
_PASSING = (408, 429, 500, 502, 503, 504)  # what a busy server answers


def cache_folder() -> Path:
    """Where downloads are kept: `FLPY_CACHE`, or else the user's cache folder."""
    if chosen := os.environ.get("FLPY_CACHE"):
        return Path(chosen).expanduser()
    import pooch

    return Path(pooch.os_cache("flpy"))


def fetch_checked(url: str, sha256: str, filename: str) -> Path:
    """The cached copy of `url`, downloaded first if it is absent or damaged.

    Args:
        url: Where the file is published.
        sha256: Its SHA-256. A file with any other is never kept or used.
        filename: Its name in the cache folder, which the environment variable `FLPY_CACHE` can move.
    """
    if Path(filename).name != filename or filename in ("", ".."):
        raise InvalidValueError(f"fetch_checked: filename is {filename!r}; give a plain name, with no folder.")
    target, sha256 = cache_folder() / filename, sha256.lower()
    try:
        cached = target.is_file()
        if cached and digest(target) == sha256:
            return target
        target.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise FileError(
            f"The cache folder {target.parent} cannot be used: {error.strerror}. "
            "Set the environment variable FLPY_CACHE to a folder that you can write to."
        ) from None

    import requests

    by_hand = f"Or download {url} yourself and save it as {target}."
    if cached:
        by_hand += f" The file that is there now is damaged or another version: its SHA-256 should be {sha256}."
    with replacing(target) as temporary:
        try:
            _download(url, temporary)
        except requests.RequestException as error:
            raise FileError(f"{filename} could not be downloaded: {_cause(error)}. Try again. {by_hand}") from error
        if (found := digest(temporary)) != sha256:
            raise FileError(
                f"{filename} was downloaded but is not the expected file, so it was discarded: its SHA-256 is "
                f"{found}, not {sha256}. A proxy or a sign-in page may be in the way. {by_hand}"
            )
    return target


def _download(url: str, path: Path) -> None:
    """Write `url` to `path`, trying again after a failure that may pass."""
    import pooch
    from requests import exceptions

    for pause in (*_PAUSES, None):
        try:
            pooch.HTTPDownloader(timeout=TIMEOUT_SECONDS, chunk_size=1 << 16)(url, str(path), None)
            return
        except exceptions.RequestException as error:
            refused = error.response is not None and error.response.status_code not in _PASSING
            if pause is None or refused or isinstance(error, exceptions.SSLError | ValueError):
                raise
            time.sleep(pause)


def _cause(error: Exception) -> str:
    from requests import exceptions

    if isinstance(error, exceptions.HTTPError) and error.response is not None:
        return f"the server answered {error.response.status_code} {error.response.reason}"
    if isinstance(error, exceptions.ChunkedEncodingError | exceptions.ContentDecodingError):
        return "the transfer broke off"
    if isinstance(error, exceptions.SSLError):
        return (
            "the server's certificate was not accepted. If your network inspects secure connections, set the "
            "environment variable REQUESTS_CA_BUNDLE to the file of its certificates"
        )
    if isinstance(error, exceptions.ConnectionError | exceptions.Timeout):
        return "the server did not answer; you may be offline"
    return str(error)
