"""Writing to the terminal, and gathering warnings so that they are shown as plain sentences."""

import contextlib
import os
import shlex
import subprocess
import textwrap
import warnings
from collections.abc import Iterator

import typer

from flpy.core.errors import FlpyWarning, topic_of


def quoted(word: str | os.PathLike[str]) -> str:
    """A path or name as it must be typed in this system's shell."""
    return subprocess.list2cmdline([word]) if os.name == "nt" else shlex.quote(str(word))


def say(text: str, label: str = "", *, err: bool = False) -> None:
    """Print a paragraph, wrapped, with its label hanging on the left."""
    indent = "  " * bool(label.strip())
    wrapped = textwrap.fill(
        text, 110, initial_indent=label, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )
    typer.echo(wrapped, err=err)


@contextlib.contextmanager
def collected() -> Iterator[dict[str, str | None]]:
    """Once the block ends, each warning that bears on the results, with its topic."""
    messages: dict[str, str | None] = {}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        for category in (FlpyWarning, RuntimeWarning):
            warnings.simplefilter("always", category)
        warnings.filterwarnings("ignore", ".* encountered in matmul", RuntimeWarning)  # false on some Apple chips
        yield messages
    messages |= {str(warning.message): topic_of(warning.message) for warning in caught}
