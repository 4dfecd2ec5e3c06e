"""Projecting a stock: checking the request, running the engine year by year, and building the result."""

import inspect
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from flpy.core import streams
from flpy.core.arrays import Array, over_ages, ratio, sealed
from flpy.core.axes import as_yearly, by_year, conform, count_years, describe, iters_given, year_labels
from flpy.core.checks import check_number, check_type, check_whole, check_years, owner_name
from flpy.core.errors import InvalidValueError, counted, listing, warn
from flpy.core.jobs.memory import check_memory
from flpy.core.labels import common_iters
from flpy.fishing import Fleet
from flpy.fishing.effort import as_schedule
from flpy.stock.curve_iterations import curve_iters
from flpy.stock.engine import DEFAULT_MAX_F, YIELDS, Outcome, State, Year
from flpy.stock.fields import as_recruitment
from flpy.stock.projection import targets as controls
from flpy.stock.projection.future import Future, plan_future, warn_of_weightless_catch
from flpy.stock.projection.recent import final_state
from flpy.stock.projection.targets import Rule
from flpy.stock.reshape import extend

if TYPE_CHECKING:
    from flpy.stock.stock import Stock

S = TypeVar("S", bound="Stock")
_MET = 1e-8


def project(
    stock: S,
    fishing: tuple[Any, Any, Any],
    targets: Any,
    keywords: Mapping[str, Any],
    years: int | None,
    first_year: int | None,
    iters: int | None,
    recruitment: Any,
    noise: tuple[Any, ...],
    recent_years: int,
    max_f: float | None,
) -> S:
    """See `Stock.project`."""
    owner = f"{owner_name(stock)}.project"
    fleet, effort, selectivity = fishing
    wanted = controls.gather(owner, targets, keywords, list(inspect.signature(stock.project).parameters)[:-1])
    if fleet is not None:
        effort = as_schedule(owner, 1.0 if effort is None else effort, check_type(owner, "fleet", fleet, Fleet).names)
    elif effort is not None:
        raise InvalidValueError(f"{owner}: effort needs a fleet; give both, or a target such as f=0.2.", field="effort")
    span = _span(owner, stock, first_year, years, wanted, effort, noise[0])
    max_f = None if max_f is None else check_number(owner, "max_f", max_f, above=0)
    history = stock if span[0] > stock.years[-1] else stock.window(last=span[0] - 1)
    curve = stock.recruitment if recruitment is None else as_recruitment(owner, recruitment)
    future = plan_future(owner, stock, span, recent_years, fleet, effort, selectivity)

    counts = {"the stock": stock.iters, "recruitment": curve_iters(owner, curve), "selectivity": future.iters}
    counts |= {"iters": 1 if iters is None else check_whole(owner, "iters", iters)} | controls.iters_of(wanted)
    counts |= {"deviances": iters_given(noise[0], 2), "recruitment_sd": iters_given(noise[1], 1)}
    n_iters = common_iters(owner, counts | {"recruitment_rho": iters_given(noise[2], 1)})
    if iters == 1 and n_iters > 1:
        raise InvalidValueError(f"{owner}: iters is 1, but the inputs have {n_iters}; leave iters out.", field="iters")
    n_cells = len(stock.ages) * (len(history.years) + len(span)) * n_iters
    check_memory(owner, 8 * 3 * n_cells, "Project fewer years or iterations, or window the stock first.")
    state = final_state(owner, history, n_iters)
    if curve is None:
        raise InvalidValueError(
            f"{owner}: the stock has no stock-recruit curve; pass one, as in recruitment=stock.fit_recruitment()."
        )
    rules = controls.rules_by_year(owner, wanted, span, stock.years[0], n_iters)
    _check_rules(owner, rules, span, future, needs_value=fleet is None)
    deviances, seed = _deviances(owner, span, n_iters, *noise)
    for position in [i for i, row in enumerate(rules) if any(rule.quantity in YIELDS for rule in row)][:1]:
        warn_of_weightless_catch(owner, stock.ages, future.biology(position))

    run = _Run(history, span, future, curve, deviances, rules, max_f, n_iters)
    run.go(state)
    if run.unreachable.any():
        missed = [year for year, row in zip(span, run.unreachable, strict=True) if row.any()]
        warn(
            f"{owner}: a target or bound was out of reach in {counted(run.unreachable.any(axis=0).sum(), 'iteration')} "
            f"of {n_iters:,}, in years {listing(missed, 8)}. Mean F there is 0 or its limit "
            f"({max_f or DEFAULT_MAX_F:g}); see .shortfall() and .unreachable()."
        )
    if seed is None and history._deviances is not None:
        seed = history.seed
    records = {"deviances": deviances[: len(span)], "shortfall": run.shortfall, "unreachable": run.unreachable * 1.0}
    return extend(history, span, sealed(run.n), sealed(run.f), future, records, recruitment=curve, seed=seed)


