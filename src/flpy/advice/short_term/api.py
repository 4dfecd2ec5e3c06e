"""`catch_options`: checking the request, running the forecast, and stating what it assumed."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from flpy.advice.assessed import UNRELIABLE, Assessed, KeptWarnings, Years, assessed
from flpy.advice.catches import without
from flpy.advice.long_term.points import HIGHEST_FMSY
from flpy.advice.long_term.result import IcesReferencePoints
from flpy.advice.rounding import weight
from flpy.advice.short_term import assumptions, options
from flpy.advice.short_term.assumptions import OWNER, Assumptions, Labelled, Spans
from flpy.advice.short_term.forecast import BRANCHES, Forecast, msy_rule
from flpy.advice.short_term.options import Points, Quotas
from flpy.advice.short_term.result import CatchOptions
from flpy.assessment.fit import CatchAtAgeFit
from flpy.core import streams
from flpy.core.arrays import Array
from flpy.core.axes import describe
from flpy.core.checks import check_choice, check_number, check_whole
from flpy.core.errors import InvalidValueError, collected, warn, within
from flpy.core.labels import RATE
from flpy.core.slips import with_hints
from flpy.stock.fields import as_fbar_ages, vectors_of
from flpy.stock.stock import Stock
from flpy.stock.vectors import Vectors, unit_of

_DRAWS = 1000
_OTHER_SSB = 0.15  # a relative difference that is worth a warning
_FAR = 20.0  # a value this many times beyond any that the stock has had is likely to be in other units


@with_hints
def catch_options(
    stock: Stock | CatchAtAgeFit,
    points: IcesReferencePoints | Mapping[str, float] | pd.Series,
    *,
    intermediate: str | Mapping[str, float] = "mean_f",
    recruits: float | Sequence[float] | Labelled | None = None,
    recruit_years: Years | None = None,
    numbers: str | Labelled = "assessment",
    biology_years: Years = 3,
    selectivity_years: Years = 3,
    discard_years: Years = 3,
    tac: float | None = None,
    tac_on: str = "catch",
    previous_advice: float | None = None,
    extra: Mapping[str, float | Iterable[float] | str] | None = None,
    rule_ssb: str = "advice",
    f_after: float | None = None,
    discard_ages: tuple[int, int] | None = None,
    draws: int | None = None,
    recruitment_sd: float | None = None,
    last_data_year: int | None = None,
    allow_unreliable: bool = False,
    seed: int | None = None,
) -> CatchOptions:
    """The catch that ICES's MSY rule gives, and the table of other options, from a short-term forecast.

    The last data year is followed by the intermediate year, and that by the advice year. Each `_years` argument is a
    count of the last data years, or a first and a last year.

    Args:
        stock: An assessed `Stock`, or a catch-at-age fit. A fit, or a stock with several iterations, adds the
            probability of an SSB below Blim. The table of such a stock is the forecast of its medians.
        points: The result of `ices_reference_points`, or a dict with `fmsy`, `msy_btrigger` and `blim`, and any of
            `bpa`, `fmsy_lower`, `fmsy_upper`, `fpa`, `fp05` and `flim`. They are used as they are, without rounding.
        intermediate: The fishing in the intermediate year: `"mean_f"`, the mean F of `selectivity_years`; `"last_f"`,
            that of the last data year; or one of `{"f": ...}`, `{"catch": ...}` and `{"landings": ...}`.
        recruits: One number for the intermediate year and the two after it, one for each, or a dict by year, which
            may also replace those of the last data year. `"mean"` in place of a number is the geometric mean. Other
            years take that mean too, unless the assessment has recruits for the intermediate year.
        recruit_years: The years of the geometric mean. Default: all data years.
        numbers: The numbers at the start of the intermediate year: the `"assessment"`'s where it has any, the
            `"survivors"` of the last data year, or a dict by age. Ages without a value take the survivors.
        biology_years: The years whose weights, M and maturity are averaged.
        selectivity_years: The years whose F at age is averaged.
        discard_years: The years whose discarded shares are averaged.
        tac: The TAC of the intermediate year, for the change in TAC. It does not set that year's catch.
        tac_on: Whether the TAC limits the `"catch"` or the `"landings"`.
        previous_advice: The catch that was advised for the intermediate year.
        extra: More options, as lists by `"f"`, `"catch"`, `"landings"`, `"ssb"` (in the year after the advice year) or
            `"tac_change"` (in percent). `{"f": "range"}` gives steps of 0.01 across the range of FMSY.
        rule_ssb: Whether the rule reads SSB in the `"advice"` year or, for autumn spawners, the `"intermediate"` year.
        f_after: Mean F in the year after the advice year, which matters if fishing comes before spawning. By default
            each option's F goes on.
        discard_ages: The first and last age of the mean F of discards. Default: the ages of mean F.
        draws: The number of draws from a fit. Default: 1,000; 0 leaves the probability out.
        recruitment_sd: The sd of the log of the assumed recruits, for that probability alone. Default: that of
            `recruit_years`; 0 takes the recruits as known.
        last_data_year: Default: the last year with numbers, F and a catch, with a warning if the stock goes on.
        allow_unreliable: Whether to go on with a fit that is not reliable. The result then says so.
        seed: Seed of the draws; by default that of the stock's own draws, or a fresh one. The result records it.

    Examples:
        >>> import flpy
        >>> fit = flpy.fit_catch_at_age(*flpy.datasets.invented_stock())
        >>> points = {"fmsy": 0.25, "msy_btrigger": 90_000, "blim": 65_000}
        >>> options = flpy.catch_options(fit, points, last_data_year=2024, seed=1)
        >>> options.advice_year, options.advised_f, options.branch
        (2026, 0.25, 'above_trigger')
    """
    on_intermediate = check_choice(OWNER, "rule_ssb", rule_ssb, ("advice", "intermediate")) == "intermediate"
    quotas = Quotas(
        _optional("tac", tac),
        check_choice(OWNER, "tac_on", tac_on, ("catch", "landings")),
        _optional("previous_advice", previous_advice),
    )
    with KeptWarnings(OWNER) as warnings:
        source, limits = assessed(OWNER, stock, last_data_year, allow_unreliable), options.points_of(points)
        last, past = source.last_year, source.past
        if source.why_last:
            warn(
                f"{OWNER}: the last data year is taken to be {last}, since {source.why_last}. So {last + 1} is the "
                f"intermediate year, and the advice is for {last + 2}. Give last_data_year={last} to confirm it.",
                "last data year",
            )
        reliable = source.reliable & _points_are_reliable(points, source, allow_unreliable)
        _warn_of_odd_scales(source, limits, quotas)
        if not isinstance(points, IcesReferencePoints):
            _warn_of_odd_fmsy(limits.values)
        spans = {"biology_years": biology_years, "selectivity_years": selectivity_years, "discard_years": discard_years}
        chosen = Assumptions(
            last_year=last,
            spans=Spans(*(source.span(OWNER, name, years) for name, years in spans.items())),
            recruits=assumptions.recruits_of(source, recruits, recruit_years),
            numbers=assumptions.numbers_of(source, numbers),
            intermediate=assumptions.intermediate_of(intermediate),
            f_after=_optional("f_after", f_after),
        )
        forecast, basis = chosen.checked_forecast(source)
        _warn_of_own_biology(source, chosen, forecast)
        values = limits.values
        rule = values["fmsy"], values["msy_btrigger"], values.get("blim", 0.0)
        advice = msy_rule(forecast, *rule, on_intermediate=on_intermediate)
        rows = options.standard_options(forecast, advice, limits, quotas, last + 2, on_intermediate)
        rows += options.extra_options(extra, limits, quotas, last + 2)
        ages = past.fbar_rows, _rows(past, discard_ages)
        table = options.tabulate(forecast, rows, quotas, *ages)
        stated = _stated(source, chosen, forecast, advice.f, basis)
        drawn, seed = _draws(source, draws, recruitment_sd, seed, "blim" in values)
        if drawn is not None and seed is not None:
            sd = _recruitment_sd(recruitment_sd, chosen, past)
            deviances = np.exp(sd * streams.normal(seed, "catch_options", range(3), range(drawn.iters))[..., 0])
            many = chosen.drawn_forecast(without(drawn, source.ignored), deviances)
            risk = _risk(many, table["catch"].to_numpy(), values["blim"])
            table.insert(len(table.columns) - 1, "risk", risk)
            how = f"each option's catch is taken from each; assumed recruits vary with a log sd of {sd:.2f}"
            stated["draws"] = ("Draws for the risk to Blim", drawn.iters, "1", how)
    levels = np.linspace(0, 1.5 * max(table["f"].loc[:"status_quo"].max(), 0.01), 61)
    columns = ["quantity", "value", "units", "basis"]
    return CatchOptions(
        name=source.stock.name,
        fbar_ages=source.stock.fbar_ages,
        units=source.stock.units,
        last_data_year=last,
        points=values,
        branch=BRANCHES[advice.branch[0]],
        rule_ssb=float(advice.ssb[0]),
        rule_year=last + 2 - on_intermediate,
        reliable=reliable,
        warnings=warnings + _pass_on_doubts(points, warnings),
        seed=seed,
        table=table,
        stated=pd.DataFrame.from_dict(stated, orient="index", columns=columns).rename_axis("assumption"),
        history=_history(source, forecast, advice.f),
        curve=pd.DataFrame([options.outcomes(forecast, f, *ages) for f in levels])[["f", "catch", "ssb_next"]],
    )


def _optional(field: str, value: float | None) -> float | None:
    return None if value is None else check_number(OWNER, field, value, at_least=0)


def _rows(stock: Vectors, ages: tuple[int, int] | None) -> slice:
    try:
        first, last = stock.fbar_ages if ages is None else as_fbar_ages(OWNER, ages, stock.ages)
    except (ValueError, TypeError):
        raise InvalidValueError(
            f"{OWNER}: discard_ages is {ages!r}; give a first and last age within {describe(stock.ages)}.",
            field="discard_ages",
        ) from None
    return slice(first - stock.ages[0], last - stock.ages[0] + 1)


def _points_are_reliable(points: object, source: Assessed, allow_unreliable: bool) -> bool:
    """Check points that flpy worked out against this stock."""
    if not isinstance(points, IcesReferencePoints):
        return True
    if tuple(points.fbar_ages) != source.stock.fbar_ages:
        raise InvalidValueError(
            f"{OWNER}: the points are for mean F over ages {describe(points.fbar_ages)}, but the stock's is over "
            f"{describe(source.stock.fbar_ages)}. Work them out again for this stock.",
            field="points",
        )
    if not points.reliable and not allow_unreliable:
        raise InvalidValueError(
            f"{OWNER}: the points come from a fit that is not reliable, so they give no advice. Mend that fit, or "
            "overrule this with allow_unreliable=True.",
            field="allow_unreliable",
        )
    if not points.reliable and source.reliable:
        warn(f"{OWNER}: the assessment behind the points is NOT RELIABLE, and that was overruled.", "unreliable")
    return points.reliable


def _pass_on_doubts(points: object, said: list[str]) -> list[str]:
    """Warn again of what the reference points warned of, unless the forecast has said the same."""
    own = points.warnings if isinstance(points, IcesReferencePoints) else ()
    if not (doubts := [text for text in own if text not in said and not text.startswith(UNRELIABLE)]):
        return []
    text = f"reference points came with warnings. {' '.join(doubts)}"
    warn(f"{OWNER}: the {text}", "reference points")
    return [f"The {text}"]


def _warn_of_odd_scales(source: Assessed, points: Points, quotas: Quotas) -> None:
    if "blim" not in points.values:
        warn(f"{OWNER}: points has no blim, so the rule cannot lower F further for a stock that is below it.")
    given = {"ssb": {name: points.values.get(name) for name in ("blim", "msy_btrigger")}}
    given["catch"] = {"tac": quotas.tac, "previous_advice": quotas.advice}
    for total, values in given.items():
        seen = source.series(total)
        seen = seen[seen > 0]
        for name, value in values.items():
            if value and seen.size and not seen.min() / _FAR < value < seen.max() * _FAR:
                warn(
                    f"{OWNER}: {name} is {weight(value)}, far outside the stock's {total.replace('ssb', 'SSB')} of "
                    f"{weight(seen.min())} to {weight(seen.max())}. Check its units."
                )


def _warn_of_odd_fmsy(points: Mapping[str, float]) -> None:
    fmsy = points["fmsy"]
    if not 0 < fmsy <= HIGHEST_FMSY:
        warn(f"{OWNER}: fmsy is {fmsy:g}, which is implausible as a mean F per year. Check it.")
    elif lower := [f"{name} of {points[name]:g}" for name in ("fpa", "flim") if points.get(name, np.inf) < fmsy]:
        warn(f"{OWNER}: fmsy is {fmsy:g}, above the {' and the '.join(lower)}, so the advice is not precautionary.")


def _warn_of_own_biology(source: Assessed, chosen: Assumptions, forecast: Forecast) -> None:
    """A survey may have weighed the fish of the intermediate year, for which the forecast takes means all the same."""
    year, stock, fished = source.last_year + 1, source.whole, forecast.intermediate
    if year not in stock.years or not stock.window(year, year).total("ssb").item() > 0:
        return
    with collected():
        spans = chosen.spans._replace(biology=range(year, year + 1))
        measured = assumptions.mean_biology(OWNER, stock, spans).ssb(fished.n, fished.f)[0]
    if abs(measured - fished.ssb[0]) > _OTHER_SSB * measured:
        warn(
            f"{OWNER}: SSB in {year} is {weight(fished.ssb[0])} with the forecast's weights and maturity, those of "
            f"{describe(chosen.spans.biology)}, but {weight(measured)} with the stock's own for that year. Check that "
            "biology_years still describe the stock."
        )


def _draws(
    source: Assessed, count: int | None, sd: float | None, seed: int | None, has_blim: bool
) -> tuple[Vectors | None, int | None]:
    """The iterations for the risk to Blim, if there are any, and the seed."""
    if count is not None and check_whole(OWNER, "draws", count, at_least=0) and source.fit is None:
        raise InvalidValueError(
            f"{OWNER}: draws needs a fit to draw from. Pass the fit, or a stock with iterations and no draws.",
            field="draws",
        )
    if count == 0 or not has_blim or (source.fit is None and source.stock.iters == 1):
        if sd is not None:
            warn(f"{OWNER}: recruitment_sd has no effect, for the risk to Blim needs draws and a Blim.")
        return None, None
    seed = streams.resolve_seed(OWNER, source.stock.seed if seed is None else seed)
    if source.fit is None:
        return vectors_of(source.stock), seed
    if source.latest_ssb() is None:
        warn(f"{OWNER}: the fit has no standard errors, so the risk to Blim is left out.")
        return None, None
    with within(OWNER):
        return vectors_of(source.fit.draw(int(count or _DRAWS), seed=seed)), seed


def _recruitment_sd(given: float | None, chosen: Assumptions, past: Vectors) -> float:
    if given is not None:
        return check_number(OWNER, "recruitment_sd", given, at_least=0)
    logs = chosen.recruits.logs(past)[1]
    return float(logs.std(ddof=1)) if len(logs) > 1 else 0.0


def _risk(forecast: Forecast, catches: Array, blim: float) -> list[float]:
    """The share of the draws that each catch leaves below Blim. One that cannot yield it is fished at the limit."""
    return [
        np.nan if np.isnan(catch) else float((forecast.ssb_after(forecast.solve("catch", catch)[0]) < blim).mean())
        for catch in catches
    ]


def _stated(
    source: Assessed, chosen: Assumptions, forecast: Forecast, f: Array, basis: Mapping[str, str]
) -> dict[str, tuple[str, float, str, str]]:
    """The table of assumptions: each one's words, value, units and basis."""
    last, units, year, spans = source.last_year, source.stock.units, forecast.intermediate, chosen.spans
    ssb, target = unit_of(units, "ssb"), chosen.intermediate[0]
    why = source.why_last or ("the last of the assessment" if last == source.stock.years[-1] else "given")
    medians = f"; the medians of {source.stock.iters:,} iterations" * (source.stock.iters > 1)
    rows = {
        "last_data_year": ("Last data year", last, "year", why + medians),
        "f": (f"Mean F in {last + 1}", year.f[0], RATE, basis["intermediate"]),
    }
    for name in ("catch", "landings", "discards")[: 3 if forecast.biology.discard_share.any() else 1]:
        how = "given" if name == target else "forecast"
        rows[name] = (f"{name.capitalize()} in {last + 1}", getattr(year, name)[0], units["biomass"], how)
    is_fixed = forecast.biology.spawner_selectivity is None
    rows["ssb_intermediate"] = (f"SSB in {last + 1}", year.ssb[0], ssb, f"forecast; the numbers are {basis['numbers']}")
    rows["ssb"] = (
        f"SSB in {last + 2}",
        forecast.ssb(f)[0],
        ssb,
        "forecast" if is_fixed else "forecast, at the advised F",
    )
    if (key := f"recruits {last}") in basis:
        value = chosen.recruits.given[last]
        value = chosen.recruits.mean(source.past)[0][0] if value is None else value
        rows[f"recruits_{last}"] = (f"Recruits in {last}", value, units["numbers"], basis[key])
    for position, recruits in enumerate(forecast.recruits, start=last + 1):
        words = f"Recruits in {position}, age {source.stock.ages[0]}"
        rows[f"recruits_{position}"] = (words, np.ravel(recruits)[0], units["numbers"], basis[f"recruits {position}"])
    averaged = {"biology": "Weights, M and maturity", "selectivity": "Selectivity", "discards": "Discarded share"}
    for (name, words), span in zip(averaged.items(), spans, strict=True):
        if name != "discards" or "discards" in rows:
            rows[f"{name}_years"] = (words, np.nan, "", f"{'the mean of' if span[1:] else 'as in'} {describe(span)}")
    if not is_fixed:
        given = chosen.f_after
        how = "that of each option" if given is None else "given"
        rows["f_after"] = (f"Mean F in {last + 3}", np.nan if given is None else given, RATE, how)
    return rows


def _history(source: Assessed, forecast: Forecast, f: Array) -> pd.DataFrame:
    """The assessment's yearly totals, followed by the forecast under the advice."""
    names = {"ssb": "ssb", "f": "fbar", "catch": "catch", "recruits": "recruits"}
    years = forecast.intermediate, forecast.advice_year.fish(f)
    after = {"ssb": forecast.ssb_after(f)[0], "recruits": np.ravel(forecast.recruits[2])[0]}
    columns = {
        name: [*source.series(total), *(getattr(year, name)[0] for year in years), after.get(name, np.nan)]
        for name, total in names.items()
    }
    return pd.DataFrame(columns, pd.RangeIndex(source.stock.years[0], source.last_year + 4, name="year"))
