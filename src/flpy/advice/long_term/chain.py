"""The ICES chain: four runs of the long simulation, and the points that follow from them, each with its basis."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import attrs
import numpy as np

from flpy.advice.assessed import Z95, Assessed
from flpy.advice.long_term import points
from flpy.advice.long_term.points import YieldCurve, f_at_crash, f_at_risk
from flpy.advice.long_term.simulation import Curves, Simulation
from flpy.advice.rounding import rounded, weight
from flpy.core.arrays import Array
from flpy.core.checks import check_choice, check_number
from flpy.core.errors import InvalidValueError, warn
from flpy.stock.recruitment.bootstrap import fit_candidate
from flpy.stock.recruitment.pairs import Pairs

BLIM_RULES = ("bloss", "breakpoint", "empirical")
_USUAL_SSB_SD = 0.2
_YEARS_AT_FMSY = 5
_FAR_ABOVE_BLOSS = 2.0
_CLEAR_GAIN = 4.0  # in the log-likelihood of a hockey stick, over that of constant recruitment


class Point(NamedTuple):
    """A row of the table. `batches` holds the value that each batch of replicates gives alone."""

    value: float
    basis: str
    batches: tuple[float, ...] = ()

    @property
    def error(self) -> float:
        """The Monte Carlo standard error, by batch means; 0 for a value that was not simulated."""
        known = [value for value in self.batches if np.isfinite(value)]
        if not self.batches:
            return 0.0 if np.isfinite(self.value) else np.nan
        if not np.isfinite(self.value) or len(known) < max(2, len(self.batches) / 2):
            return np.nan
        return float(np.std(known, ddof=1) / np.sqrt(len(self.batches)))


def _simulated(values: Iterable[float], basis: str) -> Point:
    """From the value of all replicates, followed by that of each batch."""
    whole, *batches = map(float, values)
    return Point(whole, basis, tuple(batches))


def _all(point: Point, count: int) -> Array:
    return np.array([point.value, *point.batches]) if point.batches else np.full(count, point.value)


def blim_of(owner: str, blim: float | str, source: Assessed, pairs: Pairs) -> Point:
    """Blim as it was given, or by a named rule."""
    ssb = source.series("ssb")
    ssb = np.where(ssb > 0, ssb, np.nan)
    if not isinstance(blim, str):
        value = check_number(owner, "blim", blim, above=0)
        if not np.nanmin(ssb) / 20 < value < np.nanmax(ssb) * 5:
            warn(
                f"{owner}: Blim is {weight(value)}, far outside the stock's SSB of {weight(np.nanmin(ssb))} to "
                f"{weight(np.nanmax(ssb))}. Check its units."
            )
        return Point(value, "given")
    if check_choice(owner, "blim", blim, BLIM_RULES) == "bloss":
        _warn_of_impairment(owner, float(np.nanmin(ssb)), pairs)
        return Point(float(np.nanmin(ssb)), f"Bloss: the lowest SSB, that of {source.past.years[np.nanargmin(ssb)]}")
    if blim == "breakpoint":
        curve, _, at_bound = fit_candidate("hockey_stick", pairs.ssb, pairs.recruits)
        value = float(1 / np.ravel(curve.density_dependence)[0])
        if not at_bound[0]:
            return Point(value, "the break of a hockey stick fitted to the pairs")
        end = "lowest" if value < np.median(pairs.ssb) else "highest"
        warn(f"{owner}: the pairs show no break, so Blim is merely their {end} SSB. Look at .plot.recruitment().")
        return Point(value, f"the {end} SSB of the pairs, since a hockey stick finds no break in them")
    good = np.sort(pairs.ssb[pairs.recruits > np.median(pairs.recruits)])
    if len(good) < 3:
        raise InvalidValueError(
            f"{owner}: blim='empirical' needs three year classes above the median, and there are {len(good)}.",
            field="blim",
        )
    return Point(float(good[:3].mean()), "the mean of the three lowest SSBs that gave recruits above the median")


def _warn_of_impairment(owner: str, bloss: float, pairs: Pairs) -> None:
    """Bloss suits only a stock whose recruitment does not fall at low SSB."""
    curve, sd, _ = fit_candidate("hockey_stick", pairs.ssb, pairs.recruits)
    bend, level_sd = 1 / np.ravel(curve.density_dependence)[0], np.log(pairs.recruits).std()
    if bend > _FAR_ABOVE_BLOSS * bloss and level_sd > sd[0] * np.exp(_CLEAR_GAIN / len(pairs.ssb)):
        warn(
            f"{owner}: Blim is the lowest SSB, {weight(bloss)}, but recruitment clearly falls below an SSB of about "
            f"{weight(bend)}. So Blim may be far too low, and Flim and Fp.05 too high. Look at the figure of recruits "
            "against SSB, and give blim as a number or as 'breakpoint'."
        )


def bpa_of(owner: str, blim: float, source: Assessed, ssb_sd: float | None, factor: float | None) -> Point:
    """Blim with a margin for the uncertainty of SSB."""
    if factor is not None:
        if ssb_sd is not None:
            raise InvalidValueError(f"{owner}: ssb_sd and bpa_factor both set Bpa; give one.", field="bpa_factor")
        factor = check_number(owner, "bpa_factor", factor, at_least=1)
        return Point(blim * factor, f"Blim x {factor:g}")
    if ssb_sd is not None:
        sd, why = check_number(owner, "ssb_sd", ssb_sd, at_least=0, below=1), "as given"
    elif (latest := source.latest_ssb()) is None:
        sd, why = _USUAL_SSB_SD, "the usual value, since the error of SSB is not known"
    elif latest.log_se < _USUAL_SSB_SD:
        sd, why = _USUAL_SSB_SD, f"the usual value, since that of SSB in {latest.year} is only {latest.log_se:.3f}"
    else:
        sd, why = latest.log_se, f"that of SSB in {latest.year}"
    return Point(blim * float(np.exp(Z95 * sd)), f"Blim x exp(1.645 x {sd:.3g}); the sd is {why}")


@attrs.frozen(kw_only=True)
class Chain:
    """The steps from Flim to the cap on FMSY.

    Attributes:
        simulation: With the chosen curves and advice error, and no trigger.
        at_blim: With the break fixed at Blim, and no advice error.
        grid: The values of F.
        stops_early: Whether a run may end once it has passed its points.
        total: The yield that FMSY maximises.
        trigger: MSY Btrigger, `"bpa"`, `"b5"`, or None for ICES's choice between the two.
        s5: The 5% quantile of the latest SSB, if it is known.
    """

    source: Assessed
    simulation: Simulation
    at_blim: Simulation
    grid: Array
    stops_early: bool
    total: str
    blim: Point
    bpa: Point
    trigger: float | str | None
    s5: Point | None
    fpa_factor: float | None

    def solve(self) -> tuple[dict[str, Point], dict[str, Curves]]:
        """The points, and the curves of the three runs that scan F."""
        limit = self._run(self.at_blim, points.reaches_risk(0.75), for_risk=True)
        plain = self._run(self.simulation, points.shows_msy(self.total))
        yields = [YieldCurve(curves, self.total) for curves in plain]
        fmsy, msy, bmsy, lower, upper = np.array([curve.peak() for curve in yields]).T
        trigger, parts = self._trigger(fmsy[0])
        ruled = self._run(attrs.evolve(self.simulation, trigger=trigger.value), points.reaches_risk(0.2), for_risk=True)

        def at_risk(run: list[Curves], risk: float, how: str) -> Point:
            basis = f"a {risk:.0%} risk of SSB at or below Blim, {how}"
            return _simulated((f_at_risk(curves, risk) for curves in run), basis)

        flim = at_risk(limit, 0.5, "with the break at Blim and no advice error")
        fp05 = at_risk(ruled, 0.05, "with advice error and the MSY rule")
        fpa, cap, cap_name = fp05._replace(basis="Fp.05"), _all(fp05, len(plain)), "Fp.05"
        if self.fpa_factor is not None:
            fpa = _simulated(_all(flim, len(plain)) / self.fpa_factor, f"Flim / {self.fpa_factor:g}")
            cap, cap_name = np.minimum(cap, _all(fpa, len(plain))), "Fpa" if fpa.value < fp05.value else cap_name
        if flim.value < fp05.value and np.isfinite(flim.value):
            fp05 = fp05._replace(basis=f"{fp05.basis}; above Flim, since the rule lowers F when SSB is low")

        capped_lower = [
            own if not edge < best else curve.reaching(points.RANGE_SHARE * curve.smooth(edge))[0] if edge > 0 else edge
            for curve, own, best, edge in zip(yields, lower, fmsy, cap, strict=True)
        ]
        is_capped, without = cap[0] < fmsy[0], "with advice error and no rule"
        peak, share = f"the highest median {self.total}", f"95% of the median {self.total}"
        at_peak = "at the uncapped FMSY" if is_capped else "at FMSY"
        lowered = f"lowered to {cap_name}"
        table = {
            "blim": self.blim,
            "bpa": self.bpa,
            "msy_btrigger": trigger,
            "fmsy": _simulated(np.minimum(fmsy, cap), lowered if is_capped else f"{peak}, {without}"),
            "fmsy_lower": _simulated(capped_lower, f"the lowest F with {share} at FMSY"),
            "fmsy_upper": _simulated(
                np.minimum(upper, cap), lowered if cap[0] < upper[0] else f"the highest F with {share} at FMSY"
            ),
            "fp05": fp05,
            "fpa": fpa,
            "flim": flim,
            "msy": _simulated(msy, f"median {self.total} {at_peak}"),
            "bmsy": _simulated(bmsy, f"median SSB {at_peak}"),
            "fmsy_uncapped": _simulated(fmsy, peak),
            "fmsy_lower_uncapped": _simulated(lower, "the lowest F with 95% of MSY"),
            "fmsy_upper_uncapped": _simulated(upper, "the highest F with 95% of MSY"),
            **{f"f{100 * risk:02.0f}": at_risk(plain, risk, without) for risk in (0.05, 0.1, 0.5)},
        }
        for share_below, name in ((0.05, "5% quantile"), (0.5, "median")):
            basis = f"the first F of the grid at which the {name} of the catch is under 5% of its peak"
            table[f"fcrash{100 * share_below:02.0f}"] = _simulated((f_at_crash(x, share_below) for x in plain), basis)
        return table | parts, {"msy": plain[0], "rule": ruled[0], "flim": limit[0]}

    def _run(
        self, simulation: Simulation, is_enough: Callable[[Curves], bool], *, for_risk: bool = False
    ) -> list[Curves]:
        return simulation.run(self.grid, is_enough if self.stops_early else None, for_risk=for_risk)

    def _trigger(self, fmsy: float) -> tuple[Point, dict[str, Point]]:
        """MSY Btrigger, and the quantiles of SSB that it was chosen from."""
        if isinstance(self.trigger, float):
            return Point(self.trigger, "given"), {}
        if self.trigger == "bpa":
            return Point(self.bpa.value, "Bpa, as asked"), {}
        if not np.isfinite(fmsy):
            return Point(self.bpa.value, "Bpa, since the yield has no peak within the grid"), {}
        exact = attrs.evolve(self.simulation, f_cv=0.0, ssb_cv=0.0).run(np.array([fmsy]))
        b5 = _simulated(
            (curves.quantile("ssb", 0.05)[0] for curves in exact),
            "the 5% quantile of SSB at the uncapped FMSY, with no advice error and no rule",
        )
        parts, why = {"b5": b5} | ({} if self.s5 is None else {"s5": self.s5}), "as asked"
        if self.trigger is None:
            recent, last = self.source.series("fbar")[-_YEARS_AT_FMSY:], self.source.last_year
            if (below := int((recent <= fmsy).sum())) < _YEARS_AT_FMSY:
                basis = f"Bpa, since F was at or below {rounded(fmsy)} in only {below} of the five years to {last}"
                return Point(self.bpa.value, basis.replace("only 0", "none")), parts
            why = f"since F was at or below {rounded(fmsy)} in all five years to {last}"
        ceiling, lesser = (np.inf, "B5") if self.s5 is None else (self.s5.value, "the lower of B5 and S5")
        values = np.maximum(self.bpa.value, np.minimum(_all(b5, 0), ceiling))
        return _simulated(values, f"the higher of Bpa and {lesser}, {why}"), parts
