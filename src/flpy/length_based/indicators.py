"""The ICES table of length-based indicators, with its traffic lights."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.arrays import Array
from flpy.core.checks import check_choice, check_number
from flpy.core.display import Displayed, Summary
from flpy.core.errors import InvalidValueError, listing, warn
from flpy.core.records import FrozenDict, Saveable, as_tuple, frozen_arrays
from flpy.core.slips import with_hints
from flpy.length_based.fit import LENGTH_UNIT
from flpy.surveys import lengths as by_length
from flpy.surveys.frequencies import Frequencies, LengthTable, as_frequencies, regrouped

if TYPE_CHECKING:
    from flpy.plot.lengths import IndicatorPlots

_OWNER = "length_indicator_table"
_DECIMALS = 12  # a ratio that is on its threshold must not turn on the last bit


class Light(NamedTuple):
    """A ratio's name in print, what it speaks of, and the level above which it is green."""

    label: str
    subject: str
    threshold: float
    inclusive: bool = False

    @property
    def goal(self) -> str:
        """When it is green, such as `> 0.8`."""
        return f"{'>=' if self.inclusive else '>'} {self.threshold:g}"


LIGHTS = {
    "lc_lmat": Light("Lc/Lmat", "Immature fish are spared", 1.0),
    "l25_lmat": Light("L25/Lmat", "Immature fish are spared", 1.0),
    "lmax5_linf": Light("Lmax5/Linf", "Large fish remain", 0.8),
    "pmega": Light("Pmega", "Large fish remain", 0.3),
    "lmean_lopt": Light("Lmean/Lopt", "Yield is near its best", 0.9),
    "lmean_lfem": Light("Lmean/LF=M", "F is at most its MSY proxy", 1.0, inclusive=True),
}


@attrs.frozen(eq=False, repr=False, kw_only=True)
class LengthIndicatorTable(Saveable, Displayed):
    """The length-based indicators that ICES screens a stock with, by year.

    Attributes:
        years: The years of the samples.
        columns: The lengths and ratios, which `to_frame` gives.
        life_history: The `linf`, `l50` and `m_over_k` that they are held against.
        width: The width of the length classes.
        mode: The peak that set Lc, `"highest"` or `"first"`; None if Lc was given.
        warnings: What the table warned of when it was made.

    Examples:
        >>> import flpy
        >>> table = flpy.length_indicator_table(flpy.datasets.invented_lengths(), linf=60, l50=32, width=4)
        >>> table.lights().loc[2024, "lc_lmat"]
        'red'
    """

    years: tuple[int, ...] = attrs.field(converter=as_tuple)
    _columns: Mapping[str, Array] = attrs.field(converter=frozen_arrays)
    life_history: Mapping[str, float] = attrs.field(converter=FrozenDict)
    width: float
    mode: str | None
    warnings: tuple[str, ...] = attrs.field(default=(), converter=as_tuple)

    def to_frame(self) -> pd.DataFrame:
        """A row a year: lengths such as `lc`, `lmean` and `lfem` (LF=M), and ratios such as `lmean_lfem`."""
        return pd.DataFrame({"year": self.years, **self._columns})

    def lights(self) -> pd.DataFrame:
        """`"green"` or `"red"` for the six standard ratios, by year, and `"unknown"` where one has no value."""
        colours = {}
        for name, light in LIGHTS.items():
            values = self._columns[name].round(_DECIMALS)
            green = values >= light.threshold if light.inclusive else values > light.threshold
            colours[name] = np.where(np.isnan(values), "unknown", np.where(green, "green", "red"))
        return pd.DataFrame(colours, pd.Index(self.years, name="year"))

    def to_dataset(self) -> xr.Dataset:
        """The columns of `to_frame`, by year."""
        units = {name: "1" if "_" in name or name == "pmega" else LENGTH_UNIT for name in self._columns}
        variables = {name: ("year", values, {"units": units[name]}) for name, values in self._columns.items()}
        notes = {"warnings": " ".join(self.warnings)} if self.warnings else {}
        return xr.Dataset(variables, {"year": list(self.years)}, notes)

    @property
    def plot(self) -> "IndicatorPlots":
        """Figures of these indicators."""
        from flpy.plot.lengths import IndicatorPlots

        return IndicatorPlots(self)

    def _summary(self) -> Summary:
        lights = self.lights()
        cells = {
            f"{light.label} {light.goal}": [
                "" if np.isnan(value) else f"{value:.2f} {colour:<5}"
                for value, colour in zip(self._columns[name], lights[name], strict=True)
            ]
            for name, light in LIGHTS.items()
        }
        known = ", ".join(f"{name} {value:g}" for name, value in self.life_history.items())
        source = f"from the {self.mode} peak" if self.mode else "as given"
        heading = f"LengthIndicatorTable: {known}; classes of {self.width:g}; Lc {source}"
        return Summary("\n".join([heading, *self.warnings]), pd.DataFrame(cells, lights.index), max_rows=30)


