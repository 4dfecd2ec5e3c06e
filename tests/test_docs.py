"""The README and the manual: their code prints what they show, their commands parse and their links lead somewhere.

`python -m tests.test_docs [PAGE ...]` refreshes the output that the pages show.
"""

import contextlib
import io
import re
import shlex
import sys
import tempfile
import tomllib
import types
import warnings
from decimal import Decimal
from pathlib import Path

import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

import flpy
from flpy.cli.commands import app
from flpy.core.registry import REGISTRIES

ROOT = Path(__file__).parent.parent
PAGES = ["README.md", *sorted(f"docs/{path.name}" for path in (ROOT / "docs").glob("*.md"))]
WARN_ON_PURPOSE = {"docs/production.md", "docs/studies.md"}
CHEAP_COMMANDS = {"init", "check"}
FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
OUTPUT = re.compile(r"\s*^```text\n(.*?)^```$", re.MULTILINE | re.DOTALL)
NUMBER = re.compile(r"(-?\d+(?:,\d{3})*(?:\.\d*)?(?:e[-+]?\d+)?)")


def read(page):
    return (ROOT / page).read_text(encoding="utf-8")


def blocks(page, language):
    """A page's blocks, each led by enough empty lines for an error to give its line in the page."""
    text = read(page)
    return ["\n" * text.count("\n", 0, at.start(2)) + at[2] for at in FENCE.finditer(text) if at[1] == language]


def pages_with(language):
    return [page for page in PAGES if blocks(page, language)]


def prose(page):
    return FENCE.sub("", read(page))


def command_lines(text):
    """The arguments of each line that calls flpy, by any path."""
    lines = re.findall(r"^(?:\S*[/\\]|python -m )?flpy (.*)", text.replace("\\\n", " "), re.MULTILINE)
    return [shlex.split(line, comments=True) for line in lines]


def isolate(monkeypatch, folder):
    """Work in an empty folder, with registries that forget what a page adds."""
    monkeypatch.chdir(folder)
    monkeypatch.setitem(sys.modules, "page", types.ModuleType("page"))
    for registry in REGISTRIES.values():
        monkeypatch.setattr(registry, "_classes", {name: registry[name] for name in registry})


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    isolate(monkeypatch, tmp_path)


def run(page):
    """Run a page's Python. For each block that a `text` block follows, give that block's match and what was printed."""
    import matplotlib.pyplot as plt

    text, outputs = read(page), []
    fences = [at for at in FENCE.finditer(text) if at[1] == "python"]
    with warnings.catch_warnings(), pd.option_context("display.width", 120, "display.max_columns", 20):
        if page in WARN_ON_PURPOSE:
            warnings.simplefilter("ignore", flpy.FlpyWarning)
        for fence, block in zip(fences, blocks(page, "python"), strict=True):
            expected = pytest.warns(flpy.FlpyWarning) if "# it warns" in block else contextlib.nullcontext()
            with expected, contextlib.redirect_stdout(io.StringIO()) as printed:
                exec(compile(block, ROOT / page, "exec"), vars(sys.modules["page"]))
            plt.close("all")
            if shown := OUTPUT.match(text, fence.end()):
                outputs.append((shown, printed.getvalue()))
    return outputs


def same_number(shown, printed):
    """Years and counts must be equal. Other numbers may be off by 1 in the last digit, or by 1 part in 10,000."""
    a, b = (Decimal(number.replace(",", "")) for number in (shown, printed))
    whole = not re.search(r"[.e]", shown + printed)
    last_digit = 0 if whole else Decimal(10) ** min(a.as_tuple().exponent, b.as_tuple().exponent)
    return abs(a - b) <= max(last_digit, abs(a) / 10_000)


def same_output(shown, printed):
    """Whether two outputs agree but for spacing and last digits, which vary with the machine and with pandas."""
    a, b = NUMBER.split(shown), NUMBER.split(printed)
    words_a, words_b = (["".join(part.split()) for part in parts[::2]] for parts in (a, b))
    return words_a == words_b and all(map(same_number, a[1::2], b[1::2]))


def refresh(page):
    """Rewrite the shown outputs that are out of date, and leave the others as they are."""
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as monkeypatch:
        isolate(monkeypatch, folder)
        outputs = run(page)
    text = read(page)
    for shown, printed in reversed(outputs):
        if not same_output(shown[1], printed):
            lines = "".join(line.rstrip() + "\n" for line in printed.rstrip().splitlines())
            text = text[: shown.start(1)] + lines + text[shown.end(1) :]
    (ROOT / page).write_text(text, encoding="utf-8", newline="\n")


