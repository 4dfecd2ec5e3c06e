"""The closed loop, for one range of iterations: observe, decide, implement, fish."""

import functools
import json
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple

import attrs
import numpy as np

from flpy.core import streams
from flpy.core.arrays import Array, Mask, for_iters, read_only
from flpy.core.errors import FlpyError, InvalidValueError, collected, within
from flpy.core.jobs.execution import stop_if_cancelled
from flpy.core.jobs.progress import advance
from flpy.mse.observation.observer import Observations, Observer
from flpy.mse.observation.settings import ObservationSettings
from flpy.mse.operating.model import OperatingModel, population_of
from flpy.mse.operating.truth import SURVEY_INDICATORS, last_known
from flpy.mse.performance import CLOSURE, SCORED, viable
from flpy.mse.procedures.base import Procedure
from flpy.mse.procedures.deciding import consult, given_previous, settle
from flpy.mse.procedures.returned import shaped

_SHORTFALL = 1e-6
_ACCOUNTS = ("quota", "unused_quota", "over_quota")


@attrs.frozen(eq=False)
class Scenario:
    """An operating model with its history and reference points worked out, so that no worker repeats that."""

    name: str
    model: OperatingModel
    efforts: Array
    points: Mapping[str, Array]
    doubtful: bool = False  # whether those points may be absurd


@attrs.frozen(eq=False)
class Job:
    """Every procedure against every scenario. Called with a range of iterations, it gives their results."""

    scenarios: tuple[Scenario, ...]
    observation: ObservationSettings
    procedures: Mapping[str, Procedure]
    years: int
    seed: int
    kinds: Mapping[tuple[str, str], str] = attrs.field(factory=dict)
    keep: tuple[str, ...] | None = None  # beside the series that are scored
    dynamic_b0: bool = False

    def rehearsed(self) -> "Job":
        """This job, after each first decision has been tried on one iteration, so that a mistake shows at once."""
        kinds = {}
        for scenario in self.scenarios:
            world = World(scenario, self, range(1))
            for name, procedure in self.procedures.items():
                with _naming(name, scenario.name):
                    kinds[scenario.name, name] = Future(world, procedure, None).decide(world.past).kind
        return attrs.evolve(self, kinds=kinds)

    def __call__(self, iters: range) -> dict[str, np.ndarray]:
        results: dict[str, np.ndarray] = {}
        for s, scenario in enumerate(self.scenarios):
            world = World(scenario, self, iters)
            for p, (name, procedure) in enumerate(self.procedures.items()):
                with _naming(name, scenario.name):
                    future = Future(world, procedure, self.kinds[scenario.name, name])
                    series = future.run()
                # A job's results are by iteration, so the first carries the counts of them all.
                results[f"counts/{s}/{p}"] = np.array([json.dumps(future.counts).encode(), *[b"{}"] * (len(iters) - 1)])
                results[f"vanished/{s}/{p}"] = _vanished(series)
                for key, values in series.items():
                    if self.keep is None or key in (*SCORED, *self.keep):
                        # Copies, so that a finished chunk holds no more than it hands over.
                        results[f"{s}/{p}/{key}"] = values[-self.years :].swapaxes(0, 1).copy()
                        if len(values) > self.years and f"{s}/past/{key}" not in results:
                            results[f"{s}/past/{key}"] = values[: -self.years].swapaxes(0, 1).copy()
        return results


def _vanished(series: Mapping[str, Array]) -> Mask:
    """The iterations in which a stock was lost in a year without any catch."""
    biomass = series["biomass"]
    return np.any((biomass[:-1] > 0) & (series["catch"][:-1] == 0) & (biomass[1:] == 0), axis=(0, 2))


def total_counts(results: dict[str, np.ndarray], scenario: int, procedure: int) -> dict[str, Counter[str]]:
    """`Future.counts`, summed over a job's chunks and taken out of its results."""
    totals: dict[str, Counter[str]] = {"doubts": Counter(), "warnings": Counter()}
    for text in results.pop(f"counts/{scenario}/{procedure}"):
        for kind, counts in (json.loads(text) if text != b"{}" else {}).items():
            totals[kind].update(counts)
    return totals


@contextmanager
def _naming(procedure: str, scenario: str) -> Iterator[None]:
    where = f"evaluate, procedure {procedure!r} in scenario {scenario!r}"
    try:
        with within(where, "procedures", procedure):
            yield
    except FlpyError:
        raise
    except Exception as error:
        error.add_note(f"This arose in {where}. To fall back in an iteration, a procedure gives NaN there.")
        raise


