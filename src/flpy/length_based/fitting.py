"""`fit_lbspr`: check the inputs, draw the life history, and fit each year."""

from collections.abc import Mapping

import numpy as np

from flpy.core import streams
from flpy.core.arrays import Array, Floats
from flpy.core.axes import Values, by_iter, named_items
from flpy.core.checks import check_choice, check_number, check_type, check_whole
from flpy.core.errors import InvalidValueError, listing, warn, within
from flpy.core.jobs.memory import check_memory
from flpy.core.labels import common_iters
from flpy.core.slips import with_hints
from flpy.length_based.estimates import check_biology, estimate
from flpy.length_based.fit import LbsprFit
from flpy.length_based.flags import flags_of
from flpy.length_based.model import SPAN, Biology
from flpy.surveys.frequencies import LengthTable, as_frequencies, regrouped, year_in

_OWNER = "fit_lbspr"
_UNCERTAIN = ("linf", "m_over_k", "l50", "cv_linf")
_DRAWS = 500


@with_hints
def fit_lbspr(
    lengths: LengthTable,
    *,
    linf: Values,
    m_over_k: Values,
    l50: Values,
    l95: Values,
    cv_linf: Values = 0.1,
    fecundity_power: Values = 3.0,
    m_power: Values = 0.0,
    sd: Mapping[str, float] | None = None,
    draws: int | None = None,
    seed: int | None = None,
    sample_size: Values | None = None,
    width: float | None = None,
    penalty: bool = True,
    compat: str | None = None,
) -> LbsprFit:
    """Estimate selectivity, F/M and the spawning potential ratio from each year's lengths (Hordyk et al. 2016).

    The stock is taken to be at equilibrium, with logistic selectivity. Each value of the life history is one number,
    or an array with one for each of your own draws; the main estimates are then those at the medians.

    Args:
        lengths: Numbers of fish at the mid-points of even classes: a column `length` (or the index) and a column a
            year, as `flpy.io.read_lengths` gives; or the columns `year`, `length` and `count`.
        linf: Asymptotic length, in the unit of the lengths.
        m_over_k: Natural mortality over the growth rate.
        l50: Length at 50% maturity.
        l95: Length at 95% maturity.
        cv_linf: The spread of asymptotic length between fish, as a coefficient of variation.
        fecundity_power: The exponent of fecundity on length.
        m_power: Natural mortality is `M (linf / length)^m_power`.
        sd: Your doubt about `linf`, `m_over_k`, `l50` and `cv_linf`, as standard deviations of their logs. flpy then
            draws life histories and fits each. Both maturity lengths keep their ratio to the drawn `linf`, and the
            sd of `l50` is that of this ratio.
        draws: The number of those draws; by default 500.
        seed: Their seed; by default a fresh one, kept in the result.
        sample_size: The effective number of fish, for the standard errors: one number, or one for each year by
            label. By default the sum of the counts, which is wrong for raised numbers.
        width: Regroup the lengths into classes of this width first.
        penalty: Whether to keep SL50 away from `linf`, as the R package does.
        compat: `"lbspr"` for the model and smoother of the R package LBSPR, whose SPR is too high.

    Examples:
        >>> import flpy
        >>> fit = flpy.fit_lbspr(flpy.datasets.invented_lengths(), linf=60, m_over_k=1.5, l50=32, l95=38)
        >>> list(fit.to_frame().columns[:5])
        ['year', 'sl50', 'sl95', 'f_over_m', 'spr']
    """
    check_type(_OWNER, "penalty", penalty, bool)
    check_choice(_OWNER, "compat", compat, (None, "lbspr"))
    table = regrouped(_OWNER, as_frequencies(_OWNER, lengths), width)
    positive = {"linf": linf, "m_over_k": m_over_k, "l50": l50, "l95": l95, "cv_linf": cv_linf}
    given = {name: by_iter(_OWNER, name, value, above=0) for name, value in positive.items()}
    for name, value in (("fecundity_power", fecundity_power), ("m_power", m_power)):
        given[name] = by_iter(_OWNER, name, value, at_least=0, at_most=10)
    fish = check_biology(_OWNER, Biology(**{name: float(np.median(value)) for name, value in given.items()}))
    drawn, seed = _life_histories(given, fish, sd, draws, seed, len(table.years))
    sizes = None if sample_size is None else _sizes(sample_size, table.years, table.counts)

    found = estimate(_OWNER, [fish], table.lengths, table.counts, sizes=sizes, penalty=penalty, compat=compat)
    others = [
        check_biology(f"{_OWNER}, draw {position}", fish._replace(**dict(zip(drawn, row, strict=True))))
        for position, row in enumerate(zip(*drawn.values(), strict=True))
    ]
    values = reliable = None
    if others:
        again = estimate(_OWNER, others, table.lengths, table.counts, penalty=penalty, compat=compat)
        values = again.values.reshape(len(others), len(table.years), -1).swapaxes(0, 1)
        reliable = again.reliable.reshape(len(others), -1).T
    fit = LbsprFit(
        years=table.years,
        lengths=table.lengths,
        counts=table.counts,
        life_history=fish._asdict(),
        values=found.values,
        errors=found.errors,
        objectives=found.objective,
        raised={name: where for name, where in found.flags.items() if where.any()},
        flags=flags_of(found, fish, table.years, table.counts, sizes, reliable),
        drawn=drawn,
        draw_values=values,
        draw_reliable=reliable,
        sample_size=sizes,
        penalty=penalty,
        compat=compat,
        seed=seed,
    )
    if fit.warnings:
        warn(f"{_OWNER}: {'This fit is not reliable. ' * (not fit.reliable)}{' '.join(fit.warnings)}", _OWNER)
    return fit


