"""The closed loop, for one range of iterations: observe, decide, implement, fish."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import attrs
import numpy as np
import pandas as pd

from flpy.core import streams
from flpy.core.arrays import Array, for_iters
from flpy.core.axes import in_order
from flpy.core.errors import FlpyError, InvalidValueError, WrongTypeError, within
from flpy.core.jobs.execution import stop_if_cancelled
from flpy.mse.observation.model import ObservationModel
from flpy.mse.observation.observer import Observations, Observer
from flpy.mse.operating.base import OperatingModel
from flpy.mse.procedures.base import Advice, Procedure
from flpy.mse.procedures.estimators import Estimate

_SHORTFALL = 1e-6


@attrs.frozen(eq=False)
class Scenario:
    """An operating model with its history and reference points worked out, so that no worker repeats that."""

    name: str
    model: OperatingModel
    efforts: Array
    points: Mapping[str, Array]


@attrs.frozen(eq=False)
class Job:
    """Every procedure against every scenario. Called with a range of iterations, it gives their results."""

    scenarios: tuple[Scenario, ...]
    observation: ObservationModel
    procedures: Mapping[str, Procedure]
    years: int
    seed: int
    kinds: Mapping[tuple[str, str], str] = attrs.field(factory=dict)

    def rehearsed(self) -> "Job":
        """This job, after each first decision has been tried on one iteration, so that a mistake shows at once."""
        kinds = {}
        for scenario in self.scenarios:
            world = World(scenario, self, range(1))
            for name, procedure in self.procedures.items():
                with _naming(name, scenario.name):
                    kinds[scenario.name, name] = Future(world, procedure, None).decide(world.past).kind
        return attrs.evolve(self, kinds=kinds)

    def __call__(self, iters: range) -> dict[str, Any]:
        results: dict[str, Any] = {}
        for s, scenario in enumerate(self.scenarios):
            world = World(scenario, self, iters)
            for p, (name, procedure) in enumerate(self.procedures.items()):
                with _naming(name, scenario.name):
                    series = Future(world, procedure, self.kinds[scenario.name, name]).run()
                results |= {f"{s}/{p}/{key}": values.swapaxes(0, 1) for key, values in series.items()}
        return results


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
        model = self.model = scenario.model
        self.iters, self.seed, self.past = iters, job.seed, model._length
        self.years = range(model._first, model._first + self.past + job.years)
        deviances = model._deviances(job.seed, self.years[len(model._past_years) :], iters)
        self.history = model._history(scenario.efforts, deviances, iters)
        self.deviances = deviances[-job.years :]
        self.points = {name: for_iters(values, iters) for name, values in scenario.points.items()}
        self.observer = Observer(job.observation, model, self.years, iters, job.seed)


@attrs.frozen(eq=False)
class Decision:
    """Advice after limits and fallback, and how it came about."""

    kind: str
    advice: Array
    fallback: Any
    limited: Any
    estimate: Array | None


class Future:
    """One procedure's management of a world."""

    def __init__(self, world: World, procedure: Procedure, kind: str | None) -> None:
        self.world, self.procedure, self.kind = world, procedure, kind
        self.states = [state for state, _ in world.history]
        world.observer.restart([year for _, year in world.history])
        self.truth = world.observer.truth
        self.gap = procedure.data_lag + procedure.management_lag - 1  # years between the data and the advice
        self.previous: Array | None = None
        self.memory: dict[str, Any] = {}
        if world.past <= self.gap:
            raise InvalidValueError(
                f"with these lags the first decision needs {self.gap + 1} years of history, and there are "
                f"{world.past}. Give the operating model a longer history."
            )

    def run(self) -> dict[str, Any]:
        """Manage every year. Truth and observations cover all years, and the rest only those managed."""
        world, model = self.world, self.world.model
        fish = {"catch": model._at_catch, "f": model._at_f, "effort": model._at_effort}[str(self.kind)]
        scale = self._implementation()
        if self.kind == "effort":
            scale = scale * self._unit_effort()
        decisions = []
        for step, deviances in enumerate(world.deviances):
            stop_if_cancelled()
            if step % self.procedure.interval == 0:
                decision = self.decide(world.past + step)
            decisions.append(decision)
            state, year = fish(self.states[-1], decision.advice * scale[step], deviances)
            self.states.append(state)
            self.truth.append(year | model._quota_accounts(year, decision.advice) if self.kind == "catch" else year)
        return self._truth_and_data() | self._outcome(decisions, scale)

    def decide(self, position: int) -> Decision:
        """The advice for the year at `position` among all years."""
        world, procedure, count = self.world, self.procedure, position - self.gap
        data = Observations(
            world.observer,
            year=world.years[position] - procedure.management_lag,
            advice_year=world.years[position],
            count=count,
            history_years=world.past - self.gap,
            previous=self.previous if self.kind == "catch" else None,
            memory=self.memory,
            shortcut=self._true_estimate,
        )
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):  # NaN is how a rule fails
            estimate = procedure._estimate(data)
            given = procedure.advise(data, estimate)
        if given is None:
            raise WrongTypeError("the rule returned None; return a catch (iter, species), or an Advice.")
        given = given if isinstance(given, Advice) else Advice(catch=given)
        kind = given.kind
        if self.kind not in (None, kind):
            raise InvalidValueError(f"the rule advised on {self.kind} and then on {kind}; keep to one.")
        raw = self._shaped(getattr(given, kind), kind)
        if kind == "effort" and self.previous is None:
            self._unit_effort()
        previous = self.previous
        if previous is None:
            previous = {"catch": data.previous, "f": self.truth[count - 1]["f"], "effort": np.ones(raw.shape)}[kind]
        failed = ~(np.isfinite(raw) & (raw >= 0))
        advice = raw
        if procedure.limits is not None:
            if kind != "catch":
                raise InvalidValueError(f"limits apply to a catch, and the rule advises on {kind}; drop them.")
            advice = procedure.limits(raw, previous, self._shaped(given.healthy, kind) > 0)
        share: Any = {"previous": 1.0, "closure": 0.0}.get(str(procedure.fallback), procedure.fallback)
        fallback = share * previous
        if procedure.limits is not None:
            fallback = procedure.limits._capped(fallback)
        self.previous = np.where(failed, fallback, advice)
        self.previous.flags.writeable = False
        last = None if estimate is None else self._shaped(estimate.biomass[-1], "biomass")
        return Decision(kind, self.previous, failed, (advice != raw) & ~failed, last)

    def _unit_effort(self) -> Array:
        """What advice on effort multiplies."""
        last = self.truth[self.world.past - 1]
        fished = last["effort" if "effort" in last else "f"].any(axis=-1, keepdims=True)
        if "effort" in last:
            return np.where(fished, last["effort"], 1.0)
        if not fished.all():
            raise InvalidValueError(
                "effort is a multiple of the history's last F, which is 0; advise on F instead.", field="effort"
            )
        return last["f"]

    def _shaped(self, values: Any, kind: str) -> Array:
        model = self.world.model
        what, names = ("gear", model._gears) if kind == "effort" else ("species", model.species)
        if isinstance(values, Mapping | pd.Series):
            if any(np.ndim(value) for value in dict(values).values()):
                raise InvalidValueError(f"the {kind} is by name, which allows one number each; give (iter, {what}).")
            values = in_order("advice", dict(values), names, what)
        shape = (len(self.world.iters), len(names))
        try:
            array = np.asarray(values, dtype=float)
            if array.ndim == 1:
                array = array[:, None] if len(names) == 1 else array.reshape(1, len(names))
            return np.broadcast_to(array, shape)
        except (TypeError, ValueError):
            found = f"has shape {values.shape}" if hasattr(values, "shape") else f"is {values!r}"
            raise InvalidValueError(f"the {kind} {found}; give numbers (iter, {what}), here {shape}.") from None

    def _true_estimate(self, count: int) -> Estimate:
        """The truth of the first `count` years, and a forecast from nothing later."""
        world = self.world

        def catch_at(f: Array) -> Array:
            # Process error that has yet to show in the data is kept out, by running the last data year again.
            again = int(not world.model._shows_deviances)
            state = self.states[count - 1 - again] if count > again else world.model.start(world.iters)
            for _ in range(self.gap + again):
                state = world.model._forecast(state, self.truth[count - 1]["f"])[0]
            return world.model._forecast(state, self._shaped(f, "f"))[1]["catch"]

        ssb = world.observer.series("true_ssb", count)
        return Estimate(ssb, fmsy=world.points["fmsy"], bmsy=world.points["ssbmsy"], catch_at=catch_at)

    def _implementation(self) -> Array:
        world, procedure = self.world, self.procedure
        years, width = (
            world.years[world.past :],
            len(world.model._gears if self.kind == "effort" else world.model.species),
        )
        error = np.ones((len(years), 1, 1))
        if procedure.implementation_sd:
            draws = streams.normal(world.seed, "implementation", years, world.iters, width)
            error = streams.lognormal_deviances(draws, procedure.implementation_sd)
        return error * (1 + procedure.implementation_bias)

    def _truth_and_data(self) -> dict[str, Any]:
        observer, count = self.world.observer, len(self.truth)
        names = [name for name in self.truth[-1] if not name.startswith("_") and name in self.truth[0]]
        series = {name: observer.series(f"true_{name}", count) for name in names}
        for name in ("ssb", "catch", "f"):
            bad = np.argwhere(~(np.isfinite(series[name]) & (series[name] >= 0)))
            if bad.size:
                raise InvalidValueError(
                    f"the operating model gave {name} of {series[name][tuple(bad[0])]:g} in year "
                    f"{self.world.years[bad[0, 0]]}; it must be finite and at least 0."
                )
        if observer.has_survey:
            series |= {name: observer.series(f"true_{name}", count) for name in ("lfi", "mml", "tyl")}
        return series | {f"observed_{name}": observer.series(name, count) for name in ("catch", *observer.indices)}

    def _outcome(self, decisions: list[Decision], scale: Array) -> dict[str, Any]:
        managed, kind = self.truth[self.world.past :], str(self.kind)
        advice = np.array([decision.advice for decision in decisions])
        series = {f"{kind}_advice": advice}
        for name in ("fallback", "limited"):
            flags = np.array([getattr(decision, name) for decision in decisions])
            # A gear's advice bears on every species.
            by_species = flags.any(axis=-1, keepdims=True) if kind == "effort" else flags & self.world.model._managed
            series[name] = np.broadcast_to(by_species, (*flags.shape[:2], len(self.world.model.species)))
        if decisions[0].estimate is not None:
            series["estimate"] = np.array([decision.estimate for decision in decisions])
        if "_unmet" in managed[0]:
            series["unmet"] = np.array([year["_unmet"] for year in managed])
        else:
            reached = np.array([year["catch" if kind == "catch" else "f"] for year in managed])
            series["unmet"] = reached < advice * scale * (1 - _SHORTFALL)
        return series
