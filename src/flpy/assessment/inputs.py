"""A user's stock, surveys and settings as checked plain arrays."""

from collections.abc import Iterable, Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from flpy.assessment.groups import written
from flpy.assessment.model import data as d
from flpy.assessment.model.data import BIOLOGY, CATCH_NAME, Data, Series
from flpy.assessment.model.design import NONE, Design, settings_by_series
from flpy.assessment.settings import CatchAtAgeSettings, SeriesSettings
from flpy.core.arrays import Array
from flpy.core.axes import describe
from flpy.core.checks import check_type
from flpy.core.errors import InvalidValueError, WrongTypeError, counted, listing, within
from flpy.core.labels import check_unique, name_key
from flpy.stock.fields import vectors_of
from flpy.stock.stock import Stock
from flpy.surveys.survey import Survey, index_of

OWNER = "fit_catch_at_age"
Surveys: TypeAlias = Mapping[str, Survey] | Iterable[Survey] | Survey
_FEWEST_AGES, _FEWEST_YEARS = 2, 5


def surveys_by_name(surveys: Surveys) -> dict[str, Survey]:
    """One survey, a list of named ones or a dict of them, as a dict."""
    if isinstance(surveys, Mapping):
        pairs = list(surveys.items())
    elif isinstance(surveys, Survey):
        pairs = [(surveys.name or "survey", surveys)]
    elif isinstance(surveys, list | tuple | type({}.values())):
        pairs = [(getattr(survey, "name", None), survey) for survey in surveys]  # type: ignore[misc]
    else:
        raise WrongTypeError(
            f"{OWNER}: surveys must be a dict of flpy.Survey by name, not {type(surveys).__name__}. "
            "Read a file with flpy.io.read_surveys.",
            field="surveys",
        )
    for name, survey in pairs:
        check_type(OWNER, "surveys (each)", survey, Survey)
        if not isinstance(name, str) or name_key(name) in ("", CATCH_NAME):
            raise InvalidValueError(
                f"{OWNER}: a survey has the name {name!r}. Give each a name of its own other than {CATCH_NAME!r}, as "
                "in {'Spring': survey}.",
                field="surveys",
            )
    if not pairs:
        raise InvalidValueError(
            f"{OWNER}: there are no surveys. Catches alone cannot tell a large stock from a heavily fished one; give "
            "at least one.",
            field="surveys",
        )
    with within(None, "surveys"):
        check_unique(OWNER, "survey", [name for name, _ in pairs])
    return dict(pairs)


def _vector(stock: Stock, name: str) -> Array:
    """One of the stock's vectors by (year, age)."""
    return np.broadcast_to(vectors_of(stock)[name][..., 0], (len(stock.ages), len(stock.years))).T


def _refuse_survey(name: str, problem: str) -> InvalidValueError:
    return InvalidValueError(f"{OWNER}: survey {name!r} {problem}", field="surveys")


def _series(name: str, survey: Survey, given: SeriesSettings, stock: Stock, plus_group: bool) -> Series:
    ages, years = stock.ages, stock.years
    if survey.years[0] < years[0] or survey.years[-1] > years[-1]:
        raise _refuse_survey(
            name,
            f"has years {describe(survey.years)}, but the stock has only {describe(years)}. Give the stock's weights, "
            f"maturity and M for those years, with NaN for unknown catches, or use "
            f"survey.window({years[0]}, {years[-1]}).",
        )
    seen = survey.ages or (range(survey.biomass_ages[0], survey.biomass_ages[1] + 1) if survey.biomass_ages else ages)
    if seen[0] < ages[0] or seen[-1] > ages[-1]:
        raise _refuse_survey(
            name,
            f"has ages {describe(seen)}, but the stock has only {describe(ages)}. Leave the others out of the survey, "
            "or sum the oldest into its plus group.",
        )
    measures = None if survey.ages else given.measures or ("biomass" if survey.biomass_ages else "ssb")
    if (
        survey.ages
        and given.measures
        and (given.for_ages is None or given.for_ages == (str(ages[0]),) != (written(seen),))
    ):
        raise _refuse_survey(
            name,
            f"is by age, but its settings are for a yearly index of {given.measures}. Check that the settings belong "
            "to these data, and that the surveys are in their order.",
        )
    if survey.timing is None and measures in (None, "biomass", "numbers"):
        raise _refuse_survey(
            name, "has no timing. Say when in the year it is taken, as in survey.evolve(timing=(0.5, 0.75))."
        )
    timing = sum(survey.timing or ()) / 2
    zeros = tuple(survey.years[i] for i in np.nonzero(index_of(survey) == 0)[-1].tolist())
    if measures:
        return Series(name, ages[:1], survey.years, timing, measures=measures, summed_ages=seen, zero_years=zeros)
    is_oldest = seen[-1] == ages[-1]
    said = survey.plus_group if given.plus_group is None else given.plus_group
    if is_oldest and said not in (None, plus_group):
        raise _refuse_survey(
            name,
            f"reaches the last age, {ages[-1]}, which is {'' if plus_group else 'not '}a plus group in the catch, but "
            f"{'is not' if plus_group else 'is'} one in the survey. Make the two agree, or leave that age out.",
        )
    return Series(name, seen, survey.years, timing, plus_group if is_oldest else bool(said), zero_years=zeros)


