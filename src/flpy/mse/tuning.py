"""Tuning one parameter of a procedure to a target for one statistic."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.checks import check_choice, check_number, check_numbers, check_type
from flpy.core.errors import InvalidValueError, unknown_name, warn
from flpy.core.jobs.execution import Execution, Executor, Folder
from flpy.core.records import Saveable, given_fields
from flpy.core.slips import with_hints
from flpy.mse import evaluating
from flpy.mse.arguments import seed_for
from flpy.mse.evaluation import Evaluation
from flpy.mse.observation.model import ObservationModel
from flpy.mse.operating.model import OperatingModel
from flpy.mse.performance import STATISTICS
from flpy.mse.procedures.base import Composed, Procedure, Spelling, as_procedure

_OWNER = "tune"
_MOST_TRIALS = 60
# Shares of the range that are tried when its ends agree. Under a generous upper bound, a peak lies near the lower.
_PROBES = (0.25, 0.5, 0.75, 1 / 16, 1 / 64)


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Tuning(Saveable):
    """What `flpy.tune` found, and the `trials` that led there.

    Attributes:
        parameter: The parameter that was tuned.
        statistic: The statistic that it was tuned to.
        target: The target for that statistic.
        value: The tuned value, on the safe side of the target; NaN if the range cannot reach it.
        evaluation: The evaluation at `value`, or at the end of the range that came nearest.
        warnings: Why the target was not reached, or was met only roughly, and the warnings of that evaluation.
    """

    parameter: str
    statistic: str
    target: float
    value: float
    _trials: pd.DataFrame
    evaluation: Evaluation
    warnings: tuple[str, ...] = ()

    @property
    def trials(self) -> pd.DataFrame:
        """Each value tried, with its statistic and that statistic's standard error."""
        return self._trials.copy()

    @property
    def reached(self) -> bool:
        """Whether the statistic crosses its target within the range."""
        return not np.isnan(self.value)

    @property
    def seed(self) -> int:
        """The seed that every trial used."""
        return self.evaluation.seed

    @property
    def procedure(self) -> Procedure:
        """The tuned procedure."""
        if not self.reached:
            raise InvalidValueError(f"Tuning: there is no tuned procedure. {self.warnings[0]}")
        return next(iter(self.evaluation.procedures.values()))

    def to_frame(self) -> pd.DataFrame:
        """The trials, in rising order of the parameter."""
        return self.trials

    def to_dataset(self) -> xr.Dataset:
        """The trials, over `point`."""
        units = dict.fromkeys(self.trials, f"as {self.statistic}") | {"value": f"as {self.parameter}"}
        return xr.Dataset({name: ("point", self.trials[name].to_numpy(), {"units": units[name]}) for name in units})

    def __repr__(self) -> str:
        if not self.reached:
            return f"Tuning failed. {self.warnings[0]}"
        row = self.trials[self.trials["value"] == self.value].iloc[0]
        return (
            f"Tuning: {self.parameter} = {self.value:.4g} gives {self.statistic} {row[self.statistic]:.3g} "
            f"(standard error {row[f'{self.statistic}_se']:.2g}), for a target of {self.target:g}"
        ) + "".join(f"\nWarning: {note}" for note in self.warnings)


