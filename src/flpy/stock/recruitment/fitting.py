"""Fitting a stock-recruit curve to a stock, or to a table of spawners and recruits."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.arrays import Array, Mask
from flpy.core.axes import Values, by_iter, conform, iters_given
from flpy.core.checks import check_type, check_whole
from flpy.core.errors import InvalidValueError, listing, warn
from flpy.core.labels import check_unique, common_iters, option_key
from flpy.core.slips import with_hints
from flpy.curves import recruitment as curves
from flpy.stock.curve_iterations import Curve
from flpy.stock.recruitment.fit import RecruitmentFit
from flpy.stock.recruitment.pairs import Pairs, usable_pairs
from flpy.stock.recruitment.search import best_curve, free_parameters
from flpy.stock.recruitment.steepness import most_probable_steepness, plateau_above, with_steepness
from flpy.stock.traits.flife import RECRUITMENT_NAMES
from flpy.stock.vectors import Vectors

_HEADINGS = {
    "ssb": ("ssb", "spawners"),
    "recruits": ("recruits", "recruitment", "rec"),
    "year": ("year", "years", "yr"),
}


class Assumptions(NamedTuple):
    """What a user supplies in place of data. At most one may be given."""

    steepness: Values | None
    steepness_prior: Values | None
    break_ssb: Values | None


@with_hints
def fit_recruitment(
    table: pd.DataFrame | Mapping[str, Values],
    curve: Curve | str = "beverton_holt",
    *,
    lag: int | None = None,
    years: Iterable[int] | None = None,
    steepness: Values | None = None,
    steepness_prior: Values | None = None,
    break_ssb: Values | None = None,
    spr0: Values | None = None,
    units: Mapping[str, str] | None = None,
) -> RecruitmentFit:
    """Fit a stock-recruit curve to a table. The options not listed here are those of `Stock.fit_recruitment`.

    Args:
        table: The columns `ssb` (or `spawners`) and `recruits`, and perhaps `year`. Others are not used. Without
            years, each row is a pair of recruits and their parents, and the rows are numbered from 1.
        curve: A registered name, or a curve whose parameters start the search.
        lag: The years from spawning to the row that holds the recruits: their age, or 0 if each row already pairs
            them with their parents. A table with years needs it.
        spr0: Unfished SSB per recruit, in the table's units. `steepness` and `steepness_prior` need it.
        units: The units of `ssb` and of `numbers`, for labels only.

    Examples:
        >>> import flpy
        >>> import pandas as pd
        >>> pairs = pd.DataFrame({"ssb": [20, 40, 60, 100, 150, 200, 300], "recruits": [27, 48, 52, 70, 72, 83, 84]})
        >>> fit = flpy.fit_recruitment(pairs, "beverton_holt")
        >>> round(float(fit.curve(100)))  # recruits from an SSB of 100
        67
    """
    owner = "fit_recruitment"

    def spr0_is_missing() -> Array:
        raise InvalidValueError(
            f"{owner}: steepness means nothing without the unfished SSB per recruit; give spr0.", field="spr0"
        )

    stated = check_type(owner, "units", {} if units is None else units, Mapping)
    pairs, assumptions = _table_pairs(owner, table, lag), Assumptions(steepness, steepness_prior, break_ssb)
    return fit_pairs(
        owner, pairs, curve, years, assumptions, spr0, spr0_is_missing, {"numbers": None, "weight": None, **stated}
    )


def _table_pairs(owner: str, table: pd.DataFrame | Mapping[str, Values], lag: int | None) -> Pairs:
    frame = _as_frame(owner, table)
    found = {}
    for name, headings in _HEADINGS.items():
        columns = [column for column in frame if option_key(column) in headings]
        if len(columns) > 1 or (not columns and name != "year"):
            raise InvalidValueError(
                f"{owner}: the table needs just one column headed {' or '.join(map(repr, headings))}, "
                f"but its columns are {listing(frame)}.",
                field="table",
            )
        if columns:
            found[name] = frame[columns[0]].to_numpy(na_value=np.nan)
    if "year" in found and lag is None:
        raise InvalidValueError(
            f"{owner}: which year's SSB gave each year's recruits? Give lag, the age of the recruits; or lag=0 if "
            "each row already holds the recruits beside their parents.",
            field="lag",
        )
    lag = check_whole(owner, "lag", lag or 0, at_least=0)
    if lag and "year" not in found:
        raise InvalidValueError(f"{owner}: lag needs the years; add a column 'year'.", field="lag")
    labels = [check_whole(owner, "year", y, at_least=None) for y in found.get("year", range(1, len(frame) + 1))]
    check_unique(owner, "year", labels)
    ssb, recruits = (
        pd.Series(conform(owner, name, found[name], {"row": range(1, len(frame) + 1)}, gaps=True, at_least=0), labels)
        for name in ("ssb", "recruits")
    )
    used = sorted(year for year in labels if year - lag >= min(labels))
    parents = ssb.reindex([year - lag for year in used])
    return Pairs(used, parents.to_numpy()[:, None], recruits[used].to_numpy()[:, None])


def _as_frame(owner: str, table: pd.DataFrame | Mapping[str, Values]) -> pd.DataFrame:
    """The table with any years as a column. Labels of the rows that are not row numbers can only be years."""
    if isinstance(check_type(owner, "table", table, pd.DataFrame, Mapping), Mapping):
        table = {name: _with_its_labels(values) for name, values in table.items()}
    try:
        frame = pd.DataFrame(table)
    except ValueError as error:
        raise InvalidValueError(f"{owner}: the columns make no table ({error}).", field="table") from None
    if years := [column for column in frame if option_key(column) in _HEADINGS["year"]]:
        has_labels = isinstance(table, Mapping) and option_key(frame.index.name) in _HEADINGS["year"]
        if has_labels and frame.index.tolist() != frame[years[0]].tolist():
            raise InvalidValueError(
                f"{owner}: the column {years[0]!r} contradicts the years that label the others; leave it out.",
                field="table",
            )
        return frame
    if all(isinstance(label, str) and label.isdecimal() for label in frame.index):  # R's row names are text
        frame = frame.set_axis(frame.index.astype(int))
    if any(option_key(name) in _HEADINGS["year"] for name in frame.index.names):
        return frame.reset_index()
    return frame.rename_axis("year").reset_index() if frame.index.dtype.kind in "iuf" and _dated(frame) else frame


def _with_its_labels(values: Values) -> Values:
    """A DataArray as a Series, for pandas would read it by position."""
    if not isinstance(values, xr.DataArray):
        return values
    values = values.squeeze()
    return values.to_series() if values.ndim == 1 and values.indexes else values.values


def _dated(frame: pd.DataFrame) -> bool:
    return bool(len(frame)) and 1800 < frame.index.min() <= frame.index.max() < 2200


def stock_pairs(stock: Vectors) -> Pairs:
    """The pairs that a stock holds."""
    years = stock.years[stock.ages[0] :]
    ssb, recruits = (np.broadcast_to(stock.total(x), (len(stock.years), stock.iters)) for x in ("ssb", "recruits"))
    return Pairs(years, ssb[: len(years)], recruits[stock.ages[0] :])


def fit_pairs(
    owner: str,
    pairs: Pairs,
    curve: Curve | str,
    years: Iterable[int] | None,
    assumptions: Assumptions,
    spr0: Values | None,
    own_spr0: Callable[[], Array],
    units: Mapping[str, Any],
) -> RecruitmentFit:
    """The best curve of this kind. `own_spr0` is asked only if steepness is involved and `spr0` is None."""
    if isinstance(curve, str):
        curve = curves.registry[RECRUITMENT_NAMES.get(curve, curve)]
    elif not isinstance(curve, type):
        curve = curves.registry.resolve(curve)
    kind = curve if isinstance(curve, type) else type(curve)
    if not attrs.has(kind):
        raise InvalidValueError(f"{owner}: {curve!r} has no parameters that can be fitted; make it an attrs class.")
    assumed = _which_is_assumed(owner, kind, assumptions, spr0)
    used, ssb, recruits = usable_pairs(owner, pairs, years, 1 if assumed else len(free_parameters(curve)))
    iters, steepness = ssb.shape[1], None
    converged: Mask = np.ones(iters, dtype=bool)

    def for_each(field: str, value: Values, **limits: float) -> Array:
        if common_iters(owner, {"the data": iters, field: iters_given(value, 1)}) > iters:
            raise InvalidValueError(f"{owner}: the data have one iteration, so {field} must be one number.")
        return by_iter(owner, field, value, **limits) + np.zeros(iters)

    def compact(*values: Array) -> list[Any]:
        return [x if iters > 1 else x.item() for x in values]

    if assumed is None:
        fitted, converged, at_bound = best_curve(owner, curve, ssb, recruits)
    elif assumptions.break_ssb is not None:
        bend = for_each(assumed, assumptions.break_ssb, above=0)
        plateau, bend = compact(plateau_above(bend, ssb, recruits), bend)
        fitted, at_bound = curves.HockeyStick(slope=plateau / bend, plateau=plateau), ~converged
    else:
        by_steepness: Any = kind
        per_recruit = own_spr0() + np.zeros(iters) if spr0 is None else for_each("spr0", spr0, above=0)
        if assumptions.steepness is None:
            steepness = most_probable_steepness(owner, kind, assumptions.steepness_prior, per_recruit, ssb, recruits)
        else:
            low, high = by_steepness.steepness_range
            limits = {"above": low} | ({"below": high} if high < np.inf else {})
            steepness = for_each(assumed, assumptions.steepness, **limits)
        ssb0, _, at_bound = with_steepness(kind, steepness, per_recruit, ssb, recruits)
        fitted = by_steepness.from_steepness(*compact(steepness, ssb0, per_recruit))
    fit = RecruitmentFit(
        curve=fitted,
        years=used,
        ssb=ssb,
        recruits=recruits,
        converged=converged,
        at_bound=at_bound,
        units=units,
        assumed=assumed,
        steepness=steepness,
    )
    if fit.doubts:
        warn(f"{owner}: {' '.join(fit.doubts)}", "recruitment")
    return fit


def _which_is_assumed(owner: str, kind: type, assumptions: Assumptions, spr0: Values | None) -> str | None:
    given = [name for name, value in assumptions._asdict().items() if value is not None]
    if len(given) > 1:
        raise InvalidValueError(f"{owner}: {' and '.join(given)} each settle the curve's shape; give one.")
    assumed = given[0] if given else None
    if spr0 is not None and assumed in (None, "break_ssb"):
        raise InvalidValueError(f"{owner}: spr0 has no effect without steepness or steepness_prior.", field="spr0")
    if assumed and (kind is curves.HockeyStick) != (assumed == "break_ssb"):
        raise InvalidValueError(
            f"{owner}: {assumed} is not for {kind.__name__}. A 'hockey_stick' takes break_ssb; 'beverton_holt' and "
            "'ricker' take steepness or steepness_prior.",
            field=assumed,
        )
    if assumed and not (hasattr(kind, "from_steepness") and hasattr(kind, "steepness_range")):
        raise InvalidValueError(f"{owner}: {kind.__name__} has no steepness; leave {assumed} out.", field=assumed)
    return assumed