def _place(table: Array, one: Series, values: Array, ages: range, years: range) -> None:
    """Put a series' values (year, age) in their place in a table over all years and ages."""
    rows, columns = one.years.start - years.start, one.ages.start - ages.start
    table[rows : rows + len(one.years), columns : columns + len(one.ages)] = values


def _by_year_and_age(array: xr.DataArray) -> Array:
    return np.atleast_2d(array.values).T


def _weights(one: Series, given: SeriesSettings, survey: Survey | None) -> Array:
    """A series' weights by its own (year, age)."""
    table, ages = given.weights, None if one.measures else one.ages
    if isinstance(table, str):
        if survey is None or survey.log_sd is None:
            raise _refuse_survey(
                one.name, "has no log_sd to take its weights from. Give it one, or a table of weights."
            )
        with np.errstate(divide="ignore"):
            return _by_year_and_age(survey.log_sd) ** (2.0 if given.weights_are == "variances" else -2.0)
    place = f"{OWNER}: the weights of {one.name!r}"
    with within(f"{place}, which are read as a survey's index is", "weights"):
        if isinstance(table, np.ndarray | float):
            read = Survey(table, ages=ages, years=one.years)
        else:
            is_numbered = isinstance(table, pd.Series) and table.index.equals(pd.RangeIndex(len(table)))
            read = Survey(table, years=one.years if is_numbered else None)  # type: ignore[arg-type]
    if not (set(one.years) <= set(read.years) and set(ages or [None]) <= set(read.ages or [None])):
        theirs, ours = (
            f"{f'ages {describe(x)} in ' if x else ''}years {describe(y)}"
            for x, y in ((read.ages, read.years), (ages, one.years))
        )
        raise InvalidValueError(
            f"{place} are for {theirs}, but it has {ours}. Cover all of those, with NaN for no weight.", field="weights"
        )
    return _by_year_and_age(read.index.sel({"year": list(one.years)} | ({"age": list(ages)} if ages else {})))


def _check_stock(stock: Stock, settings: CatchAtAgeSettings) -> None:
    ages = stock.ages
    if stock.iters > 1:
        raise InvalidValueError(
            f"{OWNER}: the stock has {stock.iters} iterations; fit one, as in stock.select_iters([0]).", field="stock"
        )
    if len(ages) < _FEWEST_AGES:
        raise InvalidValueError(f"{OWNER}: the stock has one age. Use fit_production for such data.", field="stock")
    if settings.for_ages not in (None, (ages[0], ages[-1])):
        raise InvalidValueError(
            f"{OWNER}: the settings were written for ages {describe(settings.for_ages or ())}, but the stock has ages "
            f"{describe(ages)}. Check that they belong together; stock.with_plus_group(age) joins the oldest ages.",
            field="settings",
        )
    if settings.fbar_ages and not (ages[0] <= settings.fbar_ages[0] and settings.fbar_ages[1] <= ages[-1]):
        raise InvalidValueError(
            f"{OWNER}: fbar_ages is {settings.fbar_ages}, but the stock has ages {describe(ages)}.", field="fbar_ages"
        )
    if vectors_of(stock).get("catch_n") is None:
        raise InvalidValueError(f"{OWNER}: the stock has no catches at age; give it catch_n.", field="stock")