@with_hints
def tune(
    operating_model: OperatingModel | Mapping[str, OperatingModel],
    observation: ObservationModel,
    procedure: Callable[..., Any] | Spelling,
    *,
    parameter: str,
    bounds: Sequence[float],
    target: float = 0.05,
    statistic: str = "risk3",
    tolerance: float = 0.002,
    period: int | Iterable[int] | None = None,
    last: int | None = None,
    species: str | Sequence[str] | None = None,
    years: int = 30,
    iters: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoint: Folder | None = None,
    progress: bool | None = None,
) -> Tuning:
    """Find, by bisection on common random numbers, the value of a parameter at which a statistic meets its target.

    The value is on the safe side: a risk is at most its target, and `p_green` at least. With several scenarios,
    the worst counts. The statistic is assumed to cross the target once. If it is on the same side at both bounds,
    five values between them are tried, and the result says either that the range cannot reach the target or how to
    narrow it. A warning also says so if the statistic jumps over its target.

    Args:
        operating_model: One operating model, or a dict of them by scenario name.
        observation: How they are observed.
        procedure: The procedure to tune.
        parameter: One of its fields, or of its parts', such as `"target"` or `"limits.up"`.
        bounds: The lowest and highest value to try.
        target: The level that the statistic should have.
        statistic: A column of `Evaluation.performance`.
        tolerance: The search stops when the value is known to this share of itself, and of the range.
        period: The years to score, as in `Evaluation.performance`.
        last: Instead, this many final years.
        species: The species to score.
        years: As in `evaluate`, and so are the rest.
        iters: The number of iterations.
        seed: Seed of all random draws.
        workers: Number of threads.
        executor: A `concurrent.futures` executor or a Dask client.
        checkpoint: A folder in which each trial keeps its finished chunks.
        progress: Whether to show a bar for each trial.

    Examples:
        >>> import flpy
        >>> fish = flpy.LifeHistory(linf=60, k=0.19, steepness=0.8)
        >>> om = flpy.OperatingModel.from_life_history(fish, depletion=0.35, recruitment_sd=0.4)
        >>> rule, search = flpy.procedures.ConstantF(), {"parameter": "f", "bounds": (0.1, 1), "target": 0.05}
        >>> tuned = flpy.tune(om, flpy.ObservationModel(), rule, **search, years=15, iters=100, seed=1)
        >>> tuned.reached, round(tuned.value, 1)  # the highest F with a risk of 5%
        (True, 0.6)
    """
    execution = Execution(workers=workers, executor=executor, checkpoint=checkpoint, progress=progress)
    seed = seed_for(_OWNER, seed, execution)
    sign = STATISTICS[check_choice(_OWNER, "statistic", statistic, STATISTICS)][1] or -1
    target = check_number(_OWNER, "target", target)
    tolerance = check_number(_OWNER, "tolerance", tolerance, at_least=1e-12, below=1)
    ends = check_numbers(_OWNER, "bounds", bounds)
    if np.shape(ends) != (2,) or ends[0] >= ends[1]:
        raise InvalidValueError(
            f"{_OWNER}: bounds is {bounds!r}; give a lowest and a highest value, such as (0.1, 2).", field="bounds"
        )
    procedure, path = as_procedure(procedure), check_type(_OWNER, "parameter", parameter, str).split(".")
    low, high = ends.tolist()
    # Both ends are built now, so that a bad one shows before any trial is run.
    whole = {type(_at(with_parameters(_OWNER, procedure, {parameter: end}), path)) for end in (low, high)} == {int}
    trials: dict[float, tuple[float, float]] = {}

    def attempt(value: float) -> tuple[bool, Evaluation]:
        candidate = {f"{parameter} = {value:.4g}": with_parameters(_OWNER, procedure, {parameter: value})}
        result = evaluating.run(
            operating_model, observation, candidate, years, iters, seed, execution.part(f"trial-{len(trials)}")
        )
        table = result.performance(period=period, last=last, species=species, standard_errors=True)
        if statistic not in table or table[statistic].isna().any():
            raise InvalidValueError(f"{_OWNER}: {statistic} is undefined at {parameter} = {value:g}; choose another.")
        worst = table.iloc[int(np.argmin(sign * table[statistic].to_numpy()))]
        trials[value] = worst[statistic], worst[f"{statistic}_se"]
        return sign * (worst[statistic] - target) >= 0, result

    (low_safe, at_low), (high_safe, at_high) = attempt(low), attempt(high)
    notes: list[str] = []
    if low_safe == high_safe:
        value, best = np.nan, at_low if abs(trials[low][0] - target) < abs(trials[high][0] - target) else at_high
        gives = (
            f"{parameter} from {low:g} to {high:g} gives {statistic} from {trials[low][0]:.3g} to {trials[high][0]:.3g}"
        )
        probes = (low + share * (high - low) for share in _PROBES)
        inner = (float(round(probe)) if whole else probe for probe in probes)
        other = next((probe for probe in inner if attempt(probe)[0] != low_safe), None)
        if other is None:
            side = ", though all are on its safe side." if low_safe else "."
            notes.append(f"{gives}. By these and five values between, this range cannot reach {target:g}{side}")
        else:
            notes.append(
                f"{gives}, but {trials[other][0]:.3g} at {other:g}, so it crosses {target:g} more than once. "
                f"Give bounds of ({low:g}, {other:g}) or ({other:g}, {high:g})."
            )
    else:
        value, unsafe, best = (low, high, at_low) if low_safe else (high, low, at_high)
        while abs(unsafe - value) > max(whole, tolerance * min(high - low, max(abs(value), abs(unsafe)))):
            if len(trials) >= _MOST_TRIALS:
                notes.append(
                    f"The search ended with {parameter} known only to lie between {value:.4g} and {unsafe:.4g}."
                )
                break
            middle = (value + unsafe) // 2 if whole else (value + unsafe) / 2
            safe, result = attempt(middle)
            value, unsafe, best = (middle, unsafe, result) if safe else (value, middle, best)
        (found, error), (beyond, other_error) = trials[value], trials[unsafe]
        # A statistic moves in steps as iterations change sides, which is no jump.
        step = np.nanmax([2 * error, 2 * other_error, abs(beyond - found) / best.iters if best.iters > 1 else 0])
        if not whole and abs(found - target) > max(step, 10 * tolerance * abs(target)):
            notes.append(
                f"{statistic} jumps from {found:.3g} to {beyond:.3g} just past {parameter} = {value:.4g}, so no value "
                f"gives {target:g}, and this one has no margin. If the iterations are few or alike, add more or give "
                "them process error."
            )
    notes += best.warnings
    if notes:
        warn(f"{_OWNER}: " + " ".join(notes), "tune")
    rows = [(tried, *trials[tried]) for tried in sorted(trials)]
    table = pd.DataFrame(rows, columns=["value", statistic, f"{statistic}_se"])
    goal: dict[str, Any] = {"parameter": parameter, "statistic": statistic, "target": target}
    return Tuning(**goal, value=value, trials=table, evaluation=best, warnings=tuple(notes))


def _at(part: object, path: Sequence[str]) -> object:
    """The field of `part` at `path`."""
    return _at(given_fields(part)[path[0]], path[1:]) if path else part


def with_parameters(owner: str, part: Any, values: Mapping[str, float]) -> Any:
    """`part` with these fields set all at once. A dotted name is a field of one of its own parts."""
    fields = given_fields(part) if attrs.has(type(part)) else {}
    changes, inner = {}, defaultdict[str, dict[str, float]](dict)
    for path, value in values.items():
        name, _, rest = path.partition(".")
        if part is None:
            raise InvalidValueError(f"{owner}: the part that would have {name!r} is None; give the procedure one.")
        if name not in fields:
            raise unknown_name(f"{owner}, {type(part).__name__}", "parameter", name, fields)
        if (
            isinstance(part, Composed)
            and name == "rule"
            and (own := rest.split(".")[0]) in attrs.fields_dict(Procedure)
        ):
            raise InvalidValueError(f"{owner}: {own} has no effect inside a rule; tune {rest!r}.")
        if rest:
            inner[name][rest] = value
        else:
            changes[name] = value
    return attrs.evolve(part, **changes, **{name: with_parameters(owner, fields[name], x) for name, x in inner.items()})