def _life_histories(
    given: Mapping[str, Floats],
    fish: Biology,
    sd: Mapping[str, float] | None,
    draws: int | None,
    seed: int | None,
    years: int,
) -> tuple[dict[str, Array], int | None]:
    """The values that differ between draws, and the seed if any were drawn here."""
    common_iters(_OWNER, {name: np.size(value) for name, value in given.items()})
    own = {name: np.asarray(value) for name, value in given.items() if np.size(value) > 1}
    if sd is None:
        if draws is not None:
            raise InvalidValueError(
                f"{_OWNER}: draws needs sd, as in sd={{'linf': 0.05, 'm_over_k': 0.2}}.", field="draws"
            )
        return own, None
    if own:
        raise InvalidValueError(f"{_OWNER}: {listing(own)} already holds draws; leave out sd.", field="sd")
    count, seed = check_whole(_OWNER, "draws", _DRAWS if draws is None else draws), streams.resolve_seed(_OWNER, seed)
    check_memory(_OWNER, 2000.0 * count * (years + 1), "Use fewer draws.")
    errors = dict.fromkeys(_UNCERTAIN, 0.0)
    with within(None, "sd"):
        for name, value in check_type(_OWNER, "sd", sd, Mapping).items():
            check_choice(_OWNER, "parameter", name, _UNCERTAIN)
            errors[name] = check_number(_OWNER, f"the sd of log {name}", value, at_least=0, at_most=1)
    # The draws are cut off where a fish would mature above linf, or its smallest group would not grow.
    highest = {"l50": fish.linf / fish.l50, "cv_linf": 1 / (SPAN * fish.cv_linf)}
    factors = {name: _factors(seed, name, count, errors[name], highest.get(name, np.inf)) for name in _UNCERTAIN}
    factors["l50"] = factors["l95"] = factors["l50"] * factors["linf"]
    return {name: getattr(fish, name) * factor for name, factor in factors.items()}, seed


def _factors(seed: int, name: str, count: int, sd: float, highest: float) -> Array:
    from scipy.special import ndtr, ndtri

    if not sd:
        return np.ones(count)
    shares = streams.uniform(seed, f"lbspr/{name}", [0], range(count)).ravel()
    return np.exp(sd * ndtri(shares * ndtr(np.log(highest) / sd)))


def _sizes(sample_size: Values, years: tuple[int, ...], counts: Array) -> Array:
    items = named_items(sample_size)
    if items is None:
        return np.full(len(years), check_number(_OWNER, "sample_size", sample_size, above=0))
    given = {year_in(year): size for year, size in items}
    sampled = [year for year, row in zip(years, counts, strict=True) if row.any()]
    if missing := [year for year in sampled if year not in given]:
        raise InvalidValueError(f"{_OWNER}: sample_size lacks year {listing(missing)}.", field="sample_size")
    sizes = {year: check_number(_OWNER, f"sample_size in year {year}", given[year], above=0) for year in sampled}
    return np.array([sizes.get(year, 0.0) for year in years])
