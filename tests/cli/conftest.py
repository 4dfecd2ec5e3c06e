import contextlib
import io
from typing import NamedTuple

import pytest

from flpy.cli import main
from flpy.cli.chapters.parts import Chapter, Picture


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def flpy_command(tmp_path, monkeypatch):
    """Runs the command in an empty folder. A traceback would fail the test as an exception."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        out, err = io.StringIO(), io.StringIO()
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err), pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        outcome = Outcome(stopped.value.code or 0, " ".join(out.getvalue().split()), err.getvalue())
        assert outcome.status == status, outcome
        return outcome

    return run


@pytest.fixture
def starter(flpy_command, tmp_path):
    """Writes a starter study, with some of its text replaced, and gives its path."""

    def write(kind, *edits, more=""):
        flpy_command("init", kind, "study")
        path = tmp_path / "study" / "study.toml"
        text = path.read_text(encoding="utf-8")
        for old, new in edits:
            assert f"\n{old}" in text
            text = text.replace(f"\n{old}", f"\n{new}")
        path.write_text(text + more, encoding="utf-8")
        return path.relative_to(tmp_path)

    return write


@pytest.fixture
def no_figures(monkeypatch):
    """Drawing takes most of a small run's time."""
    monkeypatch.setattr(
        Chapter,
        "draw",
        lambda self, name, caption, *_, **__: self.pictures.append(Picture(name, caption, b"x", (1, 1))),
    )
