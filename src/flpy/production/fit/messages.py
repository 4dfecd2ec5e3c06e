"""Flags in plain words."""

from collections.abc import Mapping

import numpy as np

from flpy.core.arrays import Positions
from flpy.fitting.flags import FitFlag
from flpy.production.fit.flags import ADVISORY, Checks
from flpy.production.fit.solver import repeated
from flpy.production.kernels.layout import END_MSY, END_STATUS, INITIAL, RATE, SIZE

Described = tuple[str, dict[str, float]]

PRIOR_ON_R = "priors={'r': (0.3, 0.5)} (a median from similar stocks, and the sd of its log)"


def flag(name: str, message: str, values: Mapping[str, float]) -> FitFlag:
    """The flag called `name`."""
    numbers = {key: float(value) for key, value in values.items()}
    return FitFlag(name=name, message=message, serious=name not in ADVISORY, values=numbers)


def _advice(checks: Checks) -> str:
    problem = checks.problem
    if not problem.names.is_pool:
        return "Give a prior on ssb0 or on depletion"
    if problem.free[RATE] and not any(label == "r" for _, _, label in problem.priors.values()):
        method = "method='lognormal' and " if problem.least_squares else ""
        return f"Give {method}a prior, such as {PRIOR_ON_R}"
    return "Give a prior on k or on depletion"


def _not_converged(checks: Checks) -> Described:
    gradient = checks.solution.gradient[0]
    return (
        f"The search stopped before it reached a minimum (gradient {gradient:.2g}), so these numbers are not "
        f"estimates. Often there is no finite optimum to reach. {_advice(checks)}, or estimate fewer parameters.",
        {"gradient": gradient},
    )


def _bounded(checks: Checks, first: int = 0) -> tuple[str, dict[str, float]]:
    slots = [slot for slot in np.flatnonzero(checks.solution.at_bound[0]) if slot >= first]
    values = {checks.problem.names.label(slot): checks.values[0, slot] for slot in slots}
    is_low = checks.solution.theta[0] < checks.data.lower[0] + 1e-6
    parts = [
        f"{name} ran to its {'lower' if is_low[slot] else 'upper'} bound, {value:.4g}"
        for slot, (name, value) in zip(slots, values.items(), strict=True)
    ]
    return " and ".join(parts), values


def _at_bound(checks: Checks) -> Described:
    where, values = _bounded(checks)
    text = f"{where}. "
    is_upper = (checks.solution.theta[0] > checks.data.lower[0] + 1e-6).astype(int)
    given = checks.problem.bounds
    slots = np.flatnonzero(checks.solution.at_bound[0]).tolist()
    if all(slot in given and given[slot][is_upper[slot]] is not None for slot in slots):
        text += (
            "Your bound, not the data, set these numbers. If widening it only moves them, the data do not determine "
            "the parameter: fix it or give it a prior."
        )
    else:
        is_main = SIZE in slots or (RATE in slots and checks.problem.names.is_pool)
        remedy = f"{_advice(checks)}, or fix the parameter." if is_main else "Fix it or give it a prior."
        text += f"The bound, not the data, set these numbers. {_beyond(checks, slots, is_upper)}{remedy}"
    return text, values


def _beyond(checks: Checks, slots: list[int], is_upper: Positions) -> str:
    """What a refit finds when the bounds that were reached are ten times wider."""
    names, data = checks.problem.names, repeated(checks.data, 1)
    if not names.is_pool and set(slots) - {SIZE}:  # steepness and harvest rates end at 1
        return ""
    for slot in slots:
        (data.upper if is_upper[slot] else data.lower)[0, slot] += np.log(10 if is_upper[slot] else 0.1)
    wider = checks.refit(data, checks.solution.theta, keep_start=True)
    start = "With the bound ten times wider,"
    if not wider.objective[0] <= checks.solution.objective[0]:
        return ""
    if wider.at_bound[0, slots].any():
        return f"{start} the fit runs to that too, so the data point to no finite optimum. "
    where = ", ".join(f"{names.label(slot)} = {names.natural(wider.theta[0])[slot]:.4g}" for slot in slots)
    if not wider.gradient[0] < checks.problem.settings.thresholds["gradient"]:
        return f"{start} the search is still going downhill at {where}. "
    others = " and ".join(map(names.label, np.flatnonzero(wider.at_bound[0])))
    if others:
        return f"{start} {others} runs to a bound instead, so the data point to no finite optimum. "
    return f"{start} the fit settles at {where}; check that this is plausible before you widen it. "


def _variance_collapsed(checks: Checks) -> Described:
    where, values = _bounded(checks, checks.problem.names.q_slots[-1] + 1)
    return (
        f"{where}. The data cannot tell process error from observation error. Fix one sd, tie them with "
        "share_sd='all', or give them priors.",
        values,
    )


def _biomass_floor(checks: Checks) -> Described:
    year = checks.problem.years[checks.leftover[0].argmin()]
    return (
        f"The catch of year {year} leaves less than 0.1% of k, and only process error keeps the stock alive. "
        "Check that catch, or give a prior on depletion.",
        {"year": year, "share_of_k": checks.leftover[0].min()},
    )


def _unstable_path(checks: Checks) -> Described:
    return (
        f"An error in the first year's biomass grows {checks.amplification[0]:.3g} times by the last year. The fit "
        "is balanced on a knife edge, where the slightest change empties the stock or lets it boom. Such fits tend to "
        "copy the ups and downs of the catch. "
        f"Do not project from it. {_advice(checks)}.",
        {"amplification": checks.amplification[0]},
    )


