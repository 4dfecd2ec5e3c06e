"""Uncertainty in the stock-recruit curve: several kinds of curve, averaged by a bootstrap (Buckland et al. 1997)."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, NamedTuple

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flpy.core import streams
from flpy.core.arrays import Array, Mask, booleans, ratio, read_only
from flpy.core.axes import Values, describe
from flpy.core.checks import check_choice, check_number, check_whole
from flpy.core.display import Displayed, Summary
from flpy.core.errors import InvalidValueError, WrongTypeError, counted
from flpy.core.jobs.memory import check_memory
from flpy.core.labels import check_unique, select
from flpy.core.records import FrozenDict, Saveable, as_tuple
from flpy.curves.recruitment import BevertonHolt, HockeyStick, Mixed, Ricker, as_mixed
from flpy.stock.recruitment import doubts
from flpy.stock.recruitment.pairs import Pairs, usable_pairs
from flpy.stock.recruitment.search import best_curve
from flpy.stock.recruitment.steepness import plateau_above
from flpy.stock.traits.flife import RECRUITMENT_NAMES
from flpy.stock.vectors import Vectors, label, unit_of

if TYPE_CHECKING:
    from flpy.plot.stock.bootstrap import RecruitmentBootstrapPlots

FREE_CURVES = ("hockey_stick", "ricker", "beverton_holt")
FIXED_BREAK = "hockey_stick_fixed"
NOT_GIVEN = float("0")  # a default of 0 that can be told, by its identity, from a 0 that a user gave
_KINDS = {"hockey_stick": HockeyStick, FIXED_BREAK: HockeyStick, "ricker": Ricker, "beverton_holt": BevertonHolt}
_PARAMETERS = ("slope", "density_dependence")
_FEWEST_PAIRS = 5
_FEW_PAIRS = 10
_HIGHEST_RHO = 0.99
_UNBOUNDED = 0.05  # the share of replicates with a straight line that is worth a warning


class Fits(NamedTuple):
    """One kind of curve, fitted to each of several sets of pairs."""

    curve: Mixed
    sd: Array
    at_bound: Mask


@attrs.frozen(eq=False, repr=False, kw_only=True)
class RecruitmentBootstrap(Saveable, Displayed):
    """Stock-recruit curves that the data allow, one a replicate, from `Stock.bootstrap_recruitment`.

    Pass it as `recruitment` to `Stock.project`, `OperatingModel.from_stock` or `ices_reference_points`. Each
    iteration then has its replicate's curve, and deviances of median 1 with that replicate's sd and autocorrelation.

    Attributes:
        curve: The curves, with a kind and parameters for each replicate. Pass this to project without deviances.
        curves: The names of the candidates.
        years: The years of SSB whose pairs were used.
        lag: The years from spawning to the recruits that it is paired with.
        extra_lag: The part of `lag` that is not the age of the recruits.
        ssb: The SSB of those years.
        recruits: Their recruits.
        winners: The position in `curves` of each replicate's curve.
        sd: Each replicate's `recruitment_sd`.
        at_bound: Whether each candidate's fit to each replicate is on the edge of its range.
        break_ssb: The break of `"hockey_stick_fixed"`, if that is a candidate.
        units: The stock's units.
        seed: The seed of the resampling.
    """

    curve: Mixed
    curves: tuple[str, ...] = attrs.field(converter=as_tuple)
    years: tuple[int, ...] = attrs.field(converter=as_tuple)
    lag: int
    extra_lag: int
    _ssb: Array = attrs.field(converter=read_only)
    _recruits: Array = attrs.field(converter=read_only)
    _winners: Array = attrs.field(converter=read_only)
    _sd: Array = attrs.field(converter=read_only)
    _at_bound: Mask = attrs.field(converter=booleans)
    break_ssb: float | None
    units: Mapping[str, str] = attrs.field(converter=FrozenDict)
    seed: int

    @property
    def iters(self) -> int:
        """The number of replicates."""
        return len(self._sd)

    @property
    def recruitment_sd(self) -> xr.DataArray:
        """The root mean square of each replicate's log residuals, on its own resample."""
        return self._by_iter("recruitment_sd", self._sd)

    @property
    def recruitment_rho(self) -> xr.DataArray:
        """The autocorrelation of the residuals of each replicate's curve, on the real pairs of consecutive years."""
        return self._by_iter("recruitment_rho", autocorrelation(self.curve, self.years, self._ssb, self._recruits))

    @property
    def doubts(self) -> tuple[str, ...]:
        """Why the curves should not be trusted. They pass to whatever uses them."""
        found = []
        if len(self.years) < _FEW_PAIRS:
            found.append(f"The stock-recruit curves rest on only {len(self.years)} pairs of SSB and recruits.")
        on_edge = self._at_bound[self._winners.astype(int), np.arange(self.iters)]
        low, high = self.curve(np.array([[self._ssb.min()], [self._ssb.max()]]))
        rising = on_edge & (high / low > np.sqrt(self._ssb.max() / self._ssb.min()))
        if rising.mean() > _UNBOUNDED:
            found.append(
                f"Recruitment does not level off within the data in {rising.mean():.0%} of the replicates: the size "
                "of a lightly fished stock, and so MSY, is a guess."
            )
        if (flat := (on_edge & ~rising).mean()) > 0.5:
            found.append(
                f"Recruitment does not fall with SSB within the data in {flat:.0%} of the replicates: risk at a high F "
                f"rests on where the fall is assumed to begin. Consider {FIXED_BREAK!r}, with its break at Blim."
            )
        return tuple(found)

    def ssb(self) -> xr.DataArray:
        """The SSB of the pairs, by the year of SSB."""
        return label({"year": self.years}, self._ssb, "ssb", unit_of(self.units, "ssb"))

    def recruits(self) -> xr.DataArray:
        """The recruits of the pairs, by the year of their parents' SSB."""
        return label({"year": self.years}, self._recruits, "recruits", self.units["numbers"])

    def to_frame(self) -> pd.DataFrame:
        """A row for each candidate: its fit to the real pairs, and its share of the replicates.

        `weight` is the share that it wins, and `share_at_bound` the share in which its fit is on the edge of its
        range. A hockey stick has a `break_ssb`, and the other curves a `density_dependence`.
        """
        rows = []
        for position, name in enumerate(self.curves):
            curve, sd, at_bound = fit_candidate(name, self._ssb[:, None], self._recruits[:, None], self.break_ssb)
            density, is_stick = np.ravel(curve.density_dependence)[0], _KINDS[name] is HockeyStick
            rows.append(
                {
                    "curve": name,
                    "weight": np.mean(self._winners == position),
                    "slope": np.ravel(curve.slope)[0],
                    "break_ssb": 1 / density if is_stick else np.nan,
                    "density_dependence": np.nan if is_stick else density,
                    "recruitment_sd": sd[0],
                    "log_likelihood": log_likelihood(sd, len(self.years))[0],
                    "at_bound": bool(at_bound[0]),
                    "share_at_bound": self._at_bound[position].mean(),
                }
            )
        return pd.DataFrame(rows).set_index("curve")

    def to_dataset(self) -> xr.Dataset:
        """The pairs by year, and each replicate's curve, parameters, sd and autocorrelation."""
        own = {name: self._by_iter(name, getattr(self.curve, name), "the stock's own") for name in _PARAMETERS}
        names = xr.DataArray(np.array(self.curves)[self._winners.astype(int)], dims="iter")
        noise = {"recruitment_sd": self.recruitment_sd, "recruitment_rho": self.recruitment_rho}
        series = {"ssb": self.ssb(), "recruits": self.recruits(), "curve": names}
        return xr.Dataset(series | own | noise, attrs=doubts.as_attrs(self.doubts))

    @property
    def plot(self) -> "RecruitmentBootstrapPlots":
        """Figures of these curves."""
        from flpy.plot.stock.bootstrap import RecruitmentBootstrapPlots

        return RecruitmentBootstrapPlots(self)

    def _summary(self) -> Summary:
        heading = (
            f"RecruitmentBootstrap: {counted(self.iters, 'replicate')} of {counted(len(self.years), 'pair')}, with the "
            f"SSB of {describe(self.years)} and a lag of {counted(self.lag, 'year')}; seed {self.seed}"
        )
        return Summary(doubts.below(heading, self.doubts), self.to_frame().rename_axis(None), "{:.6g}")

    def _by_iter(self, name: str, values: Array, units: str = "1") -> xr.DataArray:
        return label({"iter": range(self.iters)}, values, name, units)


