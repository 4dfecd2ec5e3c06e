"""Operating models at every combination of some factors."""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np
import pandas as pd

from flpy.core.axes import Values
from flpy.core.checks import check_choice, check_type
from flpy.core.errors import InvalidValueError, TooLargeError, WrongTypeError, unknown_name, within
from flpy.core.labels import check_unique
from flpy.core.records import FrozenDict, given_fields
from flpy.mse.operating.model import OperatingModel
from flpy.mse.pooling import shares

Levels: TypeAlias = Mapping[str, Any] | Iterable[Any]
_OWNER = "scenario_grid"
MOST_SCENARIOS = 5000


class ScenarioGrid(FrozenDict[str, OperatingModel]):
    """Operating models by name, as `flpy.scenario_grid` gives them. It serves wherever a dict of them does.

    Examples:
        >>> import flpy
        >>> base = flpy.OperatingModel.from_production(flpy.ProductionModel(r=0.4, k=1000))
        >>> flpy.scenario_grid(base, {"model.r": [0.3, 0.5]}).to_frame()["weight"].tolist()
        [0.5, 0.5]
    """

    __slots__ = ("_levels", "_weights")

    def __init__(
        self,
        models: Mapping[str, OperatingModel],
        levels: Sequence[Mapping[str, str]],
        weights: Mapping[str, float] | None,
    ) -> None:
        super().__init__(models)
        self._levels, self._weights = levels, weights

    @property
    def weights(self) -> Mapping[str, float] | None:
        """Each scenario's weight, if any were given. They add up to 1."""
        return self._weights

    def to_frame(self) -> pd.DataFrame:
        """A row for each scenario, with the level of each factor and its `weight`."""
        frame = pd.DataFrame(self._levels, pd.Index(list(self), name="scenario"))
        return frame.assign(weight=list(self._weights.values()) if self._weights else 1 / len(self))

    def __repr__(self) -> str:
        return f"A grid of {len(self)} scenarios\n{self.to_frame()}"


def weights_of(owner: str, models: object, given: Values | None, names: Sequence[str]) -> Mapping[str, float] | None:
    """The weights that were given, or else a grid's own."""
    if given is None:
        return models.weights if isinstance(models, ScenarioGrid) else None
    return shares(owner, given, "scenario", names)


def named_levels(factor: str, given: Levels) -> dict[str, Any]:
    """A factor's levels by name. A number, a switch or a word is its own name."""
    if isinstance(given, Mapping):
        items = [(str(name), level) for name, level in given.items()]
    elif isinstance(given, str) or not np.iterable(given):
        raise WrongTypeError(f"{_OWNER}: {factor} needs a list of levels, or a dict of them by name.", field=factor)
    else:
        levels = [level.item() if isinstance(level, np.generic) else level for level in given]
        if not all(isinstance(level, str | int | float | None) for level in levels):
            raise WrongTypeError(
                f"{_OWNER}: name the levels of {factor}, as in {{'low': ..., 'high': ...}}.", field=factor
            )
        items = [(_name_of(level), level) for level in levels]
    if not items:
        raise InvalidValueError(f"{_OWNER}: {factor} has no levels; give at least one.", field=factor)
    with within(None, factor):
        check_unique(f"{_OWNER}, {factor}", "level", [name for name, _ in items])
    return dict(items)


def _name_of(level: object) -> str:
    return f"{level:.12g}" if isinstance(level, float) else str(level)


def crossed(
    build: Callable[[dict[str, Any]], OperatingModel],
    factors: Mapping[str, Levels],
    weights: Mapping[str, Values] | None,
) -> ScenarioGrid:
    """A scenario for each combination of levels, whose weight is the product of theirs."""
    if not check_type(_OWNER, "factors", factors, Mapping):
        raise InvalidValueError(f"{_OWNER}: there is no factor; give at least one.", field="factors")
    levels = {check_type(_OWNER, "each factor", name, str): named_levels(name, x) for name, x in factors.items()}
    if "weight" in levels:
        raise InvalidValueError(f"{_OWNER}: 'weight' is the scenarios' own; call the factor something else.")
    if (count := math.prod(map(len, levels.values()))) > MOST_SCENARIOS:
        raise TooLargeError(f"{_OWNER}: the factors give {count:,} scenarios; the most is {MOST_SCENARIOS:,}.")
    by_level = {}
    for factor, given in check_type(_OWNER, "weights", {} if weights is None else weights, Mapping).items():
        with within(None, "weights"):
            factor = check_choice(f"{_OWNER}, weights", "factor", factor, levels)
        given = {_name_of(level): x for level, x in given.items()} if isinstance(given, Mapping) else given
        by_level[factor] = shares(f"{_OWNER}, {factor}", given, "level", list(levels[factor]))
    cells = [dict(zip(levels, names, strict=True)) for names in itertools.product(*levels.values())]
    short = {factor: factor.rpartition(".")[2] for factor in levels}
    short = short if len(set(short.values())) == len(short) else {factor: factor for factor in levels}
    models, products = {}, {}
    for cell in cells:
        name = ", ".join(f"{short[factor]} = {level}" for factor, level in cell.items())
        with within(f"{_OWNER}, scenario {name!r}"):
            model = build({factor: levels[factor][level] for factor, level in cell.items()})
            models[name] = check_type(_OWNER, "what was built", model, OperatingModel)
        products[name] = math.prod(by_level[factor][cell[factor]] for factor in by_level)
    return ScenarioGrid(models, cells, shares(_OWNER, products, "scenario", list(models)) if by_level else None)


def with_fields(part: Any, changes: Mapping[str, Any]) -> Any:
    """`part` with fields changed all at once. A dotted name is a field of one of its parts, or a key of a dict."""
    is_record = attrs.has(type(part))
    if not (is_record or isinstance(part, Mapping | None)):
        raise InvalidValueError(f"a {type(part).__name__} has no part {next(iter(changes))!r}.")
    fields = given_fields(part) if is_record else dict(part or {})
    inner: dict[str, dict[str, Any]] = {}
    for path, value in changes.items():
        name, _, rest = path.partition(".")
        if is_record and name not in fields:
            raise unknown_name(type(part).__name__, "field", name, fields)
        if rest:
            inner.setdefault(name, {})[rest] = value
        else:
            fields[name] = value
    fields |= {name: with_fields(fields.get(name), rest) for name, rest in inner.items()}
    return type(part)(**fields) if is_record else fields
