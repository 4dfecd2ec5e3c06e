"""The README and the manual: their code runs, their commands parse and their links lead somewhere."""

import contextlib
import re
import shlex
import sys
import tomllib
import types
import warnings
from pathlib import Path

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


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """An empty working folder, and registries that forget what a page adds."""
    monkeypatch.chdir(tmp_path)
    for registry in REGISTRIES.values():
        monkeypatch.setattr(registry, "_classes", {name: registry[name] for name in registry})


@pytest.mark.parametrize("page", pages_with("python"))
def test_python_runs_from_top_to_bottom(page, scratch, monkeypatch):
    import matplotlib.pyplot as plt

    script = types.ModuleType("page")
    monkeypatch.setitem(sys.modules, script.__name__, script)
    with warnings.catch_warnings():
        if page in WARN_ON_PURPOSE:
            warnings.simplefilter("ignore", flpy.FlpyWarning)
        for block in blocks(page, "python"):
            with pytest.warns(flpy.FlpyWarning) if "# it warns" in block else contextlib.nullcontext():
                exec(compile(block, ROOT / page, "exec"), vars(script))
            plt.close("all")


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
