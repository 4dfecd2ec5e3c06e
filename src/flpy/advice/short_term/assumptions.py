"""What a forecast assumes: biology, the numbers it starts from, the recruits and the intermediate year."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flpy.advice.assessed import Assessed, Years, speaking_of
from flpy.advice.rounding import rounded, weight
from flpy.advice.short_term.forecast import MAX_F, Forecast
from flpy.core.arrays import Array, Floats
from flpy.core.axes import describe
from flpy.core.checks import check_choice, check_number, check_whole
from flpy.core.errors import InvalidValueError, WrongTypeError, collected, warn
from flpy.stock import equations
from flpy.stock.engine import Biology
from flpy.stock.gaps import runs
from flpy.stock.projection import recent
from flpy.stock.projection.future import warn_of_weightless_catch
from flpy.stock.vectors import Vectors

OWNER = "catch_options"
Labelled: TypeAlias = Mapping[int, float | str] | pd.Series | xr.DataArray
_STATUS_QUO = ("mean_f", "last_f")
_FAR = 20.0  # a value this many times beyond any that the stock has had is likely to be in other units


class Spans(NamedTuple):
    """The years that are averaged."""

    biology: range
    selectivity: range
    discards: range


def mean_biology(owner: str, stock: Vectors, spans: Spans) -> Biology:
    """The vectors of the forecast's years. F is averaged first and then scaled, as working groups do."""
    with speaking_of("selectivity_years"):
        means = recent.means_over(owner, stock, *spans)
        recent.check_fished(owner, means.get("selectivity"))
    return Biology(**{name: means[name] for name in stock.biology_names}, plus_group=stock.plus_group)


@attrs.frozen(kw_only=True)
class Recruits:
    """The recruits that a user gave, by year, and the years whose geometric mean serves for the others.

    A year whose value is None was asked to take that mean, though the assessment may have an estimate.
    """

    given: Mapping[int, float | None]
    years: range

    def logs(self, stock: Vectors) -> tuple[Array, Array]:
        """The years of the mean whose recruits are known and above 0, and their logs (year, iter)."""
        values = stock.window(self.years[0], self.years[-1]).total("recruits")
        values = np.broadcast_to(values, (len(self.years), values.shape[1]))
        known = (values > 0).all(axis=1)
        return np.array(self.years)[known], np.log(values[known])

    def mean(self, stock: Vectors) -> tuple[Array, str]:
        """The geometric mean (iter,), and its basis."""
        years, logs = self.logs(stock)
        if not years.size:
            raise InvalidValueError(
                f"{OWNER}: the recruits of {describe(self.years)} are 0 or unknown; choose other recruit_years.",
                field="recruit_years",
            )
        return np.exp(logs.mean(axis=0)), f"the geometric mean of {runs(years)}"


def recruits_of(source: Assessed, given: float | Sequence[float] | Labelled | None, years: Years | None) -> Recruits:
    """Read the arguments `recruits` and `recruit_years`."""
    last = source.last_year
    span = source.past.years if years is None else source.span(OWNER, "recruit_years", years)
    ahead, values = range(last + 1, last + 4), dict[int, float | str]()
    if isinstance(given, Mapping | pd.Series) or (
        isinstance(given, xr.DataArray) and (given.size > 1 or "year" in given.dims)
    ):
        values = _by_label("recruits", "year", given, range(last, last + 4))
    elif isinstance(given, str) or (given is not None and np.size(given) == 1):
        values = dict.fromkeys(ahead, np.ravel(np.asarray(given)).item())
    elif given is not None:
        if np.shape(given) != (3,):
            raise InvalidValueError(
                f"{OWNER}: recruits has {np.size(given)} values; give one, one for each of {describe(ahead)}, or a "
                "dict by year.",
                field="recruits",
            )
        values = dict(zip(ahead, given, strict=True))  # type: ignore[arg-type]
    checked: dict[int, float | None] = {}
    for year, value in values.items():
        is_mean = isinstance(value, str) and check_choice(OWNER, "recruits", value, ("mean",))
        checked[year] = None if is_mean else check_number(OWNER, "recruits", value, at_least=0)
    seen = source.series("recruits")
    seen = seen[seen > 0]
    if odd := [x for x in checked.values() if x and seen.size and not seen.min() / _FAR < x < seen.max() * _FAR]:
        warn(
            f"{OWNER}: recruits is {weight(odd[0])}, far outside the stock's {weight(seen.min())} to "
            f"{weight(seen.max())} {source.stock.units['numbers']}. Check its units."
        )
    return Recruits(given=checked, years=span)


