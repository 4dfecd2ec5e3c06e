"""The length-at-age key, and indicators from length frequencies. Length is the last axis throughout."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from flpy.core.arrays import Array, Floats, Mask, ratio_or_nan
from flpy.core.axes import axis_name
from flpy.core.checks import check_choice, check_number, check_numbers
from flpy.core.errors import InvalidValueError, WrongTypeError, listing, warn
from flpy.core.labels import check_unique, option_key
from flpy.core.slips import with_hints

DEFINITIONS = ("ices", "flcore")
M_OVER_K = 1.5
_LARGEST_COUNT = 10_000  # FLCore thins a sample to this before it takes quantiles
_ROUNDING = 1e-9
_BLOCK = 50_000  # counts; the temporary arrays of so many stay in the processor's cache
_LENGTH = ("length", "lengthcm", "length(cm)", "len")
_EARLIEST_YEAR = 1800
_LAYOUT = "Give a row a length and a column a sample; table.T turns a table round."


def length_classes(largest: float, width: float, definitions: str) -> Array:
    """The length that stands for each class up to `largest`: its mid-point, or FLCore's lower limit."""
    if definitions == "flcore":
        return np.arange(int(np.ceil(largest) / width + _ROUNDING) + 1, dtype=float) * width
    return (np.arange(np.ceil(largest / width), dtype=float) + 0.5) * width


def length_key(mean: Array, lengths: Array, cv: float, definitions: str) -> Array:
    """The share of fish in each class (..., length), when length is normal about `mean` (...).

    The first and last classes take the tails. FLCore's key has densities in the inner classes, and is rescaled.
    """
    from scipy.special import ndtr

    mean = np.maximum(mean, _ROUNDING)[..., None]
    sd = cv * mean
    if definitions == "ices":
        return np.diff(ndtr(((lengths[1:] + lengths[:-1]) / 2 - mean) / sd), prepend=0.0, append=1.0)
    key = np.exp(-0.5 * ((lengths - mean) / sd) ** 2) / (sd * np.sqrt(2 * np.pi))
    key[..., :1] = ndtr((1 - mean) / sd)
    key[..., -1:] = ndtr((mean - lengths[-1]) / sd)
    return key / key.sum(axis=-1, keepdims=True)


def reference_length(lc: Floats, linf: Floats, m_over_k: float = M_OVER_K) -> Floats:
    """The mean length above `lc` at equilibrium when F equals M."""
    return (linf / m_over_k + 2 * lc) / (1 / m_over_k + 2)


def optimal_length(linf: Floats, m_over_k: float = M_OVER_K) -> Floats:
    """Lopt: the length at which an unfished cohort has its greatest biomass."""
    return 3 * linf / (3 + m_over_k)


def first_capture(counts: Array, lengths: Array) -> Array:
    """Lc: the first class with at least half the modal count."""
    peak = np.take_along_axis(counts, counts.argmax(axis=-1, keepdims=True), axis=-1)  # faster than max on short rows
    return lengths[np.argmax(counts >= peak / 2, axis=-1)]


def mean_from(counts: Array, lengths: Array, least: Floats) -> Array:
    """Mean length of the classes at or above `least`."""
    return _mean(counts * (lengths >= np.asarray(least)[..., None]), lengths)


def _mean(counts: Array, lengths: Array) -> Array:
    # Unlike a matrix product, einsum rounds every sample alike, so that equal samples tie.
    return ratio_or_nan(np.einsum("...l,l->...", counts, lengths), _total(counts))


def _total(counts: Array) -> Array:
    return np.einsum("...l->...", counts)


def _mode(counts: Array, lengths: Array) -> Array:
    return lengths[np.argmax(counts, axis=-1)]


def _largest_share(counts: Array, lengths: Array, share: float) -> Array:
    longer = np.cumsum(counts[..., ::-1], axis=-1)[..., ::-1]
    wanted = share * longer[..., :1]
    longer -= counts
    return _mean(np.minimum(np.maximum(wanted - longer, 0), counts), lengths)


def _quantile(counts: Array, lengths: Array, share: float, *, flcore: bool = False) -> Array:
    fish = counts
    if flcore:
        peak = counts.max(axis=-1, keepdims=True)
        fish = np.floor(counts / peak * np.minimum(peak, _LARGEST_COUNT))
    elif (broken := counts != np.floor(counts)).any():
        # Proportions and raised numbers are no count of fish, and must not be rounded away.
        scaled = np.round(counts / counts.max(axis=-1, keepdims=True) * 1e9)
        fish = np.where(broken.any(axis=-1, keepdims=True), scaled, counts)
    running = np.cumsum(fish, axis=-1)
    rank = share * (running[..., -1:] - 1)
    low, high = (lengths[np.argmax(running > rounded(rank), axis=-1)] for rounded in (np.floor, np.ceil))
    return np.where(rank[..., 0] >= 0, low + (high - low) * (rank[..., 0] % 1), np.nan)


