"""The scenarios of a study: those that it names, crossed with its factors and with any runs of Stock Synthesis."""

import itertools
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import attrs

from flpy.cli import schema
from flpy.cli.sections import Section
from flpy.core.checks import check_number
from flpy.core.errors import listing
from flpy.grids import synthesis_runs
from flpy.mse.scenarios import MOST_SCENARIOS

Levels = dict[str, Section]


class Scenario(NamedTuple):
    """The keys that a scenario changes, and its weight if the study gives any."""

    changes: Section
    weight: float | None


def scenarios_of(top: Section, keys: schema.Schema) -> dict[str, Scenario]:
    """Every scenario by name. `keys` are those that one may change."""
    keys, factors = {**keys, **schema.SCENARIO}, top.section("factors")
    crossed = {"": _levels(top.section("scenarios"), keys)} if top.get("scenarios") else {}
    for name in factors.values:
        if not schema.GROUPS.fits(factors.get(name)) or not factors.get(name):
            raise factors.error(f"a factor needs a section for each level, such as [factors.{name}.low].", name)
        crossed[name] = _levels(factors.section(name), keys)
    if "runs" in (stock := top.section("stock")):
        crossed["run"] = _runs(stock, crossed.get("run", {}))
    if (count := math.prod(map(len, crossed.values()))) > MOST_SCENARIOS:
        raise top.error(f"the factors give {count:,} scenarios; the most is {MOST_SCENARIOS:,}.")
    weights = {factor: _weights(levels) for factor, levels in crossed.items()}
    found = {}
    for names in itertools.product(*crossed.values()):
        cell = dict(zip(crossed, names, strict=True))
        label = ", ".join(f"{factor} = {level}" if factor else level for factor, level in cell.items())
        given = [weights[factor][level] for factor, level in cell.items() if weights[factor]]
        changes = _joined(top, [crossed[factor][level] for factor, level in cell.items()])
        found[label or "base"] = Scenario(changes, math.prod(given) if given else None)
    return found


def _levels(factor: Section, keys: schema.Schema) -> Levels:
    return {name: factor.section(name, keys) for name in factor.values}


def _runs(stock: Section, named: Levels) -> Levels:
    if "file" in stock:
        raise stock.error("file and runs are both given; keep one.")
    folder = stock.get("runs").replace("\\", "/")
    with stock.blame("runs"):
        runs = synthesis_runs(stock.file("runs", folder, or_folder=True))
    for name in sorted(named.keys() - runs.keys()):
        raise named[name].error(f"there is no such run; the folder has {listing(runs)}.")
    levels = {name: named.get(name, Section(stock.source, ("factors", "run", name), {})) for name in runs}
    return {
        name: attrs.evolve(x, values={**x.values, "stock": {**x.get("stock", {}), "file": f"{folder}/{name}"}})
        for name, x in levels.items()
    }


def _weights(levels: Levels) -> dict[str, float]:
    """Empty if no level has one."""
    weights = {}
    for name, level in levels.items() if any("weight" in level for level in levels.values()) else ():
        with level.blame("weight"):
            weights[name] = check_number("Study", "weight", level.require("weight", "1"), at_least=0)
    return weights


def _joined(top: Section, levels: list[Section]) -> Section:
    """What the levels change, all together."""
    joined = Section(top.source, ("scenarios",), {})
    for level in levels:
        own = attrs.evolve(level, values=level.without("weight"))
        merged = attrs.evolve(own, values={key: _merged(own, key, joined.get(key)) for key in own.values})
        joined = merged.over(joined)
    return joined


def _merged(level: Section, key: str, earlier: Any) -> Any:
    value = level.get(key)
    if earlier is None:
        return value
    is_group = isinstance(value, Mapping) and (key in schema.POPULATIONS or key in schema.MERGED)
    if not is_group or value.keys() & earlier.keys():
        raise level.error("another factor changes this too, so their levels cannot be crossed.", key)
    return {**earlier, **value}
