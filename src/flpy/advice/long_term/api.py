"""`ices_reference_points`: checking the request, running the chain, and saying what is doubtful."""

from collections.abc import Iterable, Mapping, Sequence

import attrs
import numpy as np
import pandas as pd

from flpy.advice.assessed import Assessed, KeptWarnings, Years, assessed
from flpy.advice.long_term import chain
from flpy.advice.long_term.chain import Chain, Point
from flpy.advice.long_term.points import HIGHEST_FMSY
from flpy.advice.long_term.regime import regime
from flpy.advice.long_term.result import HEADLINES, NAMES, IcesReferencePoints
from flpy.advice.long_term.simulation import Curves, Simulation, draw
from flpy.advice.rounding import rounded
from flpy.assessment.fit import CatchAtAgeFit
from flpy.core import streams
from flpy.core.arrays import Array
from flpy.core.axes import Values, by_iter, describe
from flpy.core.checks import check_choice, check_number, check_numbers, check_type, check_whole
from flpy.core.errors import InvalidValueError, counted, warn
from flpy.core.jobs.memory import check_memory
from flpy.core.labels import RATE
from flpy.core.slips import with_hints
from flpy.stock.recruitment import bootstrap
from flpy.stock.recruitment.bootstrap import FIXED_BREAK, FREE_CURVES, RecruitmentBootstrap
from flpy.stock.recruitment.pairs import Pairs
from flpy.stock.stock import Stock
from flpy.stock.vectors import unit_of

_OWNER = "ices_reference_points"
_REPLICATES = 1000
_RECENT_YEARS = 5
_HIGHEST_SSB_RATIO = 10.0
_NOISY = 0.05  # a Monte Carlo error, over its point, that is worth a warning


