"""Replacing a file, on a stand-in for Windows."""

import os
import stat
from pathlib import Path

import pytest

from flpy.core import files
from flpy.core.errors import FileError


@pytest.fixture
def held(monkeypatch):
    """Windows' rules: a read-only file cannot be replaced or deleted, and each item of the list fails one rename."""
    failures, replace, unlink = [], os.replace, Path.unlink

    def refuse_read_only(path):
        if path.exists() and not path.stat().st_mode & stat.S_IWUSR:
            raise PermissionError(13, "Access is denied")

    def windows_replace(source, target):
        refuse_read_only(target)
        if failures and failures.pop():
            raise PermissionError(13, "The file is being used by another process")
        replace(source, target)

    monkeypatch.setattr(os, "replace", windows_replace)
    monkeypatch.setattr(Path, "unlink", lambda path: refuse_read_only(path) or unlink(path))
    monkeypatch.setattr(files, "_PAUSES", (0,) * len(files._PAUSES))
    return failures


@pytest.fixture
def table(tmp_path):
    (tmp_path / "table.csv").write_text("old")
    return tmp_path / "table.csv"


def write(path):
    with files.replacing(path) as temporary:
        temporary.write_text("new")


def test_a_file_that_is_held_for_a_moment_is_replaced(held, table):
    held += [True] * 4
    write(table)
    assert table.read_text() == "new" and list(table.parent.iterdir()) == [table]


def test_a_file_that_stays_open_is_left_whole(held, table):
    held += [True] * 100
    with pytest.raises(FileError, match="open in another program"):
        write(table)
    assert table.read_text() == "old" and list(table.parent.iterdir()) == [table]


def test_a_read_only_file_is_named_and_nothing_stays_behind(held, table):
    table.chmod(stat.S_IRUSR)
    with pytest.raises(FileError, match="read-only"):
        write(table)
    assert table.read_text() == "old" and list(table.parent.iterdir()) == [table]