class World:
    """What the procedures share in one scenario: its history, and every random draw."""

    def __init__(self, scenario: Scenario, job: Job, iters: range) -> None:
        population = self.population = population_of(scenario.model)
        self.iters, self.seed, self.past = iters, job.seed, len(population.years)
        self.years = range(population.years.start, population.years.stop + job.years)
        deviances = population.deviances(job.seed, job.years, iters)
        self.history = population.history(scenario.efforts, deviances, job.seed, iters)
        self.deviances, self.shared = deviances[-job.years :], {}
        if job.dynamic_b0:
            truth = [year for _, year in self.history]
            self.shared["dynamic_ssb0"] = population.dynamic_ssb0(truth, deviances, job.seed, iters)
        self.share_of_a_year = 1 / (len(job.scenarios) * len(job.procedures) * job.years)  # in a chunk's work
        self.observer = Observer(job.observation, population, self.years, iters, job.seed)
        self.observer.points = {name: for_iters(values, iters) for name, values in scenario.points.items()}
        self.managed = population.managed & viable(self.observer.points["ssb0"])  # no advice counts for the extinct
        self.closed_below = CLOSURE * self.observer.points["msy"] * (np.nan if scenario.doubtful else 1.0)


class Decision(NamedTuple):
    """Advice after limits and fallback, and how it came about."""

    kind: str
    advice: Array
    fallback: Mask
    limited: Mask
    doubtful: Mask
    estimate: Array | None
    f_estimate: Array | None


