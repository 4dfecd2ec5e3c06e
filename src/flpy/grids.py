"""`scenario_grid`: operating models from crossed factors, or from the runs of Stock Synthesis."""

import functools
import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from flpy.core.axes import Values
from flpy.core.checks import check_type
from flpy.core.errors import FileError, InvalidValueError, collected, listing, warn
from flpy.core.labels import check_unique
from flpy.core.slips import with_hints
from flpy.io.formats.synthesis.reading import read_stock_synthesis, report_in
from flpy.io.source import FilePath, as_path
from flpy.mse.operating.model import OperatingModel
from flpy.mse.scenarios import Levels, ScenarioGrid, crossed, with_fields
from flpy.stock import Stock

Runs = FilePath | Iterable[FilePath] | Mapping[str, FilePath]
_OWNER = "scenario_grid"
_READING = ("fbar_ages", "name", "units")


@with_hints
def scenario_grid(
    base: OperatingModel | Callable[..., OperatingModel] | Runs,
    factors: Mapping[str, Levels] | None = None,
    *,
    weights: Mapping[str, Values] | None = None,
    **options: Any,
) -> ScenarioGrid:
    """An operating model for every combination of the factors' levels, to give to `evaluate`, `tune` or `tune_grid`.

    Args:
        base: One of these.

            - An operating model. Each factor is one of its fields, or of its parts', as `"life_history.steepness"`.
            - A function that takes a level of each factor by keyword, and returns an operating model.
            - Runs of Stock Synthesis: a folder with a folder for each, or a list or dict of them. They are the levels
              of the factor `run`, and each has the `recruitment_sd` and `recruitment_rho` that it reports.
        factors: Each factor's levels: a list, or a dict of them by name.
        weights: For any of the factors, a weight for each level, as in `{"run": {"h07": 1, "h08": 2}}`. A scenario's
            weight is the product of those of its levels.
        **options: For runs of Stock Synthesis: `fbar_ages`, `name`, `units`, and the keywords of `from_stock`.

    Examples:
        >>> import flpy
        >>> base = flpy.OperatingModel.from_life_history(flpy.LifeHistory(linf=50))
        >>> list(flpy.scenario_grid(base, {"life_history.steepness": [0.6, 0.8], "recruitment_sd": [0.4]}))
        ['steepness = 0.6, recruitment_sd = 0.4', 'steepness = 0.8, recruitment_sd = 0.4']
    """
    factors = check_type(_OWNER, "factors", {} if factors is None else factors, Mapping)
    if isinstance(base, OperatingModel) or callable(base):
        if options:
            raise InvalidValueError(
                f"{_OWNER}: {listing(options)} would have no effect; only runs of Stock Synthesis take options."
            )
        if isinstance(base, OperatingModel):
            return crossed(functools.partial(with_fields, base), factors, weights)
        return crossed(lambda levels: base(**levels), factors, weights)
    if "run" in factors:
        raise InvalidValueError(f"{_OWNER}: the runs are the factor 'run'; leave it out of factors.", field="factors")
    reading = {key: options.pop(key) for key in _READING if key in options}
    with collected() as warned:
        stocks = {name: read_stock_synthesis(path, **reading) for name, path in synthesis_runs(base).items()}
    if warned:  # the runs of a grid are much alike, so most would repeat the first
        others = {str(one).partition(": ")[2] for one in warned} - {str(warned[0]).partition(": ")[2]}
        warn(" ".join([f"{_OWNER}: {len(warned)} of the runs have notes. {warned[0]}", *sorted(others)]))

    def build(levels: dict[str, Any]) -> OperatingModel:
        stock: Stock = levels.pop("run")
        own: dict[str, Any] = {
            key: stock.reported[key] for key in ("recruitment_sd", "recruitment_rho") if key in stock.reported
        }
        model = OperatingModel.from_stock(stock, **own | options)
        return with_fields(model, levels) if levels else model

    return crossed(build, {"run": stocks, **factors}, weights)


def synthesis_runs(given: Runs) -> dict[str, FilePath]:
    """Each run's report or folder, under the name of its folder."""
    if isinstance(given, Mapping):
        return dict(given)
    if isinstance(given, str | os.PathLike):
        folder = as_path(given)
        inside = sorted(p for p in folder.iterdir() if p.is_dir() and p.name[0] != ".") if folder.is_dir() else []
        missing = [path.name for path in inside if report_in(path) is None]
        if len(missing) == len(inside):
            raise FileError(f"{given}: there are no runs here; name a folder whose folders each hold a Report.sso.")
        if missing:
            warn(f"{_OWNER}: {listing(missing)} in {given} had no Report.sso, so the grid has no such run.")
        paths = [path for path in inside if path.name not in missing]
    else:
        paths = [as_path(path) for path in check_type(_OWNER, "base", given, Iterable)]
    names = [path.absolute().parent.name if path.name.lower().startswith("report.sso") else path.name for path in paths]
    check_unique(_OWNER, "run", names)
    return dict(zip(names, paths, strict=True))