@pytest.mark.parametrize("page", pages_with("python"))
def test_python_runs_from_top_to_bottom_and_prints_what_is_shown(page, scratch):
    for shown, printed in run(page):
        assert printed.strip(), f"{page} shows output for a block that prints nothing:\n{shown[1]}"
        remedy = f"If that is right, run: python -m tests.test_docs {page}"
        assert same_output(shown[1], printed), f"{page} shows\n{shown[1]}but prints\n{printed}{remedy}"


@pytest.mark.parametrize(
    ("shown", "printed", "same"),
    [
        ("ssb  0.25\n", " ssb 0.26", True),
        ("0.5 -0.0 1.20e+06 123,456", "0.49 0.0 1.21e+06 123,457", True),
        ("0.25", "0.27", False),
        ("0.5", "0.45", False),
        ("0.25", "-0.25", False),
        ("2020", "2021", False),
        ("1 2", "12", False),
        ("0.25", "NaN", False),
        ("ssb 1", "catch 1", False),
        ("1", "1\n2", False),
    ],
)
def test_shown_output_may_differ_only_in_spacing_and_last_digits(shown, printed, same):
    assert same_output(shown, printed) == same


@pytest.mark.parametrize("page", PAGES)
def test_code_that_is_not_run_is_well_formed(page):
    """A block fenced as `py` needs the network, a cluster or the reader's own files."""
    for block in blocks(page, "py"):
        compile(block, ROOT / page, "exec")
    for block in blocks(page, "toml"):
        tomllib.loads(block)


@pytest.mark.parametrize("page", pages_with("sh"))
def test_commands_parse_and_the_cheap_ones_run(page, scratch):
    root = typer.main.get_command(app)
    for name, *arguments in command_lines("\n".join(blocks(page, "sh"))):
        if name in CHEAP_COMMANDS or name.startswith("-"):
            result = CliRunner().invoke(app, [name, *arguments])
            assert result.exit_code == 0, result.output
        else:
            root.commands[name].make_context(name, arguments)


@pytest.mark.parametrize("page", PAGES)
def test_commands_and_flags_named_in_the_text_exist(page):
    commands = typer.main.get_command(app).commands
    for name, rest in re.findall(r"`flpy ([a-z]+)([^`]*)`", prose(page)):
        flags = {flag for parameter in commands[name].params for flag in parameter.opts}
        assert set(re.findall(r"(?<![\w-])--?[a-z][\w-]*", rest)) <= flags | {"--help", "-h"}, f"flpy {name}{rest}"


@pytest.mark.parametrize("page", PAGES)
def test_python_names_in_the_text_exist(page):
    entry_point_groups = {f"flpy.{kind}" for kind in REGISTRIES}
    classes = {name: getattr(module, name) for module in (flpy, flpy.results) for name in module.__all__}
    known = {"flpy": flpy} | {name: cls for name, cls in classes.items() if isinstance(cls, type)}
    for name in set(re.findall(r"`(\w+(?:\.\w+)+)[`(]", prose(page))) - entry_point_groups:
        first, *rest = name.split(".")
        owner = known.get(first)
        for part in rest:
            if not isinstance(owner, type | types.ModuleType):
                break
            assert hasattr(owner, part), name
            owner = getattr(owner, part)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES)
def test_relative_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", re.sub(r"`[^`]*`", "", prose(page))):
        file, _, anchor = link.partition("#")
        target = (ROOT / page).parent / file if file else ROOT / page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_readme_and_the_index_list_every_page():
    names = {Path(page).name for page in PAGES} - {"README.md", "index.md"}
    assert {name for name in names if f"(docs/{name})" not in read("README.md")} == set()
    assert {name for name in names if f"({name})" not in read("docs/index.md")} == set()


@pytest.mark.parametrize("page", PAGES)
def test_no_page_installs_the_unrelated_package_called_flpy(page):
    assert not re.search(r"pip install\s+['\"]?flpy(?![\w/.-])", read(page))


def test_the_citation_gives_this_version():
    assert f"\nversion: {flpy.__version__}\n" in read("CITATION.cff")


if __name__ == "__main__":
    import matplotlib as mpl

    mpl.use("Agg")
    for name in sys.argv[1:] or pages_with("python"):
        refresh(Path(name).resolve().relative_to(ROOT.resolve()).as_posix())