class Future:
    """One procedure's management of a world."""

    def __init__(self, world: World, procedure: Procedure, kind: str | None) -> None:
        self.world, self.procedure, self.kind = world, procedure, kind
        self.states = [state for state, _ in world.history]
        self.states[-1] = world.population.under_management(self.states[-1], world.iters)
        world.observer.restart([year for _, year in world.history])
        self.truth = world.observer.truth
        self.gap = procedure.data_lag + procedure.management_lag - 1  # years between the data and the advice
        self.previous = given_previous(procedure, world.population.species, len(world.iters))
        known = world.population.advice_in_force
        self.in_force = None if known is None else read_only(np.full((len(world.iters), 1), known))
        self.memory: dict[str, object] = {}
        # Each doubt, by the number of iterations' decisions that rested on it, and each warning that was raised.
        self.counts: dict[str, Counter[str]] = {"doubts": Counter(), "warnings": Counter()}
        if world.past <= self.gap:
            raise InvalidValueError(
                f"with these lags the first decision needs {self.gap + 1} years of history, and there are "
                f"{world.past}. Give the operating model a longer history."
            )

    def run(self) -> dict[str, np.ndarray]:
        """Manage every year. Truth and observations cover all years, and the rest only those managed."""
        world, population = self.world, self.world.population
        fish = {"catch": population.at_catch, "f": population.at_f, "effort": population.at_effort}[str(self.kind)]
        scale = self._implementation()
        if self.kind == "effort":
            scale = scale * self._unit_effort()
        elif self.kind == "catch":
            scale = scale / (1 - population.unreported)
        decisions = []
        for step, deviances in enumerate(world.deviances):
            stop_if_cancelled()
            if step % self.procedure.interval == 0:
                decision = self.decide(world.past + step)
            decisions.append(decision)
            state, year = fish(self.states[-1], decision.advice * scale[step], deviances)
            self.states.append(state)
            self.truth.append(year)
            advance(world.share_of_a_year)
        return self._record(decisions, scale) | world.shared

    def decide(self, position: int) -> Decision:
        """The advice for the year at `position` among all years."""
        world, procedure, count = self.world, self.procedure, position - self.gap
        last_advice = self.in_force if self.previous is None else self.previous
        seen = functools.partial(
            Observations,
            world.observer,
            count=count,
            data_lag=procedure.data_lag,
            management_lag=procedure.management_lag,
            history_years=world.past - self.gap,
            previous=last_advice if self.kind in ("catch", None) else None,
            previous_is_given=procedure.previous is not None or self.in_force is not None,
            memory=self.memory,
        )
        # A forecast that referred to `data` itself would keep every state alive until Python next looks for cycles.
        data = seen(catch_at=lambda f: self._forecast(count, shaped(f, seen(), "f")))
        with collected() as warned:
            ruling = consult(procedure, data)
        kind, previous = ruling.kind, self.previous
        if self.kind not in (None, kind):
            raise InvalidValueError(f"the rule advised on {self.kind} and then on {kind}; keep to one.")
        if previous is None and kind == "effort":
            previous = np.ones_like(self._unit_effort())
        elif previous is None:
            previous = data.previous if kind == "catch" else last_known(np.array([y.f for y in self.truth[:count]]))
        if procedure.fallback in ("closure", 0.0):
            previous = np.nan_to_num(previous)  # a closure needs no earlier value
        self.previous, failed, limited = settle(procedure, ruling, previous, world.closed_below)
        if np.isnan(self.previous).any():
            raise InvalidValueError(
                f"the advice of {data.year} needs an earlier {kind}, and none is known in any year. Give the stock its "
                "catches, such as discards of 0 if there were none, or give the procedure fallback='closure'."
            )
        last = None if ruling.estimate is None else ruling.estimate.biomass[-1]
        fs = None if ruling.estimate is None else ruling.estimate.f
        last_f = fs[-1] if fs is not None and len(fs) == count else None
        doubtful = np.zeros(world.managed.shape, bool)
        for text, where in ruling.doubts.items():
            doubtful |= where & world.managed
            self.counts["doubts"][text] += int((where & world.managed).any(axis=-1).sum())
        self.counts["warnings"].update(map(str, warned))
        return Decision(kind, self.previous, failed, limited, doubtful, last, last_f)

    def _unit_effort(self) -> Array:
        return self.world.population.unit_effort(self.truth[: self.world.past])

    def _forecast(self, count: int, f: Array) -> Array:
        """The catch of the advice year at `f`, from the truth of the first `count` years and nothing later."""
        population = self.world.population
        # Process error that has yet to show in the data is kept out, by running the last data year again.
        again = int(not population.shows_deviances)
        state = self.states[count - 1 - again] if count > again else population.start(self.world.iters)
        for _ in range(self.gap + again):
            state = population.forecast(state, self.truth[count - 1].f)[0]
        return population.forecast(state, f)[1]

    def _implementation(self) -> Array:
        world, procedure = self.world, self.procedure
        years = world.years[world.past :]
        error = np.ones((len(years), 1, 1))
        if procedure.implementation_sd:
            names = world.population.gears if self.kind == "effort" else world.population.species
            draws = streams.normal(world.seed, "implementation", years, world.iters, len(names))
            error = streams.lognormal_deviances(draws, procedure.implementation_sd)
        return error * (1 + procedure.implementation_bias)

    def _true_series(self) -> dict[str, np.ndarray]:
        years = [year.series() for year in self.truth]
        series = {name: np.array([year[name] for year in years]) for name in years[-1] if name in years[0]}
        given = len(self.world.population.past_years)  # a real stock's years may hold unknown values
        for name in ("ssb", "catch", "f"):
            bad = np.argwhere(~(np.isfinite(series[name][given:]) & (series[name][given:] >= 0))) + np.array(
                [given, 0, 0]
            )
            if bad.size:
                raise InvalidValueError(
                    f"the operating model gave {name} of {series[name][tuple(bad[0])]:g} in year "
                    f"{self.world.years[bad[0, 0]]}; it must be finite and at least 0."
                )
        return series

    def _record(self, decisions: list[Decision], scale: Array) -> dict[str, np.ndarray]:
        world, observer, kind = self.world, self.world.observer, str(self.kind)
        series, managed, count = self._true_series(), world.managed, len(self.truth)
        advice, shape = np.array([decision.advice for decision in decisions]), series["catch"][world.past :].shape
        fleets = [year.fleet for year in self.truth[world.past :] if year.fleet is not None]
        if fleets:
            accounts = _quota_accounts(advice, series["catch"][world.past :], managed) if kind == "catch" else {}
            series |= {name: accounts.get(name, np.full(shape, np.nan)) for name in _ACCOUNTS}
            series |= {name: observer.series(f"true_{name}", count) for name in SURVEY_INDICATORS}
        series |= {
            f"observed_{name}": observer.series(name, count) for name in ("catch", *observer.indices, *observer.surveys)
        }
        series[f"{kind}_advice"] = advice
        for name in ("fallback", "limited"):
            flags = np.array([getattr(decision, name) for decision in decisions])
            # A gear's advice bears on every species.
            series[name] = np.broadcast_to(
                flags.any(axis=-1, keepdims=True) if kind == "effort" else flags & managed, shape
            )
        series["doubtful"] = np.array([decision.doubtful for decision in decisions])
        for name in ("estimate", "f_estimate"):
            if all(getattr(decision, name) is not None for decision in decisions):
                series[name] = np.array([getattr(decision, name) for decision in decisions])
        if fleets:
            series["unmet"] = np.broadcast_to(np.array([fleet.unmet for fleet in fleets])[..., None], shape)
        else:
            series["unmet"] = series["catch" if kind == "catch" else "f"][world.past :] < advice * scale * (
                1 - _SHORTFALL
            )
        return series


def _quota_accounts(quota: Array, catch: Array, managed: Mask) -> dict[str, Array]:
    """Each of `_ACCOUNTS`. The quota is the advice before implementation error."""
    left = np.where(managed, quota - catch, 0.0)
    return dict(
        zip(_ACCOUNTS, (np.where(managed, quota, np.nan), np.maximum(left, 0), np.maximum(-left, 0)), strict=True)
    )