def _oscillating(checks: Checks) -> Described:
    return (
        f"r is {checks.values[0, RATE]:.3g}. Above 2 the model cycles by itself, and further up it is chaotic, so it "
        "may be fitting noise.",
        {"r": checks.values[0, RATE]},
    )


def _catch_exceeds_biomass(checks: Checks) -> Described:
    year, rate = checks.problem.years[checks.rates[0].argmax()], checks.rates[0].max()
    return (
        f"The catch of year {year} is {rate:.3g} times the biomass at the start of that year. The fitted stock is "
        "too small to be believed.",
        {"year": year, "harvest_rate": rate},
    )


def _no_signal(checks: Checks) -> Described:
    gain = checks.signal[0]
    how = f"only {gain:.2g} log-likelihood units better" if gain > 0.005 else "no better"
    initial = checks.problem.names.label(INITIAL)
    return (
        f"The model fits the index {how} than a flat line does. The catches do not explain the index, so the stock "
        f"could be of any size. Check {initial}: was the stock fished before the first year?",
        {"gain": gain},
    )


def _poorly_determined(checks: Checks) -> Described:
    labels = [checks.problem.names.label(slot) for slot in checks.watched]
    limit = checks.problem.settings.thresholds["se_log"]
    values = {f"se_log_{label}": se for label, se in zip(labels, checks.errors[0], strict=True) if se > limit}
    reasons = [f"the standard error of log {name.removeprefix('se_log_')} is {se:.2g}" for name, se in values.items()]
    for i, side in np.argwhere(checks.open[0]):
        reasons.append(f"the 95% profile of {labels[i]} has no {('lower', 'upper')[side]} limit")
        values[f"open_{('below', 'above')[side]}_{labels[i]}"] = 1
    if checks.flat[0]:
        reasons.append("the objective is flat in some direction, so there are no standard errors")
    meaning = "A small productive stock and a large unproductive one fit alike"
    if not checks.problem.names.is_pool or not checks.problem.free[RATE]:
        meaning = "Stocks of very different sizes fit alike"
    return f"{meaning}: {'; '.join(reasons)}. {_advice(checks)}, and trust relative status more than size.", values


def _multiple_optima(checks: Checks) -> Described:
    ends = checks.solution.ends[0, checks.rivals[0]]
    ends = ends[np.argsort(ends[:, 0])]
    others = dict.fromkeys(f"MSY {np.exp(end[END_MSY]):.3g} and B/Bmsy {np.exp(end[END_STATUS]):.2g}" for end in ends)
    gap = ends[0, 0] - checks.solution.objective[0]
    return (
        f"Other starts fit {'better' if gap < -0.01 else 'nearly as well'} and give different advice: "
        f"{'; '.join(list(others)[:3])}. See optima().",
        {"gap": gap, "msy": np.exp(ends[0, END_MSY]), "b_over_bmsy": np.exp(ends[0, END_STATUS])},
    )


def _one_way_trip(checks: Checks) -> Described:
    trend = np.nanmax(checks.trend[0])
    return (
        f"The index only declines (rank correlation with year {trend:.2f}). The stock is never seen to recover, so "
        "the data say little about how productive it is.",
        {"correlation": trend},
    )


def _above_k(checks: Checks) -> Described:
    return (
        f"The stock starts at {checks.values[0, INITIAL]:.3g} times k. The early index is higher than the model can "
        "explain; catchability may have changed.",
        {"initial_depletion": checks.values[0, INITIAL]},
    )


def _prior_driven(checks: Checks) -> Described:
    limit = checks.problem.settings.thresholds["prior_share"]
    priors = zip(checks.problem.priors.values(), checks.prior_shares[0], strict=True)
    values = {label: share for (_, _, label), share in priors if share > limit}
    shares = ", ".join(f"{share:.0%} for {label}" for label, share in values.items())
    return (
        f"The estimate of {' and '.join(values)} mostly repeats the prior: the standard error as a share of the "
        f"prior's is {shares}. Try other priors to see how much the advice depends on them.",
        values,
    )


_DESCRIBE = {
    "not_converged": _not_converged,
    "at_bound": _at_bound,
    "variance_collapsed": _variance_collapsed,
    "biomass_floor": _biomass_floor,
    "unstable_path": _unstable_path,
    "oscillating": _oscillating,
    "catch_exceeds_biomass": _catch_exceeds_biomass,
    "no_signal": _no_signal,
    "poorly_determined": _poorly_determined,
    "multiple_optima": _multiple_optima,
    "one_way_trip": _one_way_trip,
    "above_K": _above_k,
    "prior_driven": _prior_driven,
}


def describe(checks: Checks) -> dict[str, FitFlag]:
    """The flags of the first replicate, the serious ones first."""
    names = sorted((name for name, raised in checks.raised.items() if raised[0]), key=ADVISORY.__contains__)
    flags: dict[str, FitFlag] = {}
    for name in names:
        message, values = _DESCRIBE[name](checks)
        if any(PRIOR_ON_R in earlier.message for earlier in flags.values()):
            message = message.replace(f", such as {PRIOR_ON_R}", " on r")
        flags[name] = flag(name, message, values)
    return flags
