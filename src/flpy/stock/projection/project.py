"""Projecting a stock: checking the request, running the engine year by year, and building the result."""

from typing import Any, NamedTuple

import attrs
import numpy as np

from flpy.core import streams
from flpy.core.arrays import Array, Floats, Mask, over_ages, pick, ratio, sealed, stack
from flpy.core.axes import Values, as_yearly, by_year, conform, count_years, describe, iters_given, year_labels
from flpy.core.checks import check_number, check_type, check_whole, check_years, warn_of_per_cent
from flpy.core.errors import InvalidValueError, counted, listing, warn
from flpy.core.jobs.memory import check_memory
from flpy.core.labels import common_iters
from flpy.fishing import EffortSchedule
from flpy.stock.curve_iterations import Curve, curve_iters
from flpy.stock.engine import DEFAULT_MAX_F, YIELDS, Outcome, State, Year
from flpy.stock.equations import catch_numbers, survivors
from flpy.stock.projection import targets as controls
from flpy.stock.projection.future import Fishing, Future, plan_future, warn_of_weightless_catch
from flpy.stock.projection.plausibility import warn_of_jumps, warn_of_reopened_years
from flpy.stock.projection.recent import had_catch
from flpy.stock.projection.targets import Rule, Target
from flpy.stock.recruitment.deviances import continued, last_residual
from flpy.stock.vectors import CATCH_NUMBERS, SOURCES, Vectors

_MET = 1e-8


class Recruitment(NamedTuple):
    """The curve, and the deviances around it: given, or drawn with `sd` and `rho`."""

    curve: Curve | None
    deviances: Values | None
    sd: Values | None
    rho: Values
    bias_correct: bool
    seed: int | None
    from_last_residual: bool


def project(
    owner: str,
    stock: Vectors,
    span: range,
    wanted: list[Target],
    fishing: Fishing,
    recruitment: Recruitment,
    iters: int | None,
    recent_years: int,
    max_f: float | None,
) -> dict[str, Any]:
    """The fields of the stock with the years of `span` projected. It has a `seed` only if deviances were drawn."""
    curve, wanted = recruitment.curve, [controls.for_species(owner, target, fishing.name) for target in wanted]
    max_f = None if max_f is None else check_number(owner, "max_f", max_f, above=0)
    history = stock if span[0] > stock.years[-1] else stock.window(stock.years[0], span[0] - 1)
    future = plan_future(owner, stock, span, recent_years, fishing)

    counts = {"the stock": stock.iters, "recruitment": curve_iters(owner, curve), "selectivity": future.iters}
    counts |= {"iters": 1 if iters is None else check_whole(owner, "iters", iters)} | controls.iters_of(wanted)
    counts |= {"deviances": iters_given(recruitment.deviances, 2), "recruitment_sd": iters_given(recruitment.sd, 1)}
    n_iters = common_iters(owner, counts | {"recruitment_rho": iters_given(recruitment.rho, 1)})
    if iters == 1 and n_iters > 1:
        raise InvalidValueError(f"{owner}: iters is 1, but the inputs have {n_iters}; leave iters out.", field="iters")
    n_cells = len(stock.ages) * (len(history.years) + len(span)) * n_iters
    check_memory(owner, 8 * 3 * n_cells, "Project fewer years or iterations, or window the stock first.")
    state = history.final_state(owner, n_iters)
    if curve is None:
        raise InvalidValueError(
            f"{owner}: the stock has no stock-recruit curve; pass one, as in recruitment=stock.fit_recruitment()."
        )
    rules = controls.rules_by_year(owner, wanted, span, stock.years[0], n_iters)
    _check_rules(owner, rules, span, future, needs_value=fishing.fleet is None)
    # What is known of the first year's numbers stays, as when a survey has seen them but the catch is still to come.
    is_partly_known = span[0] in stock.years and span[0] > stock.last_assessed_year(owner)
    known = stock.window(span[0], span[0])["n"][:, 0] if is_partly_known else np.full((1, 1), np.nan)
    recruited = history if np.isnan(known[0]).any() else stock.window(stock.years[0], span[0])
    deviances, seed = _deviances(owner, recruited, curve, span, n_iters, recruitment)
    for position in [i for i, row in enumerate(rules) if any(rule.quantity in YIELDS for rule in row)][:1]:
        warn_of_weightless_catch(owner, stock.ages, future.biology(position))

    run = _Run(history, span, future, curve, deviances, rules, max_f, n_iters)
    if is_partly_known:
        state = state._replace(survivors=np.where(np.isnan(known), state.survivors, known))
        run.new_recruits = np.isnan(known[0])
    run.go(state)
    warn_of_jumps(owner, history, curve)
    if span[0] in stock.years and fishing.fleet is None and fishing.selectivity is None:
        warn_of_reopened_years(owner, stock, span, run.f[:, len(history.years) :])
    if run.unreachable.any():
        missed = [year for year, row in zip(span, run.unreachable, strict=True) if row.any()]
        warn(
            f"{owner}: a target or bound was out of reach in {counted(run.unreachable.any(axis=0).sum(), 'iteration')} "
            f"of {n_iters:,}, in years {listing(missed, 8)}. Mean F there is 0 or its limit "
            f"({max_f or DEFAULT_MAX_F:g}); see .shortfall() and .unreachable()."
        )
    return run.fields() | ({} if seed is None else {"seed": seed})