def numbers_of(source: Assessed, given: str | Labelled) -> str | dict[int, float]:
    """Read the argument `numbers`."""
    if isinstance(given, str):
        return check_choice(OWNER, "numbers", given, ("assessment", "survivors"))
    values = _by_label("numbers", "age", given, source.stock.ages)
    return {age: check_number(OWNER, "numbers", value, at_least=0) for age, value in values.items()}


def _by_label(field: str, dim: str, given: object, allowed: range) -> dict[int, float | str]:
    if isinstance(given, xr.DataArray):
        given = given.squeeze([name for name in given.dims if name != dim and given.sizes[name] == 1], drop=True)
        given = given.to_series() if given.dims == (dim,) and dim in given.coords else None
    if not isinstance(given, Mapping | pd.Series):
        raise WrongTypeError(
            f"{OWNER}: {field} must be labelled by {dim} alone, as a dict or a Series is.", field=field
        )
    values = {}
    for key, value in given.items():
        label = int(key) if isinstance(key, str) and key.isdecimal() else key  # as a study file gives them
        label = check_whole(OWNER, f"{field} {dim}", label, at_least=None)
        if label not in allowed or label in values:
            raise InvalidValueError(
                f"{OWNER}: {field} has a value for {dim} {label}; give each of {describe(allowed)} at most once.",
                field=field,
            )
        values[label] = value
    return values


def intermediate_of(given: str | Mapping[str, float]) -> tuple[str, float]:
    """Read the argument `intermediate`. A status quo has no value of its own."""
    if isinstance(given, str):
        return check_choice(OWNER, "intermediate", given, _STATUS_QUO), np.nan
    if not isinstance(given, Mapping) or len(given) != 1:
        raise WrongTypeError(
            f"{OWNER}: intermediate must be 'mean_f', 'last_f', or one target such as {{'catch': 15000}}, "
            f"{{'landings': 12000}} or {{'f': 0.3}}; not {given!r}.",
            field="intermediate",
        )
    ((quantity, value),) = given.items()
    check_choice(OWNER, "intermediate", quantity, ("f", "catch", "landings"))
    return quantity, check_number(OWNER, f"intermediate {quantity}", value, at_least=0)


