"""The examples in the docstrings run as a user would type them, and everything at the top level has one."""

import doctest
import importlib
import inspect
from pathlib import Path

import pytest

import flpy
from flpy.core.registry import REGISTRIES

PACKAGE = Path(flpy.__file__).parent


def docstrings_with_examples():
    for path in sorted(PACKAGE.rglob("*.py")):
        if ">>>" in path.read_text(encoding="utf-8"):
            name = ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")
            # With no globals, an example must import all that it uses.
            found = doctest.DocTestFinder().find(importlib.import_module(name), globs={})
            yield from (docstring for docstring in found if docstring.examples)


@pytest.mark.parametrize("docstring", list(docstrings_with_examples()), ids=lambda docstring: docstring.name)
def test_an_example_gives_what_it_shows(docstring, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for registry in REGISTRIES.values():
        monkeypatch.setattr(registry, "_classes", {name: registry[name] for name in registry})
    report = []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert not runner.run(docstring, out=report.append).failed, "".join(report)


def test_every_top_level_class_and_function_has_an_example_that_runs():
    def runs(value):
        examples = doctest.DocTestParser().get_examples(value.__doc__ or "")
        return any(not example.options.get(doctest.SKIP) for example in examples)

    exports = {name: getattr(flpy, name) for name in flpy.__all__}
    assert [name for name, value in exports.items() if not inspect.ismodule(value) and not runs(value)] == []