@with_hints
def ices_reference_points(
    stock: Stock | CatchAtAgeFit,
    *,
    blim: float | str,
    ssb_sd: float | None = None,
    bpa_factor: float | None = None,
    msy_btrigger: float | str | None = None,
    s5: float | None = None,
    fpa_factor: float | None = None,
    maximise: str = "landings",
    recruitment: str | Iterable[str] | RecruitmentBootstrap = FREE_CURVES,
    leave_out: Iterable[int] | None = None,
    extra_lag: int = 0,
    recruitment_rho: Values | None = None,
    trim: float | tuple[float, float] = 3.0,
    biology_years: Years | None = None,
    fishery_years: Years | None = None,
    constant_biology: bool = False,
    constant_fishery: bool = False,
    f_cv: float = 0.212,
    f_phi: float = 0.423,
    ssb_cv: float = 0.0,
    f: Sequence[float] | Array | None = None,
    replicates: int | None = None,
    years: int = 200,
    kept_years: int = 50,
    last_data_year: int | None = None,
    allow_unreliable: bool = False,
    compat: str | None = None,
    seed: int | None = None,
) -> IcesReferencePoints:
    """Blim, Bpa, Flim, FMSY with its range, MSY Btrigger and Fp.05, by the method of ICES's EqSim.

    Args:
        stock: An assessed `Stock`, or a catch-at-age fit. Of a stock with several iterations the medians are used.
        blim: An SSB; or `"bloss"`, the lowest SSB; `"breakpoint"`, that of a fitted hockey stick; or `"empirical"`,
            the mean of the three lowest SSBs that gave recruits above the median.
        ssb_sd: The standard error of the last log SSB, for `Bpa = Blim exp(1.645 ssb_sd)`. Default: that of the fit or
            of the stock's iterations, but at least 0.2.
        bpa_factor: Bpa over Blim, in place of `ssb_sd`.
        msy_btrigger: An SSB; `"bpa"`; or `"b5"`, which is `max(Bpa, min(B5, S5))`. B5 is the 5% quantile of SSB at
            FMSY. Default: `"b5"` if F was at or below FMSY in each of the last five years, and otherwise `"bpa"`.
        s5: The 5% quantile of the last SSB. Default: that of the fit or of the stock's iterations, or else none.
        fpa_factor: Flim over Fpa, such as 1.4, as before 2021. Fpa then caps FMSY too. By default Fpa is Fp.05.
        maximise: The yield that FMSY maximises: `"landings"` or `"catch"`.
        recruitment: The candidate curves, as in `Stock.bootstrap_recruitment`, or the result of that method. The
            break of `"hockey_stick_fixed"` is Blim.
        leave_out: The years of SSB whose pairs with recruits are not used.
        extra_lag: Years to add to the age of the recruits in pairing them with SSB.
        recruitment_rho: The autocorrelation of recruitment: one, or one a replicate. By default it is estimated.
        trim: Log deviances of recruitment are clipped to this many standard deviations, or to a pair such as (-3, 2).
        biology_years: The years whose M, maturity and weights are drawn: a count of the last data years, or a first
            and a last year. Default: the last five.
        fishery_years: Likewise for selectivity and the discarded share.
        constant_biology: Whether to use the means of `biology_years` in place of draws.
        constant_fishery: Likewise for `fishery_years`.
        f_cv: The advice error: the sd of each year's new error in log F.
        f_phi: The autocorrelation of that error.
        ssb_cv: The sd of the error in the log SSB that the rule reads.
        f: The values of mean F to try, rising. By default the steps are 0.025 or less, from 0 to past every point.
        replicates: The number of simulated stocks. Default: 1,000, or as many as `recruitment` has.
        years: The years that each is simulated for.
        kept_years: How many of the last of them are used.
        last_data_year: Default: the last year with numbers, F and a catch.
        allow_unreliable: Whether to go on with a fit that is not reliable. The result then says so.
        compat: `"msy"` follows that R package's timing, plus group, default years and treatment of weights of 0.
        seed: Seed of all draws; by default a fresh one, which the result records.

    Examples:
        >>> import flpy
        >>> fit = flpy.fit_catch_at_age(*flpy.datasets.invented_stock())
        >>> points = flpy.ices_reference_points(fit, blim="bloss", replicates=200, seed=1)
        >>> points.fmsy_lower < points.fmsy <= points.fp05
        True
    """
    owner, seed = _OWNER, streams.resolve_seed(_OWNER, seed)
    as_msy = check_choice(owner, "compat", compat, (None, "msy")) == "msy"
    years, kept_years = check_whole(owner, "years", years), check_whole(owner, "kept_years", kept_years)
    if kept_years >= years:
        raise InvalidValueError(
            f"{owner}: kept_years is {kept_years} of only {years} years, which leaves none for the stock to settle in; "
            "raise years.",
            field="years",
        )
    constant = {"constant_biology": constant_biology, "constant_fishery": constant_fishery}
    constant = {name: check_type(owner, name, value, bool) for name, value in constant.items()}
    with KeptWarnings(owner) as warnings:
        source = assessed(owner, stock, last_data_year, allow_unreliable)
        usual = source.past.years[-_RECENT_YEARS - as_msy : -1 if as_msy else None]
        biology, fishery = (
            usual if given is None else source.span(owner, name, given)
            for name, given in (("biology_years", biology_years), ("fishery_years", fishery_years))
        )
        pairs, extra_lag, count = _pairs(source, recruitment, leave_out, extra_lag, replicates)
        check_memory(owner, 8 * count * (20 * years + 250 * kept_years), "Ask for fewer replicates or years.")
        limit = chain.blim_of(owner, blim, source, pairs)
        bpa = chain.bpa_of(owner, limit.value, source, ssb_sd, bpa_factor)
        tables = regime(owner, source.past, biology, fishery, as_msy=as_msy, **constant)

        def resampled(names: list[str]) -> RecruitmentBootstrap:
            bend = limit.value if FIXED_BREAK in names else None
            units = source.stock.units
            return bootstrap.bootstrap(owner, source.past, pairs, names, count, bend, extra_lag, units, seed)

        if isinstance(recruitment, RecruitmentBootstrap):
            curves = recruitment
        else:
            curves = resampled(bootstrap.candidate_names(owner, "recruitment", recruitment))
        if curves.doubts:
            warn(f"{owner}: {' '.join(curves.doubts)}", "recruitment")
        fixed, rho = resampled([FIXED_BREAK]), _rho(recruitment_rho, count)
        simulation = Simulation(
            regime=tables,
            draws=draw(seed, tables, years, count),
            **_recruiting(curves, rho),
            first_recruits=float(pairs.recruits.mean()),
            lag=curves.lag,
            blim=limit.value,
            trim=_trim(trim),
            f_cv=check_number(owner, "f_cv", f_cv, at_least=0, at_most=2),
            f_phi=check_number(owner, "f_phi", f_phi, above=-1, below=1),
            ssb_cv=check_number(owner, "ssb_cv", ssb_cv, at_least=0, at_most=2),
            kept_years=kept_years,
            as_msy=as_msy,
        )
        table, runs = Chain(
            source=source,
            simulation=simulation,
            at_blim=attrs.evolve(simulation, **_recruiting(fixed, rho), f_cv=0.0, ssb_cv=0.0),
            total=check_choice(owner, "maximise", maximise, ("landings", "catch")),
            blim=limit,
            bpa=bpa,
            trigger=_trigger(msy_btrigger, limit.value),
            s5=_s5(s5, source),
            fpa_factor=None if fpa_factor is None else check_number(owner, "fpa_factor", fpa_factor, at_least=1),
            grid=simulation.default_grid() if f is None else _grid(f),
            stops_early=f is None,
        ).solve()
        frame = _frame(table, runs, source.stock.units)
        _warn_of_doubts(frame, table, runs, source, own_grid=f is None)
    return IcesReferencePoints(
        name=source.stock.name,
        fbar_ages=source.stock.fbar_ages,
        last_data_year=source.last_year,
        maximise=maximise,
        reliable=source.reliable,
        recruitment=curves,
        assumptions=_assumptions(source, simulation, curves, biology, fishery, constant, rho is None),
        warnings=warnings,
        seed=seed,
        table=frame,
        runs={name: run._asdict() for name, run in runs.items()},
    )