def years_to_project(
    owner: str,
    stock: Vectors,
    first_year: int | None,
    years: int | None,
    targets: list[Target],
    effort: EffortSchedule | None,
    deviances: Values | None,
) -> range:
    """The years that were asked for, or else those that the targets, the effort or the deviances cover."""
    after, first = stock.years[-1] + 1, stock.last_assessed_year(owner) + 1
    if first_year is not None:
        first = check_whole(owner, "first_year", first_year, at_least=None)
    elif first < after:
        unknown = stock.window(first, after - 1).unknown_in_words(SOURCES["ssb"])
        warn(
            f"{owner}: the projection begins in {first}, from what is known of that year's numbers, since these are "
            f"unknown: {unknown}. Give first_year={first} to confirm it.",
            "gaps",
        )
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
        years = (deviances is not None and count_years(owner, "deviances", deviances, first)) or after - first
        if not years:
            raise InvalidValueError(f"{owner}: nothing says how long to project; give years, as in years=20.")
    return range(first, first + check_years(owner, years, first))


def _deviances(
    owner: str, recruited: Vectors, curve: Curve, span: range, iters: int, recruitment: Recruitment
) -> tuple[Array, int | None]:
    """Multipliers (year, iter) for `span` and the year after it, which next year's SSB needs; and their seed.

    `recruited` is the stock up to the last year whose recruits are known.
    """
    _, given, sd, rho, bias_correct, seed, from_last_residual = recruitment
    check_type(owner, "bias_correct", bias_correct, bool)
    years = range(span[0], span[-1] + 2)
    rho = conform(owner, "recruitment_rho", rho, {"iter": None}, above=-1, below=1)
    if check_type(owner, "from_last_residual", from_last_residual, bool) and (sd is None or not rho.any()):
        raise InvalidValueError(
            f"{owner}: from_last_residual has no effect without recruitment_sd and recruitment_rho; give both.",
            field="from_last_residual",
        )
    if sd is not None:
        if given is not None:
            raise InvalidValueError(f"{owner}: deviances and recruitment_sd both set the deviances; give one.")
        sd = conform(owner, "recruitment_sd", sd, {"iter": None}, at_least=0)
        warn_of_per_cent(owner, {"recruitment_sd": sd})
        seed = streams.resolve_seed(owner, seed)
        draws = streams.normal(seed, "recruitment", years, range(iters))[..., 0]
        if from_last_residual:
            seen, residual = recruited.years[-1] + 1 - span[0], last_residual(owner, recruited, curve)
            ahead = continued(draws[seen:], sd, rho, residual, bias_correct=bias_correct)
            return np.concatenate([np.ones((seen, iters)), ahead]), seed
        return streams.lognormal_deviances(draws, sd, rho, bias_correct=bias_correct), seed
    if rho.any():
        raise InvalidValueError(
            f"{owner}: recruitment_rho has no effect without recruitment_sd; give both.", field="recruitment_rho"
        )
    if seed is not None and given is None:
        warn(f"{owner}: seed has no effect, for recruitment is not random here; give recruitment_sd to make it so.")
    yearly = as_yearly(owner, "deviances", 1.0 if given is None else given)
    if labels := year_labels(owner, "deviances", yearly):
        yearly = yearly.isel(year=[position for position, year in enumerate(labels) if year in years])
    covered = years if labels and years[-1] in labels else span
    values = by_year(owner, "deviances", yearly, covered, iters, at_least=0)
    deviances = np.ones((len(years), values.shape[1]))
    deviances[: len(covered) if count_years(owner, "deviances", yearly, span[0]) else None] = values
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
        weight = biology.mature_weight if quantity == "ssb_end" else biology.stock_weight
        if not over_ages(weight, selectivity).all():
            return "no fished age adds to it; check the weights, maturity and selectivity"
    return None


