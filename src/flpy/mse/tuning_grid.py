"""A search of a procedure's parameters, for the most yield within a limit on risk."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.axes import Values
from flpy.core.checks import check_choice, check_number, check_numbers, check_type, check_whole
from flpy.core.errors import InvalidValueError, warn
from flpy.core.jobs.execution import Execution, Executor, Folder
from flpy.core.records import Saveable
from flpy.core.slips import with_hints
from flpy.mse import evaluating
from flpy.mse.arguments import Names, Years, named, seed_for
from flpy.mse.evaluation import Evaluation
from flpy.mse.observation.model import ObservationModel
from flpy.mse.operating.model import OperatingModel
from flpy.mse.performance import RISKS, STATISTICS, WEIGHTS
from flpy.mse.procedures.base import Procedure, Spelling, as_procedure
from flpy.mse.scenarios import weights_of
from flpy.mse.tuning import with_parameters

if TYPE_CHECKING:
    from flpy.plot.mse.tuning_grid import TuningGridPlots

_OWNER = "tune_grid"


@attrs.frozen(eq=False, repr=False, kw_only=True)
class TuningGrid(Saveable):
    """What `flpy.tune_grid` found.

    Attributes:
        parameters: The names of those that were searched.
        maximise: The statistic that is to be highest.
        statistic: The risk that is limited.
        target: Its limit.
        pooled: Whether that risk is pooled over the scenarios, rather than the highest of theirs.
        years_scored: Which years the scores cover, in words.
        evaluation: The evaluation at the `best` values, or at the least risky if none is within the limit.
        warnings: Doubts about the best values, and the warnings of that evaluation.

    Examples:
        >>> import flpy
        >>> om = flpy.OperatingModel.from_production(flpy.ProductionModel(r=0.4, k=1000))
        >>> search = {"parameters": {"target": [0.5, 1, 1.5]}, "iters": 1, "seed": 1}
        >>> flpy.tune_grid(om, flpy.ObservationModel(), "hockey_stick", **search).procedure.target
        1.0
    """

    parameters: tuple[str, ...]
    maximise: str
    statistic: str
    target: float
    pooled: bool
    years_scored: str
    _scores: pd.DataFrame
    evaluation: Evaluation
    warnings: tuple[str, ...] = ()

    @property
    def reached(self) -> bool:
        """Whether any combination keeps the risk within its limit."""
        return bool((self._scores[self.statistic] <= self.target).any())

    @property
    def best(self) -> dict[str, float]:
        """The values that give the most, among those within the limit. Of equals, the least risky is chosen."""
        if not self.reached:
            raise InvalidValueError(f"TuningGrid: there are no best values. {self.warnings[0]}")
        return dict(zip(self.parameters, self._row.tolist(), strict=False))

    @property
    def procedure(self) -> Procedure:
        """The procedure with the best values."""
        _ = self.best
        return next(iter(self.evaluation.procedures.values()))

    @property
    def seed(self) -> int:
        """The seed that every combination used."""
        return self.evaluation.seed

    @property
    def _row(self) -> pd.Series:
        rows = (row for _, row in self._scores.iterrows())
        return max(rows, key=lambda row: _merit(row, self.maximise, self.statistic, self.target))

    def to_frame(self) -> pd.DataFrame:
        """A row for each combination, with every statistic and its standard error.

        The parameters come first. One that has a statistic's name is headed, say, `catch (parameter)`.
        """
        return self._scores.copy()

    def to_dataset(self) -> xr.Dataset:
        """The same, with a dimension for each parameter."""
        data = self._scores.set_index(list(self._scores)[: len(self.parameters)]).to_xarray()
        catch = self.evaluation["msy"]
        for name in map(str, data):
            stem = name.removesuffix("_se")
            other = {"catch_change": "%", "mml": "cm", "tyl": "cm"}.get(stem, "1")
            data[name].attrs["units"] = catch.attrs["units"] if stem in WEIGHTS else other
        return data

    @property
    def plot(self) -> "TuningGridPlots":
        """Figures of this search."""
        from flpy.plot.mse.tuning_grid import TuningGridPlots

        return TuningGridPlots(self)

    def __repr__(self) -> str:
        lines = [f"Search of {len(self._scores)} combinations, scored over {self.years_scored}"]
        if self.reached:
            row, risk = self._row, self.statistic
            lines.append(
                f"Best: {_label(self.best)}, with {self.maximise} {row[self.maximise]:,.6g} and {risk} {row[risk]:.3g} "
                f"(standard error {row[f'{risk}_se']:.2g}), for a limit of {self.target:g}"
            )
        return "\n".join([*lines, *(f"Warning: {note}" for note in self.warnings)])


@with_hints
def tune_grid(
    operating_model: OperatingModel | Mapping[str, OperatingModel],
    observation: ObservationModel,
    procedure: Callable[..., Any] | Spelling,
    *,
    parameters: Mapping[str, Iterable[float]],
    maximise: str = "landings",
    statistic: str = "risk3",
    target: float = 0.05,
    weights: Values | None = None,
    period: Years = None,
    last: int | None = None,
    species: Names = None,
    dynamic_b0: bool = False,
    years: int = 30,
    iters: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoint: Folder | None = None,
    progress: bool | None = None,
) -> TuningGrid:
    """Run a procedure at every combination of some values, and find the most yield within a limit on risk.

    Every combination meets the same random draws. Only the best one's series are kept. Over several scenarios the
    scores are pooled, and unless the scenarios have weights, each risk is then that of the worst scenario.

    Args:
        operating_model: One operating model, or a dict or a grid of them.
        observation: How they are observed.
        procedure: The procedure to search.
        parameters: The values to try for each of its fields, as in `{"fmsy": [0.2, 0.3], "msy_btrigger": [5e4, 7e4]}`.
        maximise: A column of `Evaluation.performance`. Landings are the catch, unless some is discarded.
        statistic: `"risk1"`, `"risk2"` or `"risk3"`.
        target: The most that this risk may be.
        weights: A weight for each scenario, by name; by default a grid's own.
        period: The years to score, as in `Evaluation.performance`.
        last: Instead, this many final years.
        species: The species to score.
        dynamic_b0: Whether the limit and the other levels of SSB move with dynamic B0.
        years: As in `evaluate`, and so are the rest.
        iters: The number of iterations.
        seed: Seed of all random draws.
        workers: Number of threads.
        executor: A `concurrent.futures` executor or a Dask client.
        checkpoint: A folder in which each combination keeps its finished chunks.
        progress: Whether to show a bar, which covers the whole search.

    Examples:
        >>> import flpy
        >>> om = flpy.OperatingModel.from_production(flpy.ProductionModel(r=0.4, k=1000))
        >>> search = {"parameters": {"target": [0.5, 1, 1.5]}, "iters": 1, "seed": 1}
        >>> flpy.tune_grid(om, flpy.ObservationModel(), "hockey_stick", **search).best
        {'target': 1.0}
    """
    execution = Execution(workers=workers, executor=executor, checkpoint=checkpoint, progress=progress)
    seed, procedure = seed_for(_OWNER, seed, execution), as_procedure(procedure)
    maximise = check_choice(_OWNER, "maximise", maximise, [name for name, (_, way) in STATISTICS.items() if way > 0])
    statistic = check_choice(_OWNER, "statistic", statistic, RISKS)
    target = check_number(_OWNER, "target", target, at_least=0, below=1)
    scenarios = list(named(_OWNER, "scenario", operating_model, "base"))
    weights = weights_of(_OWNER, operating_model, weights, scenarios)
    axes = _axes(parameters)
    cells = [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
    rules = [with_parameters(_OWNER, procedure, cell) for cell in cells]  # so that a bad value shows before any is run
    period = list(period) if isinstance(period, Iterator) else period
    options: dict[str, Any] = {"period": period, "last": last, "species": species, "dynamic_b0": dynamic_b0}
    if last is not None and check_whole(_OWNER, "last", last) > check_whole(_OWNER, "years", years):
        raise InvalidValueError(f"{_OWNER}: last is {last}, but only {years} years are managed.", field="last")
    rows, best, troubled = [], None, 0
    with execution.spanning(_OWNER, len(cells), "combination") as each:
        for number, (cell, rule) in enumerate(zip(cells, rules, strict=True)):
            run = operating_model, observation, {_label(cell): rule}, years, iters, seed, each.part(f"cell-{number}")
            result = evaluating.run(*run, weights=weights, dynamic_b0=dynamic_b0)
            row = _scores(result, options)
            if undefined := [name for name in (maximise, statistic) if np.isnan(row.get(name, np.nan))]:
                raise InvalidValueError(f"{_OWNER}: {undefined[0]} is undefined at {_label(cell)}; choose another.")
            rows.append({f"{name} (parameter)" if name in row else name: x for name, x in cell.items()} | dict(row))
            troubled += row["p_fallback"] > 0
            merit = _merit(row, maximise, statistic, target)
            if best is None or merit > best[0]:
                best = merit, cell, result
    assert best is not None
    (is_safe, *_), cell, result = best
    table = pd.DataFrame(rows)
    if is_safe:
        edges = [name for name, x in axes.items() if len(x) > 1 and cell[name] in (x[0], x[-1])]
        notes = [
            f"The best {name}, {cell[name]:g}, is on the edge of the grid; try values beyond it." for name in edges
        ]
    else:
        lowest = table[statistic].min()
        notes = [f"No combination keeps {statistic} within {target:g}. The lowest is {lowest:.3g}, at {_label(cell)}."]
    if troubled:
        notes.append(f"The procedure used its fallback in {troubled} of the {len(cells)} combinations; see p_fallback.")
    notes += result.warnings
    if notes:
        warn(f"{_OWNER}: " + " ".join(notes), "tune")
    return TuningGrid(
        parameters=tuple(axes),
        maximise=maximise,
        statistic=statistic,
        target=target,
        pooled=weights is not None,
        years_scored=_in_words(result, period, last),
        scores=table,
        evaluation=result,
        warnings=tuple(notes),
    )


def _axes(parameters: Mapping[str, Iterable[float]]) -> dict[str, list[float]]:
    if not check_type(_OWNER, "parameters", parameters, Mapping):
        raise InvalidValueError(f"{_OWNER}: parameters is empty; give one some values.", field="parameters")
    axes = {}
    for name, given in parameters.items():
        values = np.atleast_1d(check_numbers(_OWNER, check_type(_OWNER, "each parameter", name, str), given))
        if values.ndim > 1 or not 0 < len(values) == len(set(values)):
            raise InvalidValueError(f"{_OWNER}: give {name} a list of different values.", field="parameters")
        axes[name] = sorted(values.tolist())
    return axes


def _scores(result: Evaluation, options: Mapping[str, Any]) -> pd.Series:
    row = result.performance(**options, pooled=True, standard_errors=True).iloc[0].copy()
    if result.weights is None and len(result.runs) > 1:
        each = result.performance(**options, standard_errors=True)
        for risk in RISKS:
            pair = [risk, f"{risk}_se"]
            row[pair] = each[pair].to_numpy()[np.argmax(each[risk].to_numpy())]
    return row


def _merit(row: pd.Series, maximise: str, statistic: str, target: float) -> tuple[bool, float, float]:
    """Higher is better: within the limit and then the most, or else the least risky."""
    most, risk = row[maximise], row[statistic]
    return (True, most, -risk) if risk <= target else (False, -risk, most)


def _label(cell: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:.10g}" for name, value in cell.items())


def _in_words(result: Evaluation, period: Years, last: int | None) -> str:
    if period is None:
        return f"all {result.years} managed years" if last is None else f"the last {last} years"
    years: Sequence[int] = sorted(np.ravel(np.asarray(period)).tolist())
    is_span = len(years) > 1 and years[-1] - years[0] + 1 == len(years)
    return f"{years[0]} to {years[-1]}" if is_span else ", ".join(map(str, years))