def _span(
    owner: str, stock: "Stock", first_year: Any, years: Any, targets: list[Any], effort: Any, deviances: Any
) -> range:
    after = stock.years[-1] + 1
    first = after if first_year is None else check_whole(owner, "first_year", first_year, at_least=None)
    if not stock.years[0] < first <= after:
        raise InvalidValueError(
            f"{owner}: first_year is {first}, but the stock covers {describe(stock.years)}; "
            f"choose from {describe(range(stock.years[0] + 1, after + 1))}.",
            field="first_year",
        )
    if years is None:
        years = controls.years_covered(targets, first)
    if years is None and effort is not None and effort.n_years is not None:
        years = max(effort.n_years + (0 if effort.first_year is None else effort.first_year - first), 1)
    if years is None:
        years = count_years(owner, "deviances", deviances, first) or after - first
        if not years:
            raise InvalidValueError(f"{owner}: nothing says how long to project; give years, as in years=20.")
    return range(first, first + check_years(owner, years, first))


def _deviances(
    owner: str, span: range, iters: int, given: Any, sd: Any, rho: Any, bias_correct: Any, seed: Any
) -> tuple[Array, int | None]:
    """Multipliers (year, iter) for `span` and the year after it, which next year's SSB needs; and their seed."""
    check_type(owner, "bias_correct", bias_correct, bool)
    years = range(span[0], span[-1] + 2)
    if sd is not None:
        if given is not None:
            raise InvalidValueError(f"{owner}: deviances and recruitment_sd both set the deviances; give one.")
        sd = conform(owner, "recruitment_sd", sd, {"iter": None}, at_least=0)
        rho = conform(owner, "recruitment_rho", rho, {"iter": None}, above=-1, below=1)
        seed = streams.resolve_seed(owner, seed)
        draws = streams.normal(seed, "recruitment", years, range(iters))[..., 0]
        return streams.lognormal_deviances(draws, sd, rho, bias_correct=bias_correct), seed
    if np.any(rho):
        raise InvalidValueError(
            f"{owner}: recruitment_rho has no effect without recruitment_sd; give both.", field="recruitment_rho"
        )
    if seed is not None and given is None:
        warn(f"{owner}: seed has no effect, for recruitment is not random here; give recruitment_sd to make it so.")
    given = as_yearly(owner, "deviances", 1.0 if given is None else given)
    if labels := year_labels(owner, "deviances", given):
        given = given.isel(year=[position for position, year in enumerate(labels) if year in years])
    covered = years if labels and years[-1] in labels else span
    values = by_year(owner, "deviances", given, covered, iters, at_least=0)
    deviances = np.ones((len(years), values.shape[1]))
    deviances[: len(covered) if count_years(owner, "deviances", given, span[0]) else None] = values
    return deviances, None


def _check_rules(owner: str, rules: list[list[Rule]], span: range, future: Future, *, needs_value: bool) -> None:
    bare = [year for year, present in zip(span, rules, strict=True) if not present or present[0].value is None]
    if bare and needs_value:
        raise InvalidValueError(
            f"{owner}: years {listing(bare, 8)} have no target. Give one, such as f=0.2 or catch=100, or a fleet."
        )
    checked: set[str] = set()
    for position, year in enumerate(span):
        if not future.is_like_the_year_before(position):
            checked.clear()
        for rule in rules[position]:
            # Bounds on a fleet that stays in port have nothing to act on, and do no harm.
            if rule.quantity in checked or (rule.value is None and not future.biology(position).selectivity.any()):
                continue
            checked.add(rule.quantity)
            if why := _beyond_influence(rule.quantity, future, position):
                raise InvalidValueError(f"{owner}: F cannot influence {rule.quantity} in year {year}: {why}.")


def _beyond_influence(quantity: str, future: Future, position: int) -> str | None:
    biology = future.biology(position)
    selectivity = biology.selectivity
    if not selectivity[future.fbar_rows].any(axis=0).all():
        return "the fleet does not fish the ages of mean F; give it some effort, or change fbar_ages"
    if quantity == "ssb":
        if not over_ages(biology.spawner_weight * biology.f_before_spawning, selectivity).all():
            return "the fish spawn before any are caught. Use ssb_next (next year's) or ssb_end (the survivors')"
    elif quantity == "ssb_next" and future.biology(position + 1).spawner_selectivity is not None:
        return "next year's fishing comes before its spawning, so this year's does not settle it. Use ssb or ssb_end"
    elif quantity == "discards" and not over_ages(biology.discard_share, selectivity).all():
        return "nothing is discarded; set the stock's discard_share"
    elif quantity in YIELDS and not over_ages(biology.yield_weights[quantity], selectivity).all():
        return f"the {quantity} weights are zero at every fished age; give the stock positive weights"
    elif quantity.endswith("_end"):
        weight = biology.stock_weight * (biology.maturity if quantity == "ssb_end" else 1.0)
        if not over_ages(weight, selectivity).all():
            return "no fished age adds to it; check the weights, maturity and selectivity"
    return None