@attrs.define(slots=False)
class _Run:
    """The loop over the years, and what it fills in."""

    history: Vectors
    span: range
    future: Future
    curve: Curve
    deviances: Array
    rules: list[list[Rule]]
    max_f: float | None
    iters: int
    new_recruits: Mask | bool = True  # whether those of the first year are still to come

    def __attrs_post_init__(self) -> None:
        history, shape = self.history, (len(self.span), self.iters)
        self.n, self.f = (np.empty((len(history.ages), len(history.years) + shape[0], self.iters)) for _ in range(2))
        self.n[:, : len(history.years)], self.f[:, : len(history.years)] = history["n"], history["f"]
        self.shortfall, self.shortfall_weight, self.unreachable = (
            np.zeros(shape),
            np.zeros(shape),
            np.zeros(shape, bool),
        )
        self.referred_to = {(rule.quantity, rule.relative_to) for row in self.rules for rule in row}
        self.past: dict[tuple[str, int | None], Floats] = {}

    def go(self, state: State) -> None:
        """Project every year from `state`."""
        for position, label in enumerate(self.span):
            biology = self.future.biology(position)
            following = (self.future.biology(position + 1), self.deviances[position + 1])
            deviances = self.deviances[position] if position else self.deviances[0] * self.new_recruits
            year = Year(biology, self.curve, state, deviances, following)
            if not position:
                self._recall_history(year)
            outcome = self._fish(year, position)
            for quantity, reference in self.referred_to:
                if reference == label:
                    self.past[quantity, label] = _measure(outcome, quantity)
            column = len(self.history.years) + position
            self.n[:, column], self.f[:, column] = outcome.n, outcome.f_at_age
            state = outcome.next_state

    def fields(self) -> dict[str, Any]:
        """The fields of the history followed by the projected years."""
        history, future, n, f = self.history, self.future, sealed(self.n), sealed(self.f)
        lengths = [len(history.years), len(self.span)]
        new = {name: pick(values, slice(lengths[1]), 1) for name, values in future.vectors.items()}
        share = new["discard_share"]
        if any(name in history.given for name in CATCH_NUMBERS):
            caught = catch_numbers(n[:, lengths[0] :], f[:, lengths[0] :], new["m"])
            new["catch_n"] = caught
            # Parts that only followed from the catch must still follow it after an edit.
            if "landings_n" in history.given or "discards_n" in history.given:
                new |= {"landings_n": caught * (1 - share), "discards_n": caught * share}
        if "catch_weight" in history.given:
            new["catch_weight"] = (1 - share) * new["landings_weight"] + share * new["discards_weight"]
        deviances = self.deviances[: lengths[1]].copy()
        deviances[0] = deviances[0] if np.any(self.new_recruits) else 1.0
        new |= {"deviances": deviances, "unreachable": self.unreachable * 1.0}
        new |= {"shortfall": self.shortfall, "shortfall_weight": self.shortfall_weight}
        old = {name: history[name] for name in new}
        old["discard_share"] = np.where(had_catch(history), old["discard_share"], share[:, :1])
        joined = {name: stack([old[name], values], lengths, -2) for name, values in new.items()}
        if gears := tuple(dict.fromkeys(history.gears + future.gears)):
            sources = ((history.gears, history.get("gear_share")), (future.gears, future.gear_share))
            joined["gear_share"] = stack([_for_gears(gears, *source, len(n)) for source in sources], lengths, -2)
        years = range(history.years[0], self.span[-1] + 1)
        return joined | {"years": years, "iters": n.shape[-1], "n": n, "f": f, "gears": gears}

    def _fish(self, year: Year, position: int) -> Outcome:
        f, goal = self.future.planned_f(position), None
        unreachable: Mask | np.bool_ = np.False_
        limit = DEFAULT_MAX_F if self.max_f is None else self.max_f
        if self.max_f is not None:
            f, unreachable = np.minimum(f, limit), f > limit
        for rule in self.rules[position]:
            base = 1.0 if rule.relative_to is None else self.past[rule.quantity, rule.relative_to]
            target: Floats
            binds: Mask | np.bool_
            if rule.value is not None:
                target, binds = rule.value * base, np.True_
                goal = (rule.quantity, target)
            else:
                now = _measure(year.fish(f), rule.quantity)
                target = now if rule.low is None else np.maximum(now, rule.low * base)
                target = target if rule.high is None else np.minimum(target, rule.high * base)
                binds = np.not_equal(target, now)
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
            weight = np.nan if goal[0] == "f" else goal[1] - result
            self.shortfall_weight[position] = np.where(np.abs(gap) > _MET, weight, 0.0)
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
                weight = then["spawning_output" if quantity == "ssb_end" else "stock_weight"]
                self.past[quantity, year] = over_ages(weight, survivors(then["n"], then["f"], then["m"]))[0]
            else:
                self.past[quantity, year] = then.total({"f": "fbar", "ssb_next": "ssb"}.get(quantity, quantity))[0]
            if np.isnan(self.past[quantity, year]).any():
                raise InvalidValueError(
                    f"{self.history.owner}.project: a target is relative to the {quantity} of {year}, which is unknown "
                    f"({then.unknown_in_words()}). Choose another year, or give the level itself.",
                    field="targets",
                )


def _for_gears(gears: tuple[str, ...], known: tuple[str, ...], shares: Array | None, n_ages: int) -> Array:
    result = np.zeros((len(gears), *((n_ages, 1, 1) if shares is None else shares.shape[1:])))
    if shares is not None:
        result[[gears.index(gear) for gear in known]] = shares
    return result


def _measure(outcome: Outcome, quantity: str) -> Floats:
    return outcome.f if quantity == "f" else getattr(outcome, quantity)
