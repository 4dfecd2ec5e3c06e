"""What is public in flpy. The API reference and the test that pins the interface both read it from here."""

import functools
import importlib
import inspect
import pkgutil

import flpy.plot


def modules(name="flpy"):
    """`flpy`, and each module that is reached from it through `__all__`."""
    module = importlib.import_module(name)
    yield module
    for export in module.__all__:
        if inspect.ismodule(getattr(module, export)):
            yield from modules(f"{name}.{export}")


def exports():
    """Every public class, function and registry, by its full name."""
    found = {f"{module.__name__}.{name}": getattr(module, name) for module in modules() for name in module.__all__}
    return {name: value for name, value in sorted(found.items()) if not inspect.ismodule(value)}


def members(cls):
    """The attributes that flpy defines for a class, inherited ones included, but for those named with a `_`."""
    found = {}
    for base in reversed(cls.__mro__):
        if base.__module__.startswith("flpy."):
            found |= {name: value for name, value in vars(base).items() if not name.startswith("_")}
    return dict(sorted(found.items()))


def figures(accessor):
    """The methods of a plot accessor. What it draws from is its own affair."""
    return {name: value for name, value in members(accessor).items() if inspect.isfunction(value)}


@functools.cache
def _plot_classes():
    names = (module.name for module in pkgutil.walk_packages(flpy.plot.__path__, "flpy.plot."))
    return dict(pair for name in names for pair in inspect.getmembers(importlib.import_module(name), inspect.isclass))


def accessors():
    """The class behind each `.plot`, by a name such as `flpy.Stock.plot`."""
    return {
        f"{name}.plot": _plot_classes()[cls.plot.fget.__annotations__["return"]]
        for name, cls in exports().items()
        if inspect.isclass(cls) and hasattr(cls, "plot")
    }