class _Run:
    """The loop over the years, and what it fills in."""

    def __init__(
        self,
        history: "Stock",
        span: range,
        future: Future,
        curve: Any,
        deviances: Array,
        rules: list[list[Rule]],
        max_f: float | None,
        iters: int,
    ) -> None:
        self.history, self.span, self.future, self.curve = history, span, future, curve
        self.deviances, self.rules, self.max_f = deviances, rules, max_f
        self.n, self.f = (np.empty((len(history.ages), len(history.years) + len(span), iters)) for _ in range(2))
        self.n[:, : len(history.years)], self.f[:, : len(history.years)] = history._n, history._f
        self.shortfall = np.zeros((len(span), iters))
        self.unreachable = np.zeros((len(span), iters), dtype=bool)
        self.referred_to = {(rule.quantity, rule.relative_to) for row in rules for rule in row}
        self.past: dict[tuple[str, int | None], Any] = {}

    def go(self, state: State) -> None:
        """Project every year from `state`."""
        for position, label in enumerate(self.span):
            biology = self.future.biology(position)
            following = (self.future.biology(position + 1), self.deviances[position + 1])
            year = Year(biology, self.curve, state, self.deviances[position], following)
            if not position:
                self._recall_history(year)
            outcome = self._fish(year, position)
            for quantity, reference in self.referred_to:
                if reference == label:
                    self.past[quantity, label] = _measure(outcome, quantity)
            column = len(self.history.years) + position
            self.n[:, column], self.f[:, column] = outcome.n, outcome.f_at_age
            state = outcome.next_state

    def _fish(self, year: Year, position: int) -> Outcome:
        f, goal = self.future.planned_f(position), None
        unreachable: Any = False
        limit = DEFAULT_MAX_F if self.max_f is None else self.max_f
        if self.max_f is not None:
            f, unreachable = np.minimum(f, limit), f > limit
        for rule in self.rules[position]:
            base = 1.0 if rule.relative_to is None else self.past[rule.quantity, rule.relative_to]
            if rule.value is not None:
                target, binds = rule.value * base, np.True_
                goal = (rule.quantity, target)
            else:
                now = _measure(year.fish(f), rule.quantity)
                target = now if rule.low is None else np.maximum(now, rule.low * base)
                target = target if rule.high is None else np.minimum(target, rule.high * base)
                binds = target != now
            if not binds.any():
                continue
            if rule.quantity == "f":
                solved = target if self.max_f is None else np.minimum(target, limit)
                missed = solved < target
            else:
                # A bound may leave F above the default limit if that is what was asked for.
                solved, missed = year.solve(
                    rule.quantity, target, limit if rule.value is not None else np.maximum(limit, f)
                )
            if not year.biology.selectivity.any():
                solved, missed = f, binds
            f, unreachable = np.where(binds, solved, f), np.where(binds, missed, unreachable)
        outcome = year.fish(f)
        self.unreachable[position] = unreachable
        if goal is not None and (len(self.rules[position]) > 1 or np.any(unreachable)):
            result = _measure(outcome, goal[0])
            gap = ratio(goal[1] - result, np.maximum(goal[1], result))
            self.shortfall[position] = np.where(np.abs(gap) > _MET, gap, 0.0)
        return outcome

    def _recall_history(self, first: Year) -> None:
        for quantity, year in self.referred_to:
            if year is None or year >= self.span[0]:
                continue
            if quantity == "ssb_next" and year + 1 == self.span[0]:
                self.past[quantity, year] = first.fish(0.0).ssb
                continue
            then = self.history.window(*[year + (quantity == "ssb_next")] * 2)
            if quantity.endswith("_end"):
                weight = then._stock_weight * (then._maturity if quantity == "ssb_end" else 1.0)
                self.past[quantity, year] = over_ages(weight, then._n * np.exp(-then._m - then._f))[0]
            else:
                self.past[quantity, year] = getattr(
                    then, {"f": "fbar", "ssb_next": "ssb"}.get(quantity, quantity)
                )().values[0]


def _measure(outcome: Outcome, quantity: str) -> Any:
    return outcome.f if quantity == "f" else getattr(outcome, quantity)