def data_of(stock: Stock, surveys: Mapping[str, Survey], settings: CatchAtAgeSettings) -> Data:
    """The data as arrays. An observation that is 0 is a gap, as it has no logarithm."""
    _check_stock(stock, settings)
    ages, catch = stock.ages, _vector(stock, "catch_n")
    if not (catch > 0).any():
        raise InvalidValueError(f"{OWNER}: the stock has no catch above 0.", field="stock")
    known = np.flatnonzero(~np.isnan(catch).all(axis=1))
    plus_group = bool(stock.plus_group if settings.plus_group is None else settings.plus_group)
    givens = settings_by_series(settings, list(surveys))
    series = (
        Series(CATCH_NAME, ages, stock.years[known[0] : known[-1] + 1]),
        *(
            _series(name, x, given, stock, plus_group)
            for (name, x), given in zip(surveys.items(), givens[1:], strict=True)
        ),
    )
    years = range(min(one.years.start for one in series), max(one.years.stop for one in series))
    observed, weights = np.full((2, len(series), len(years), len(ages)), np.nan)
    for number, (one, given, survey) in enumerate(zip(series, givens, (None, *surveys.values()), strict=True)):
        values = catch[known[0] : known[-1] + 1] if survey is None else np.atleast_2d(index_of(survey)).T
        if not (values > 0).any():
            raise _refuse_survey(one.name, "has no value above 0. Leave it out.")
        _place(observed[number], one, np.log(np.where(values > 0, values, np.nan)), ages, years)
        if given.weights is not None:
            own = _weights(one, given, survey)
            for year, age in np.argwhere((values > 0) & ((own <= 0) | np.isinf(own)))[:1]:
                raise InvalidValueError(
                    f"{OWNER}: {one.name!r} has the weight {own[year, age]:g} in {one.years[year]}. Weights must be "
                    "finite and above 0; to leave an observation out, make the observation NaN.",
                    field="weights",
                )
            _place(weights[number], one, own, ages, years)
    rows = slice(years.start - stock.years.start, years.stop - stock.years.start)
    biology = np.array([_vector(stock, name)[rows] for name in BIOLOGY])
    fbar_ages = settings.fbar_ages or stock.fbar_ages
    zeros = tuple((stock.years[year], ages[age]) for year, age in np.argwhere(catch == 0).tolist())
    any_weights = None if np.isnan(weights).all() else weights
    return Data(ages, years, series, observed, biology, plus_group, fbar_ages, any_weights, zeros)


def check_fittable(owner: str, data: Data, design: Design) -> None:
    """Refuse data that are too few for the model, or that lack something which its settings need."""
    is_seen = ~np.isnan(data.observed) & (design.places[:, None] >= 0)
    if not is_seen[1:].any():
        raise InvalidValueError(
            f"{owner}: no survey has an observation left, and catches alone are not enough.", field="surveys"
        )
    caught = int(is_seen[0].any(axis=1).sum())
    if caught < _FEWEST_YEARS:
        raise InvalidValueError(
            f"{owner}: too few data: there are catches for {counted(caught, 'year')}, and at least {_FEWEST_YEARS} "
            "are needed.",
            field="stock",
        )
    unknowns = int((design.bounds[0] < design.bounds[1]).sum()) + len(design.state_sd)
    if is_seen.sum() <= unknowns:
        raise InvalidValueError(
            f"{owner}: too few data: {is_seen.sum()} observations for {unknowns} parameters and first-year states. "
            "Let more ages share parameters, or give more years.",
            field="stock",
        )
    for name, values in zip(BIOLOGY, data.biology, strict=True):
        for year, age in np.argwhere(np.isnan(values) & (name != "catch_weight"))[:1]:
            raise InvalidValueError(
                f"{owner}: the stock's {name} is unknown at age {data.ages[age]} in {data.years[year]}. The model "
                f"needs it in all of {describe(data.years)}.",
                field="stock",
            )
    _check_biomasses(owner, data, design, is_seen)
    for key, number, group in design.extras:
        if (design.cells(group, data.years) & (design.link[number] != NONE)).any():
            raise InvalidValueError(
                f"{owner}: {design.labels[key]} covers ages that have a variance link; use one or the other.",
                field="extra_sd",
            )
    if not (design.f_state[data.fbar_ages[0] - data.ages.start : data.fbar_ages[1] - data.ages.start + 1] >= 0).any():
        raise InvalidValueError(
            f"{owner}: none of fbar_ages, {describe(data.fbar_ages)}, is fished.", field="fbar_ages"
        )


def _check_biomasses(owner: str, data: Data, design: Design, is_seen: np.ndarray) -> None:
    """Each biomass whose logarithm the model takes must be known, and above 0."""
    biology = data.biology
    landed = np.where(design.f_state >= 0, biology[d.CATCH_WEIGHT], 0.0)
    sizes = {
        "ssb": ("maturity and stock_weight", biology[d.MATURITY] * biology[d.STOCK_WEIGHT]),
        "biomass": ("stock_weight", biology[d.STOCK_WEIGHT]),
        "catch": ("catch_weight", landed),
        "fishable_biomass": ("catch_weight", landed),
    }
    needs = [
        (f"survey {one.name!r}", one.measures, np.isin(data.ages, one.summed_ages or data.ages), seen[:, 0])
        for one, seen in zip(data.series, is_seen, strict=True)
        if one.measures in sizes
    ]
    if design.settings.recruitment in ("ricker", "beverton_holt"):
        needs.append(("the stock-recruit curve", "ssb", np.ones(len(data.ages), bool), np.ones(len(data.years), bool)))
    for user, measures, ages, years in needs:
        what, size = sizes[measures or ""]
        if lacking := np.array(data.years)[years & ~(size[:, ages].sum(axis=1) > 0)].tolist():
            raise InvalidValueError(
                f"{owner}: {user} needs the stock's {what} in {listing(lacking, 5)}, where they are unknown or 0.",
                field="stock",
            )