def _pairs(
    source: Assessed,
    recruitment: str | Iterable[str] | RecruitmentBootstrap,
    leave_out: Iterable[int] | None,
    extra_lag: int,
    replicates: int | None,
) -> tuple[Pairs, int, int]:
    """The pairs of SSB and recruits, their extra lag, and the number of replicates."""
    if not isinstance(recruitment, RecruitmentBootstrap):
        count = _REPLICATES if replicates is None else check_whole(_OWNER, "replicates", replicates, at_least=2)
        return bootstrap.pairs_by_ssb_year(_OWNER, source.past, leave_out, extra_lag), extra_lag, count
    if leave_out is not None or extra_lag or replicates not in (None, recruitment.iters):
        raise InvalidValueError(
            f"{_OWNER}: recruitment is already fitted, so give leave_out, extra_lag and replicates to "
            "bootstrap_recruitment instead.",
            field="recruitment",
        )
    ssb, own = recruitment.ssb().values, source.series("ssb")
    if recruitment.lag - recruitment.extra_lag != source.stock.ages[0] or not 0.1 < ssb.max() / np.nanmax(own) < 10:
        raise InvalidValueError(
            f"{_OWNER}: recruitment was fitted to another stock, whose age of recruits or scale of SSB differs.",
            field="recruitment",
        )
    pairs = Pairs(recruitment.years, ssb[:, None], recruitment.recruits().values[:, None])
    return pairs, recruitment.extra_lag, recruitment.iters


def _recruiting(curves: RecruitmentBootstrap, rho: Array | None) -> dict:
    own = curves.recruitment_rho.values if rho is None else rho
    return {"curve": curves.curve, "sd": curves.recruitment_sd.values, "rho": own}


def _rho(given: Values | None, replicates: int) -> Array | None:
    if given is None:
        return None
    rho = np.ravel(by_iter(_OWNER, "recruitment_rho", given, above=-1, below=1))
    if len(rho) not in (1, replicates):
        raise InvalidValueError(
            f"{_OWNER}: recruitment_rho has {len(rho)} values; give one, or one for each of {replicates} replicates.",
            field="recruitment_rho",
        )
    return rho


def _trim(trim: float | tuple[float, float]) -> tuple[float, float]:
    limits = np.ravel(check_numbers(_OWNER, "trim", trim))
    low, high = (-limits[0], limits[0]) if limits.size == 1 else (limits.min(initial=1), limits.max(initial=-1))
    if limits.size > 2 or not low <= 0 <= high:
        raise InvalidValueError(
            f"{_OWNER}: trim is {trim!r}; give a positive number, or a negative and a positive limit as in (-3, 2).",
            field="trim",
        )
    return float(low), float(high)


def _grid(f: Sequence[float] | Array) -> Array:
    grid = np.asarray(check_numbers(_OWNER, "f", f, at_least=0))
    if grid.ndim != 1 or grid.size < 4 or not (np.diff(grid) > 0).all():
        raise InvalidValueError(
            f"{_OWNER}: f must hold at least four rising values of mean F, as in np.linspace(0, 1, 41).", field="f"
        )
    return grid.copy()


def _trigger(given: float | str | None, blim: float) -> float | str | None:
    if given is None or isinstance(given, str):
        return None if given is None else check_choice(_OWNER, "msy_btrigger", given, ("bpa", "b5"))
    if (value := check_number(_OWNER, "msy_btrigger", given)) < blim:
        raise InvalidValueError(
            f"{_OWNER}: msy_btrigger is {value:g}, below the Blim of {blim:g}; check both.", field="msy_btrigger"
        )
    return value


def _s5(given: float | None, source: Assessed) -> Point | None:
    if given is not None:
        return Point(check_number(_OWNER, "s5", given, above=0), "given")
    latest = source.latest_ssb()
    return None if latest is None else Point(latest.low, f"the 5% quantile of the assessment's SSB in {latest.year}")