@with_hints
def length_indicator_table(
    lengths: LengthTable,
    *,
    linf: float,
    l50: float,
    m_over_k: float = by_length.M_OVER_K,
    width: float | None = None,
    mode: str | None = None,
    lc: float | None = None,
    weight_b: float = 3.0,
    weights: LengthTable | None = None,
) -> LengthIndicatorTable:
    """The ICES traffic-light table: indicators from each year's lengths, held against the fish's life history.

    Args:
        lengths: Numbers of fish by length and year, as for `fit_lbspr`.
        linf: Asymptotic length, in the unit of the lengths.
        l50: Length at 50% maturity, which ICES calls Lmat.
        m_over_k: Natural mortality over the growth rate, for Lopt and LF=M.
        width: Regroup the lengths into classes of this width first.
        mode: The peak that sets the length at first capture, Lc: the `"highest"`, or the `"first"` as in ICES's
            application. By default the highest, with a warning if the first would give another Lc.
        lc: Your own Lc, for every year.
        weight_b: The exponent of weight on length, for Lmaxy.
        weights: In its place, the mean weight of a fish in each class: a Series by length, or a table by length
            and year.

    Examples:
        >>> import flpy
        >>> table = flpy.length_indicator_table(flpy.datasets.invented_lengths(), linf=60, l50=32, width=4)
        >>> float(table.to_frame()["lopt"][0])
        40.0
    """
    check_choice(_OWNER, "mode", mode, (None, "highest", "first"))
    given = {"linf": linf, "l50": l50, "m_over_k": m_over_k}
    known = {name: check_number(_OWNER, name, value, above=0) for name, value in given.items()}
    linf, l50, m_over_k = known.values()
    if l50 >= linf:
        raise InvalidValueError(f"{_OWNER}: l50 is {l50:g}; it must be below linf, {linf:g}.", field="l50")
    if lc is not None and mode is not None:
        raise InvalidValueError(f"{_OWNER}: the mode only serves to find lc; give one of the two.", field="mode")
    own = as_frequencies(_OWNER, lengths)
    table = regrouped(_OWNER, own, width)
    counts, classes, years = table.counts, table.lengths, np.array(table.years)
    sampled = counts.any(axis=1)

    notes = [
        f"In year {listing(years[where].tolist(), 8)}, {text} linf ({linf:g}). Check that both are in the same unit."
        for text, where in by_length.misfits(counts, classes, linf).items()
        if where.any()
    ]
    highest, first = by_length.first_capture(counts, classes), _capture_by_first_peak(counts, classes)
    if lc is None and mode is None and (differs := sampled & (first != highest)).any():
        at = differs.argmax()
        notes.append(
            f"In year {listing(years[differs].tolist(), 8)}, the first peak of the lengths gives another Lc than the "
            f"highest, which was used ({first[at]:g} against {highest[at]:g} in {years[at]}). Regroup with width, "
            "choose a mode, or give lc."
        )
    capture = first if mode == "first" else highest
    if lc is not None:
        capture = np.full(len(years), check_number(_OWNER, "lc", lc, above=0, below=linf))

    if weights is None:
        landed = counts * classes ** check_number(_OWNER, "weight_b", weight_b, above=0)
    else:
        landed = regrouped(_OWNER, own._replace(counts=own.counts * _weights(weights, own)), width).counts
    lopt = np.full(len(years), by_length.optimal_length(linf, m_over_k))
    with np.errstate(divide="ignore", invalid="ignore"):
        found = {
            "lc": capture,
            "l25": _quantile(counts, classes, 0.25),
            "l95": _quantile(counts, classes, 0.95),
            "lmax5": by_length.indicator("lmax5", counts, classes, known, "ices"),
            "lmean": by_length.mean_from(counts, classes, capture),
            "lmaxy": classes[landed.argmax(axis=1)],
            "lopt": lopt,
            "lfem": np.asarray(by_length.reference_length(capture, linf, m_over_k)),
            "pmega": by_length.mega_spawners(counts, classes, linf, m_over_k),
        }
    against = found | {"lmat": l50, "linf": linf}
    for name in ("lc_lmat", "l25_lmat", "lmax5_linf", "l95_linf", "lmean_lopt", "lmaxy_lopt", "lmean_lfem"):
        top, bottom = name.split("_")
        found[name] = found[top] / against[bottom]
    if notes:
        warn(f"{_OWNER}: {' '.join(notes)}", _OWNER)
    return LengthIndicatorTable(
        years=table.years,
        columns={name: np.where(sampled, values, np.nan) for name, values in found.items()},
        life_history=known,
        width=table.width,
        mode=(mode or "highest") if lc is None else None,
        warnings=notes,
    )


def _quantile(counts: Array, classes: Array, share: float) -> Array:
    """The first class at which the cumulative share reaches `share`."""
    running = counts.cumsum(axis=1)
    return classes[np.argmax((running / running[:, -1:]).round(_DECIMALS) >= share, axis=1)]


def _capture_by_first_peak(counts: Array, classes: Array) -> Array:
    """Lc where the mode is the first class, from the second on, whose successor is lower."""
    falls = np.diff(counts, append=0.0)[:, 1:] < 0
    peak = np.where(falls.any(axis=1), falls.argmax(axis=1) + 1, 0)
    return classes[np.argmax(counts >= np.take_along_axis(counts, peak[:, None], axis=1) / 2, axis=1)]


def _weights(weights: LengthTable, table: Frequencies) -> Array:
    """Mean weights (year, length), for every class that holds fish."""
    given = as_frequencies(f"{_OWNER}, weights", weights).to_frame()
    given = given.set_axis(given.index.to_numpy().round(6)).reindex(table.lengths.round(6))
    values = (given if given.shape[1] == 1 else given.reindex(columns=table.years)).fillna(0).to_numpy().T
    if (lacking := np.argwhere((table.counts > 0) & (values == 0))).size:
        year, length = table.years[lacking[0, 0]], table.lengths[lacking[0, 1]]
        raise InvalidValueError(
            f"{_OWNER}: weights has none for length {length:g} in year {year}, which holds fish.", field="weights"
        )
    return values
