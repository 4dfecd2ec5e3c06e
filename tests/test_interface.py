"""The public interface is what `interface.txt` says, and all of it is documented.

After an addition, rewrite the listing with `python -m tests.test_interface`. A released line may gain an optional
keyword, but must not otherwise change or go.
"""

import difflib
import functools
import inspect
import re
from pathlib import Path

import attrs
import pytest
import typer

import flpy
from docs import interface
from flpy.cli.commands import app
from flpy.core.registry import Registry

LISTING = Path(__file__).with_name("interface.txt")
PROTOCOLS = ("__call__", "__contains__", "__getitem__", "__iter__", "__len__")


def shown(default):
    """A default, if it prints the same whatever the libraries' versions."""
    if type(default) is tuple:
        return f"({', '.join(map(shown, default))}{',' * (len(default) == 1)})"
    if attrs.has(type(default)):
        fields = (f"{name}={shown(value)}" for name, value in attrs.asdict(default, recurse=False).items())
        return f"{type(default).__name__}({', '.join(fields)})"
    return repr(default) if type(default) in (type(None), bool, int, float, str, range) else "..."


class Verbatim(str):
    __repr__ = str.__str__


def signature(function):
    parameters = [
        p.replace(annotation=p.empty, default=p.empty if p.default is p.empty else Verbatim(shown(p.default)))
        for p in inspect.signature(function).parameters.values()
        if p.name != "self"
    ]
    return str(inspect.Signature(parameters))


def member_lines(owner, cls):
    protocols = {name: getattr(cls, name) for name in PROTOCOLS if any(name in vars(base) for base in cls.__mro__)}
    for name in interface.members(cls) | protocols:
        value = getattr(cls, name)
        called = inspect.isfunction(value) or inspect.ismethod(value)
        yield f"{owner}.{name}{signature(value) if called else ''}"


def python_lines():
    accessors = interface.accessors()
    for name, value in interface.exports().items():
        if isinstance(value, Registry):
            yield from member_lines(name, Registry)
            # Other packages' plugins, and those of other tests, are not ours to pin.
            yield from (f"{name}[{key!r}]" for key in sorted(value) if value[key].__module__.startswith("flpy."))
        elif inspect.isclass(value) and issubclass(value, BaseException):
            yield f"{name}: {value.__base__.__name__}"
        elif value is flpy.procedures.Observations:  # users are handed one, and never build it
            described = re.findall(r"^    (\w+): ", inspect.getdoc(value), re.MULTILINE)
            yield from (f"{name}.{attribute}" for attribute in described)
            yield from member_lines(name, value)
        else:
            yield name + signature(value)
            if inspect.isclass(value):
                yield from member_lines(name, value)
            if f"{name}.plot" in accessors:
                figures = interface.figures(accessors[f"{name}.plot"])
                yield from (f"{name}.plot.{figure}{signature(draw)}" for figure, draw in figures.items())


def commands():
    root = typer.main.get_command(app)
    return {"flpy": root} | {f"flpy {name}": command for name, command in sorted(root.commands.items())}


def command_lines():
    for name, command in commands().items():
        arguments = [p.name.upper() for p in command.params if p.param_type_name == "argument"]
        yield " ".join(["$", name, *arguments])
        for p in command.params:
            if p.param_type_name == "option":
                yield f"$ {name} {'/'.join(p.opts)}{'' if p.is_flag else ' VALUE'}{' ...' * p.multiple}"


def listing():
    return [*python_lines(), *command_lines()]


def test_the_interface_is_the_pinned_one():
    changes = [
        line
        for line in difflib.unified_diff(LISTING.read_text(encoding="utf-8").splitlines(), listing(), n=0)
        if line.startswith(("-f", "-$", "+f", "+$"))
    ]
    assert not changes, (
        "A '-' line breaks users' code, unless it only gained an optional keyword. A '+' line is a promise for good: "
        "hide it behind a '_', or pin it with `python -m tests.test_interface`.\n" + "\n".join(changes)
    )


def test_no_module_offers_more_than_it_lists():
    """The modules that only gather names hold none of the internal classes or functions."""
    for module in (flpy, flpy.results, flpy.procedures, flpy.io, flpy.curves):
        strays = [
            name
            for name, value in vars(module).items()
            if not name.startswith("_")
            and name not in module.__all__
            and not inspect.ismodule(value)
            and str(getattr(value, "__module__", "")).startswith("flpy")
        ]
        assert not strays, f"{module.__name__} exposes {strays}"


def classes():
    return {name: cls for name, cls in interface.exports().items() if inspect.isclass(cls)} | interface.accessors()


def test_everything_public_has_a_docstring():
    things = {module.__name__: module for module in interface.modules()} | interface.exports() | commands()
    missing = [
        name for name, thing in things.items() if not re.search(r"\w", getattr(thing, "help", thing.__doc__) or "")
    ]
    for owner, cls in classes().items():
        for name, member in interface.members(cls).items():
            described = property | functools.cached_property | classmethod | staticmethod
            if (inspect.isfunction(member) or isinstance(member, described)) and not inspect.getdoc(getattr(cls, name)):
                missing.append(f"{owner}.{name}")
    assert not missing, "\n".join(missing)


@pytest.mark.parametrize("name", [name for name, cls in classes().items() if attrs.has(cls) and ".plot" not in name])
def test_a_class_describes_its_fields(name):
    cls = classes()[name]
    text = " ".join(base.__doc__ or "" for base in cls.__mro__[:-1])
    fields = [field.alias for field in attrs.fields(cls) if field.init or not field.name.startswith("_")]
    assert not [field for field in fields if not re.search(rf"\b{field}\b", text)]


if __name__ == "__main__":
    LISTING.write_text("\n".join(listing()) + "\n", encoding="utf-8", newline="\n")