def _frame(table: Mapping[str, Point], runs: Mapping[str, Curves], units: Mapping[str, str]) -> pd.DataFrame:
    """The points as a table, in which one that was not found is NaN with a note."""
    rows = {}
    for name, point in table.items():
        f = runs[_run_of(name, point)].f
        if np.isfinite(point.value):
            note = ""
        elif np.isnan(point.value):
            note = "not found, as the yield has no peak within the grid"
        elif point.value > 0:
            note = f"above the grid, which ends at F = {f[-1]:g}"
        else:
            note = (
                f"below the grid, which begins at F = {f[0]:g}" if f[0] else "none, as the risk is higher even at F = 0"
            )
        unit = RATE if name.startswith("f") else units["biomass"] if name == "msy" else unit_of(units, "ssb")
        rows[name] = (np.nan if note else point.value, point.error, unit, point.basis, note)
    columns = ["value", "monte_carlo_error", "units", "basis", "note"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("point")


def _run_of(name: str, point: Point) -> str:
    if name == "fpa":
        return "flim" if point.basis.startswith("Flim") else "rule"
    return {"flim": "flim", "fp05": "rule"}.get(name, "msy")


def _warn_of_doubts(
    frame: pd.DataFrame, table: Mapping[str, Point], runs: Mapping[str, Curves], source: Assessed, *, own_grid: bool
) -> None:
    headlines, values = frame.loc[list(HEADLINES)], frame["value"]
    for note, rows in headlines[headlines["note"] != ""].groupby("note", sort=False):
        remedy = "Widen the grid with f=."
        if str(note).startswith("none"):
            remedy = "Blim is too high for these curves: look at .plot.recruitment()."
        elif own_grid:
            remedy = "Widen the grid with f=, if a mean F that high is plausible."
        warn(f"{_OWNER}: {', '.join(NAMES[name] for name in rows.index)}: {note}. {remedy}", "reference points")
    if (times := values["bmsy"] / np.nanmax(source.series("ssb"))) > _HIGHEST_SSB_RATIO:
        warn(
            f"{_OWNER}: SSB at MSY is {times:,.0f} times the highest SSB of the stock, so it rests on a part of the "
            "stock-recruit curves that no data show.",
            "reference points",
        )
    if values["fmsy"] > HIGHEST_FMSY:
        warn(f"{_OWNER}: FMSY is implausibly high, at {rounded(values['fmsy'])} per year.", "reference points")
    noisy = (headlines["monte_carlo_error"] > _NOISY * headlines["value"]).loc[["fmsy", "fp05", "flim"]]
    if noisy.any():
        names = ", ".join(NAMES[name] for name in noisy.index[noisy])
        warn(f"{_OWNER}: the Monte Carlo error of {names} is over 5%. Raise replicates.", "reference points")
    grid = runs["msy"].f
    if coarse := [NAMES[name] for name in ("fmsy", "fp05", "flim") if grid[0] == 0 and 0 < table[name].value < grid[3]]:
        warn(
            f"{_OWNER}: the grid has under three steps below {', '.join(coarse)}, which is too coarse to place it. "
            "Give finer steps with f=.",
            "reference points",
        )


def _assumptions(
    source: Assessed,
    run: Simulation,
    curves: RecruitmentBootstrap,
    biology: range,
    fishery: range,
    constant: Mapping[str, bool],
    estimates_rho: bool,
) -> dict[str, str]:
    def drawn(years: range, is_constant: bool) -> str:
        return f"{'the means of' if is_constant else 'drawn from'} {describe(years)}"

    weights = ", ".join(f"{name} {share:.0%}" for name, share in curves.to_frame()["weight"].items())
    years, replicates = run.draws.f.shape
    medians = f"; the medians of {source.stock.iters:,} iterations" * (source.stock.iters > 1)
    return {
        "Last data year": f"{source.last_year}{f' ({source.why_last})' if source.why_last else ''}{medians}",
        "Stock-recruit pairs": f"{len(curves.years)}, with the SSB of {describe(curves.years)} and a lag of "
        f"{counted(curves.lag, 'year')}",
        "Curves": weights,
        "Recruitment deviances": f"mean sd {np.mean(run.sd):.2f}, mean autocorrelation {np.mean(run.rho):.2f} "
        f"({'estimated' if estimates_rho else 'given'}), clipped at {run.trim[0]:g} and {run.trim[1]:g} sd",
        "Biology": drawn(biology, constant["constant_biology"]),
        "Selectivity and discards": drawn(fishery, constant["constant_fishery"]),
        "Advice error": f"f_cv {run.f_cv:g}, f_phi {run.f_phi:g}, ssb_cv {run.ssb_cv:g}",
        "Simulation": f"{replicates:,} replicates, and the last {run.kept_years} of {years} years"
        + ", timed as in the msy package" * run.as_msy,
    }
