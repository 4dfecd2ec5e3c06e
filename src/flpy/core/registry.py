"""One generic registry of plugins, for curves and management procedures alike."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from importlib import import_module, metadata
from typing import Any, Generic, TypeVar

import attrs

from flpy.core.errors import InvalidValueError, WrongTypeError, listing, unknown_name, warn
from flpy.core.labels import option_key

T = TypeVar("T")
C = TypeVar("C", bound=type)

REGISTRIES: dict[str, "Registry[Any]"] = {}


def parameter_names(plugin: Any) -> dict[str, tuple[str, ...]]:
    """Each parameter of a plugin class, with the other names (metadata `aliases`) that tables use for it."""
    return {f.alias: tuple(f.metadata.get("aliases", ())) for f in attrs.fields(plugin) if f.init}


class Registry(Generic[T]):
    """Named attrs classes of one kind. Other packages add theirs in the entry-point group `flpy.<kind>`.

    The modules in `built_in` register flpy's own, and are imported when the registry is first used.
    """

    def __init__(self, kind: str, built_in: Iterable[str] = ()) -> None:
        self.kind = kind
        self._unloaded = tuple(built_in)
        self._classes: dict[str, type] = {}
        self._entry_points_loaded = False
        REGISTRIES[kind] = self

    def register(self, name: str) -> Callable[[C], C]:
        """Decorator that makes an attrs class available by `name`, in code, tables and saved files."""
        if not isinstance(name, str):
            raise WrongTypeError(f'{self.kind}: register needs a name, as in @register("my_name").')

        def add(plugin: Any) -> Any:
            if not isinstance(plugin, type) or not attrs.has(plugin):
                raise WrongTypeError(f"{self.kind} {name!r}: put @attrs.frozen on a class, under @register.")
            if not plugin.__module__.startswith("flpy."):  # so that it cannot take the name of a built-in
                self._load_built_in()
            taken = self._find(name)
            # Running a notebook cell again defines the same class again, which is no clash.
            if taken and _origin(self._classes[taken]) != _origin(plugin):
                holder = _origin(self._classes[taken])
                raise InvalidValueError(f"{self.kind}: the name {name!r} is taken by {holder}; choose another.")
            self._classes[taken or name] = plugin
            return plugin

        return add

    def __iter__(self) -> Iterator[str]:
        self._load_entry_points()
        return iter(list(self._classes))

    def __getitem__(self, name: str) -> type:
        found = self._find(name)
        if found is None:
            self._load_entry_points()
            found = self._find(name)
        if found is None:
            raise unknown_name(self.kind, "name", name, self)
        return self._classes[found]

    def __repr__(self) -> str:
        return f"Registry of {self.kind}: {listing(self)}"

    def name_of(self, plugin: object) -> str | None:
        """The name under which an object's class is registered, if it is."""
        self._load_entry_points()
        origin = _origin(type(plugin))
        return next((name for name, known in self._classes.items() if _origin(known) == origin), None)

    def create(self, name: str, /, **parameters: Any) -> T:
        """Build the plugin called `name` from its parameters, or their aliases."""
        plugin = self[name]
        owner = f"{self.kind} {name!r}"
        names = parameter_names(plugin)
        known = {option_key(alias): field for field, aliases in names.items() for alias in (field, *aliases)}
        arguments = {}
        for given, value in parameters.items():
            field = given if given in names else known.get(option_key(given))
            if field is None:
                raise unknown_name(owner, "parameter", given, names)
            if field in arguments:
                raise InvalidValueError(f"{owner}: {field} is given twice, once as {given!r}; keep one.", field=field)
            arguments[field] = value
        for f in attrs.fields(plugin):
            if f.init and f.default is attrs.NOTHING and f.alias not in arguments:
                raise InvalidValueError(f"{owner}: give a value for {' or '.join((f.alias, *names[f.alias]))}.")
        return plugin(**arguments)

    def resolve(self, value: Any) -> T:
        """A plugin from an object, a name, or a mapping with `name` and parameters."""
        if isinstance(value, str):
            return self.create(value)
        if isinstance(value, Mapping) and "name" in value:
            return self.create(value["name"], **{key: item for key, item in value.items() if key != "name"})
        if isinstance(value, type):
            raise WrongTypeError(f"{self.kind}: {value.__name__} is a class; call it, as in {value.__name__}(...).")
        if not callable(value):
            raise WrongTypeError(f"{self.kind}: expected an object or one of {listing(self)}, not {value!r}.")
        for other in REGISTRIES.values():
            if other is not self and type(value) in other._classes.values() and not self.name_of(value):
                raise WrongTypeError(f"{self.kind}: {value!r} is for {other.kind}; choose from {listing(self)}.")
        return value

    def _find(self, name: str) -> str | None:
        if name in self._classes:
            return name
        return next((known for known in self._classes if option_key(known) == option_key(name)), None)

    def _load_built_in(self) -> None:
        for module in self._unloaded:
            import_module(module)
        self._unloaded = ()

    def _load_entry_points(self) -> None:
        self._load_built_in()
        if self._entry_points_loaded:
            return
        self._entry_points_loaded = True
        for entry in metadata.entry_points(group=f"flpy.{self.kind}"):
            try:
                self.register(entry.name)(entry.load())
            except Exception as error:  # another package's fault must not take the built-ins with it
                warn(f"{self.kind}: the plugin {entry.name!r} ({entry.value}) could not be loaded: {error}")


def _origin(plugin: type) -> str:
    return f"{plugin.__module__}.{plugin.__qualname__}"