def own_deviances(
    recruitment: object, sd: Values | None, rho: Values, bias_correct: bool
) -> tuple[Values | None, Values, bool]:
    """The sd, autocorrelation and bias correction to use. A bootstrap has its own, unless the user gave an sd."""
    if not isinstance(recruitment, RecruitmentBootstrap) or not (sd is None or sd is NOT_GIVEN):
        return sd, rho, bias_correct
    return recruitment.recruitment_sd.values, recruitment.recruitment_rho.values if rho is NOT_GIVEN else rho, False


def fit_candidate(name: str, ssb: Array, recruits: Array, break_ssb: float | None = None) -> Fits:
    """The exact fit of one candidate to each column of pairs (pair, set)."""
    count = ssb.shape[1]
    if name == FIXED_BREAK:
        bend = np.full(count, break_ssb, dtype=float)
        plateau = plateau_above(bend, ssb, recruits)
        found, at_bound = HockeyStick(slope=plateau / bend, plateau=plateau), np.zeros(count, dtype=bool)
    else:
        found, _, at_bound = best_curve(name, _KINDS[name], ssb, recruits)  # type: ignore[assignment]
    curve = as_mixed(found)
    return Fits(curve, np.sqrt(np.square(np.log(recruits / curve(ssb))).mean(axis=0)), at_bound)