def _lower_limit(middle: Array, lengths: Array) -> Array:
    """Where the classes with these mid-points begin. A table may lack empty classes, so the nearer neighbour counts."""
    gaps = np.diff(lengths, prepend=np.nan, append=np.nan)
    return middle - np.fmin(gaps[:-1], gaps[1:])[np.searchsorted(lengths, middle)] / 2


def misfits(counts: Array, lengths: Array, linf: Floats) -> dict[str, Mask]:
    """The ways in which samples cannot be of a fish with this `linf`, and the samples in which each shows."""
    total, linf = counts.sum(axis=-1), np.asarray(linf)[..., None]
    return {
        "most fish were longer than": (counts * (lengths > linf)).sum(axis=-1) > total / 2,
        "no fish reached a fifth of": (total > 0) & ~(counts * (lengths >= linf / 5)).any(axis=-1),
    }


def _mortality(mean: Array, lc: Array, growth: Mapping[str, Floats]) -> Array:
    return growth["k"] * (growth["linf"] - mean) / np.where(mean > lc, mean - lc, np.nan)


def mega_spawners(counts: Array, lengths: Array, linf: Floats, m_over_k: float = M_OVER_K) -> Array:
    """The share of the fish that are at least a tenth longer than the optimal length."""
    least = np.asarray(1.1 * optimal_length(linf, m_over_k) - _ROUNDING)[..., None]
    return _total(counts * (lengths >= least)) / _total(counts)


def _ices_mortality(counts: Array, lengths: Array, growth: Mapping[str, Floats]) -> Array:
    lc = first_capture(counts, lengths)
    return _mortality(mean_from(counts, lengths, lc), _lower_limit(lc, lengths), growth)


def _ices_mean(counts: Array, lengths: Array) -> Array:
    return mean_from(counts, lengths, first_capture(counts, lengths))


_Indicator = Callable[[Array, Array, Mapping[str, Floats]], Array]
_ICES: dict[str, _Indicator] = {
    "lc": lambda n, x, g: first_capture(n, x),
    "lmean": lambda n, x, g: _ices_mean(n, x),
    "lbar": lambda n, x, g: _mean(n, x),
    "lmode": lambda n, x, g: _mode(n, x),
    "lmean_above_mode": lambda n, x, g: _mean(n * (x > _mode(n, x)[..., None]), x),
    "l25": lambda n, x, g: _quantile(n, x, 0.25),
    "l95": lambda n, x, g: _quantile(n, x, 0.95),
    "lmax5": lambda n, x, g: _largest_share(n, x, 0.05),
    "lmaxy": lambda n, x, g: _mode(n * x ** np.asarray(g["weight_b"])[..., None], x),
    "pmega": lambda n, x, g: mega_spawners(n, x, g["linf"]),
    "lmean_ratio": lambda n, x, g: _ices_mean(n, x) / reference_length(first_capture(n, x), g["linf"]),
    "bheqz": _ices_mortality,
}
_FLCORE: dict[str, _Indicator] = {
    "lc50": lambda n, x, g: _mode(n, x) / 2,
    **{name: rule for name, rule in _ICES.items() if name not in ("lc", "lmean_ratio")},
    "lmean": _ICES["lmean_above_mode"],
    "l25": lambda n, x, g: _quantile(n, x, 0.25, flcore=True),
    "l95": lambda n, x, g: _quantile(n, x, 0.95, flcore=True),
    "lmax5": lambda n, x, g: mean_from(n, x, _quantile(n, x, 0.95, flcore=True)),
    "bheqz": lambda n, x, g: _mortality(_mean(n, x), _mode(n, x) / 2, g),
}
INDICATORS = {"ices": _ICES, "flcore": _FLCORE}
_NEEDS = {"pmega": ("linf",), "lmean_ratio": ("linf",), "bheqz": ("linf", "k")}
UNITS = dict.fromkeys([*_ICES, *_FLCORE], "cm") | {"pmega": "1", "lmean_ratio": "1", "bheqz": "per year"}