@attrs.frozen(kw_only=True)
class Assumptions:
    """A user's checked choices, which make a forecast from the best estimates or from draws alike."""

    last_year: int
    spans: Spans
    recruits: Recruits
    numbers: str | Mapping[int, float]
    intermediate: tuple[str, Floats]
    f_after: float | None

    def forecast(self, stock: Vectors, deviances: Array | None = None) -> tuple[Forecast, dict[str, str]]:
        """The forecast of a stock, and the basis of each assumption.

        `deviances` (3, iter) multiply the recruits of the forecast's years, unless the assessment estimated them.
        """
        past, basis = stock.window(stock.years[0], self.last_year), dict[str, str]()
        biology = mean_biology(OWNER, past, self.spans)
        numbers, known = self._numbers(stock, basis)
        recruits: list[Floats] = []
        for position, year in enumerate(range(self.last_year + 1, self.last_year + 4)):
            is_estimated = not position and known is not None
            if known is not None and is_estimated and year not in self.recruits.given:
                recruits.append(known)
                basis[f"recruits {year}"] = (
                    "given in numbers" if isinstance(self.numbers, Mapping) else "the assessment's"
                )
                continue
            value, text = self._recruits(past, year)
            recruits.append(value if deviances is None else value * deviances[position])
            replaced = f", in place of the estimate of {weight(np.median(known))}" if known is not None else ""
            basis[f"recruits {year}"] = text + replaced * is_estimated
        target, basis["intermediate"] = self._target(past)
        return Forecast(biology, numbers, recruits, target, f_after=self.f_after), basis

    def checked_forecast(self, source: Assessed) -> tuple[Forecast, dict[str, str]]:
        """The forecast of the best estimates, if its intermediate year can be fished as was asked."""
        forecast, basis = self.forecast(source.whole)
        warn_of_weightless_catch(OWNER, source.stock.ages, forecast.biology)
        quantity, value, year = self.intermediate[0], float(self.intermediate[1]), self.last_year + 1
        if forecast.uncaught.any():
            most = getattr(forecast.intermediate, quantity)[0]
            raise InvalidValueError(
                f"{OWNER}: the {quantity} of {weight(value)} in {year} cannot be caught: even a mean F of {MAX_F:g} "
                f"takes only {weight(most)} {source.stock.units['biomass']}. Check its units, or give the part of the "
                "TAC that will be taken.",
                field="intermediate",
            )
        f, seen = forecast.intermediate.f[0], source.series("fbar")
        if quantity not in _STATUS_QUO and f > 0 and not np.nanmin(seen) / _FAR < f < np.nanmax(seen) * 2:
            warn(
                f"{OWNER}: the intermediate year has a mean F of {rounded(f)}, far outside the stock's "
                f"{rounded(np.nanmin(seen))} to {rounded(np.nanmax(seen))}. Check its {quantity}."
            )
        return forecast, basis

    def drawn_forecast(self, draws: Vectors, deviances: Array) -> Forecast:
        """The forecast of each iteration. Whatever it has to warn of, that of the best estimates has said."""
        with collected():
            return self.forecast(draws, deviances)[0]

    def _recruits(self, past: Vectors, year: int) -> tuple[Floats, str]:
        given = self.recruits.given.get(year)
        return self.recruits.mean(past) if given is None else (given, "given")

    def _numbers(self, stock: Vectors, basis: dict[str, str]) -> tuple[Array, Array | None]:
        """Numbers (age, iter) on 1 January of the intermediate year, and its recruits if they are known."""
        year, last = self.last_year, stock.window(self.last_year, self.last_year)
        n, f, m = (np.broadcast_to(last[name][:, 0], (len(stock.ages), stock.iters)).copy() for name in "nfm")
        is_replaced = year in self.recruits.given
        if is_replaced:
            n[0], text = self._recruits(stock, year)
            basis[f"recruits {year}"] = f"{text}, in place of the estimate of {weight(np.median(last['n'][0]))}"
        numbers = equations.grow_older(equations.survivors(n, f, m), stock.plus_group)
        own, source = np.full(numbers.shape, np.nan), "given"
        if isinstance(self.numbers, Mapping):
            for age, value in self.numbers.items():
                own[age - stock.ages[0]] = value
        elif self.numbers == "assessment" and year + 1 in stock.years:
            values, source = stock.window(year + 1, year + 1)["n"][:, 0], "the assessment's"
            own[:] = np.where(values > 0, values, np.nan)  # files fill an empty cell with 0
            if is_replaced:  # that year class must come from the recruits that replace it
                own[1:2] = np.nan
        is_known = ~np.isnan(own).any(axis=1)
        basis["numbers"] = f"the survivors of {year}"
        if is_known[1:].any():
            ages = runs(np.array(stock.ages)[1:][is_known[1:]])
            basis["numbers"] = source + f" at ages {ages}, and otherwise {basis['numbers']}" * (not is_known[1:].all())
        return np.where(is_known[:, None], own, numbers), own[0] if is_known[0] else None

    def _target(self, past: Vectors) -> tuple[tuple[str, Floats], str]:
        quantity, value = self.intermediate
        if quantity not in _STATUS_QUO:
            return (quantity, value), "given" if quantity == "f" else f"what takes the given {quantity}"
        span = self.spans.selectivity if quantity == "mean_f" else past.years[-1:]
        fbar = past.window(span[0], span[-1]).total("fbar")
        if np.isnan(fbar).all(axis=0).any():
            raise InvalidValueError(
                f"{OWNER}: mean F is unknown in {describe(span)}; choose another intermediate.", field="intermediate"
            )
        return (
            "f",
            np.nanmean(fbar, axis=0),
        ), f"status quo: {'the mean of' if span[1:] else 'that of'} {describe(span)}"