def log_likelihood(sd: Array, pairs: int) -> Array:
    """The normal log-likelihood of log recruitment at its best sd."""
    with np.errstate(divide="ignore"):
        return -pairs / 2 * (np.log(2 * np.pi) + 2 * np.log(sd) + 1)


def autocorrelation(curve: Mixed, years: Iterable[int], ssb: Array, recruits: Array) -> Array:
    """Pearson's correlation (iter,) between the residuals of consecutive years; 0 if there are too few."""
    residuals = np.log(recruits[:, None] / curve(ssb[:, None]))
    follows = np.diff(list(years)) == 1
    if follows.sum() < 3:
        return np.zeros(residuals.shape[1])
    before, after = (part[follows] - part[follows].mean(axis=0) for part in (residuals[:-1], residuals[1:]))
    spread = np.sqrt(np.square(before).sum(axis=0) * np.square(after).sum(axis=0))
    return np.clip(ratio((before * after).sum(axis=0), spread), -_HIGHEST_RHO, _HIGHEST_RHO)


def candidate_names(owner: str, field: str, curves: str | Iterable[str]) -> list[str]:
    """The checked names of the candidates."""
    given = [curves] if isinstance(curves, str) else curves
    if not np.iterable(given) or not (given := list(given)) or not all(isinstance(name, str) for name in given):
        raise WrongTypeError(
            f"{owner}: {field} must name one or more of {', '.join(map(repr, _KINDS))}, not {curves!r}.", field=field
        )
    names = [check_choice(owner, field, RECRUITMENT_NAMES.get(name, name), _KINDS) for name in given]
    check_unique(owner, "curve", names)
    return names


def pairs_by_ssb_year(owner: str, stock: Vectors, leave_out: Iterable[int] | None, extra_lag: int) -> Pairs:
    """The known pairs of a stock with one iteration, labelled by the year of their SSB."""
    if stock.iters > 1:
        raise InvalidValueError(
            f"{owner}: the stock has {stock.iters:,} iterations, and the pairs must be one set. Use the best "
            "estimates, such as fit.stock, or choose one with stock.select_iters(0)."
        )
    lag = stock.ages[0] + check_whole(owner, "extra_lag", extra_lag, at_least=0)
    years = stock.years[: max(len(stock.years) - lag, 0)]
    ssb, recruits = (np.broadcast_to(stock.total(x), (len(stock.years), 1)) for x in ("ssb", "recruits"))
    kept = np.arange(len(years))
    if leave_out is not None and (chosen := list(leave_out) if np.iterable(leave_out) else [leave_out]):
        kept = np.setdiff1d(kept, select(f"{owner}, leave_out", "year", stock.years, chosen))
    pairs = Pairs([years[row] for row in kept], ssb[kept], recruits[lag:][kept])
    return usable_pairs(owner, pairs, None, _FEWEST_PAIRS - 1, "leave_out")


def bootstrap(
    owner: str,
    stock: Vectors,
    pairs: Pairs,
    names: list[str],
    replicates: int,
    break_ssb: float | None,
    extra_lag: int,
    units: Mapping[str, str],
    seed: int,
) -> RecruitmentBootstrap:
    """Fit every candidate to each resample of the pairs, and keep the one with the highest likelihood."""
    if (FIXED_BREAK in names) != (break_ssb is not None):
        raise InvalidValueError(
            f"{owner}: break_ssb is the break of the curve {FIXED_BREAK!r}; give both or neither.", field="break_ssb"
        )
    break_ssb = None if break_ssb is None else check_number(owner, "break_ssb", break_ssb, above=0)
    count, ssb, recruits = len(pairs.years), pairs.ssb[:, 0], pairs.recruits[:, 0]
    replicates = check_whole(owner, "replicates", replicates)
    check_memory(owner, 8 * 20 * count * replicates, "Ask for fewer replicates.")
    rows = (streams.uniform(seed, "recruitment_bootstrap", [0], range(replicates), count)[0].T * count).astype(int)
    # Any curve passes through two points, so such a resample would claim that recruitment never varies.
    is_degenerate = np.count_nonzero(np.diff(np.sort(ssb[rows], axis=0), axis=0), axis=0) < 2
    rows[:, is_degenerate] = np.arange(count)[:, None]
    fits = [fit_candidate(name, ssb[rows], recruits[rows], break_ssb) for name in names]
    winners = np.argmin([fit.sd for fit in fits], axis=0)

    def of_winner(values: list[Array]) -> Array:
        return np.choose(winners, [np.broadcast_to(value, replicates) for value in values])

    return RecruitmentBootstrap(
        curve=Mixed(**{name: of_winner([getattr(fit.curve, name) for fit in fits]) for name in ("kind", *_PARAMETERS)}),
        curves=names,
        years=pairs.years,
        lag=stock.ages[0] + int(extra_lag),
        extra_lag=int(extra_lag),
        ssb=ssb,
        recruits=recruits,
        winners=winners,
        sd=of_winner([fit.sd for fit in fits]),
        at_bound=[fit.at_bound for fit in fits],
        break_ssb=break_ssb,
        units=units,
        seed=seed,
    )