def indicator(name: str, counts: Array, lengths: Array, growth: Mapping[str, Floats], definitions: str) -> Array:
    """One indicator of each sample; NaN for a sample without fish."""
    values, rule = np.empty(counts.shape[:-1]), INDICATORS[definitions][name]
    step = max(1, _BLOCK // counts[0].size)
    with np.errstate(divide="ignore", invalid="ignore"):
        for start in range(0, len(counts), step):
            block = counts[start : start + step]
            values[start : start + step] = np.where(_total(block) > 0, rule(block, lengths, growth), np.nan)
    return values


@with_hints
def length_indicators(
    table: pd.DataFrame | pd.Series,
    *,
    linf: float | None = None,
    k: float | None = None,
    weight_b: float = 3.0,
    definitions: str = "ices",
) -> pd.DataFrame:
    """Length indicators from your own length frequencies.

    Args:
        table: Numbers of fish, with a row a length class and a column a sample (such as a year); or a long
            table with the columns `year`, `length` and `count`. Lengths (cm) are a `length` column or the index,
            and are used as given, so give mid-points. An empty cell is no fish.
        linf: Asymptotic length (cm), for `pmega`, `lmean_ratio` and `bheqz`.
        k: Growth rate (per year), for `bheqz`.
        weight_b: Exponent of weight on length, for `lmaxy`.
        definitions: `"ices"`, or `"flcore"` for the values of FLCore's `indicators.len`.

    Returns:
        A row a sample and a column an indicator; those that lack `linf` or `k` are left out. Lengths are in
        cm and `bheqz`, total mortality, is per year. A sample without fish gives NaN.

    Examples:
        >>> import flpy
        >>> import pandas as pd
        >>> table = pd.DataFrame({"length": [12.5, 17.5, 22.5, 27.5, 32.5], 2024: [4, 38, 61, 20, 5]})
        >>> round(flpy.length_indicators(table, linf=40, k=0.3)["lmean"].item(), 1)
        22.2
    """
    owner = "length_indicators"
    check_choice(owner, "definitions", definitions, DEFINITIONS)
    given = {"linf": linf, "k": k, "weight_b": check_number(owner, "weight_b", weight_b)}
    growth = {name: check_number(owner, name, value, above=0) for name, value in given.items() if value is not None}
    wide = _by_length(owner, table)
    lengths = check_numbers(owner, "length", wide.index.to_numpy(), at_least=0)
    check_unique(owner, "length", lengths.tolist())
    order = np.argsort(lengths)
    columns = [
        check_numbers(owner, f"the count in sample {name!r}", column.fillna(0).to_numpy(), at_least=0)
        for name, column in wide.items()
    ]
    counts = np.array(columns)[:, order]
    if "linf" in growth:
        for text, where in misfits(counts, lengths[order], growth["linf"]).items():
            if where.any():
                warn(
                    f"{owner}: {text} linf ({linf:g} cm) in sample {listing(wide.columns[where], 5)}. Check that the "
                    "lengths and linf are both in cm, and not in mm."
                )
    elif lengths.min() >= _EARLIEST_YEAR:
        warn(f"{owner}: the lengths start at {lengths.min():g} cm, so they may be years or mm. {_LAYOUT}")
    names = [name for name in INDICATORS[definitions] if set(_NEEDS.get(name, ())) <= set(growth)]
    values = {name: indicator(name, counts, lengths[order], growth, definitions) for name in names}
    return pd.DataFrame(values, index=wide.columns)


def _length_column(table: pd.DataFrame) -> str | None:
    return next((column for key in _LENGTH for column in table if option_key(column) == key), None)


def _by_length(owner: str, table: pd.DataFrame | pd.Series) -> pd.DataFrame:
    if isinstance(table, pd.Series):
        table = table.to_frame()
    if not isinstance(table, pd.DataFrame):
        raise WrongTypeError(
            f"{owner}: table must be a pandas DataFrame, not {type(table).__name__}. "
            "Read a file with flpy.io.read_table."
        )
    if isinstance(table.index, pd.MultiIndex) or (axis_name(table.index.name) == "year" and _length_column(table)):
        table = table.reset_index()
    columns = {option_key(column): column for column in table}
    length = _length_column(table)
    if length is None and (axis_name(table.index.name) == "year" or option_key(table.columns.name) in _LENGTH):
        raise InvalidValueError(f"{owner}: the rows of the table are years or samples. {_LAYOUT}", field="table")
    if length is None and table.index.name is None and table.index.equals(pd.RangeIndex(len(table))):
        raise InvalidValueError(f"{owner}: the table needs a column 'length', or lengths as its index.")
    wide = table if length is None else table.set_index(length)
    if "year" in columns:
        if wide.shape[1] != 2:
            raise InvalidValueError(f"{owner}: a long table needs just the columns 'year', 'length' and 'count'.")
        wide = wide.set_index(columns["year"], append=True)
        check_unique(owner, "length and year", wide.index)
        wide = wide.iloc[:, 0].unstack()
    if wide.empty:
        raise InvalidValueError(f"{owner}: the table has no counts; give a row a length and a column a sample.")
    return wide
