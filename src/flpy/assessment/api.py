"""Fit the state-space catch-at-age model."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from flpy.assessment.estimate import estimate_of, first_fit, no_mode, with_outliers
from flpy.assessment.fit import CatchAtAgeFit, fit_from
from flpy.assessment.flags import unused_flag
from flpy.assessment.inputs import OWNER, Surveys, check_fittable, data_of, surveys_by_name
from flpy.assessment.model.data import Data
from flpy.assessment.model.design import Design, settings_by_series
from flpy.assessment.model.problem import Problem
from flpy.assessment.model.starts import cold_start
from flpy.assessment.model.uncertainty import measure
from flpy.assessment.settings import CatchAtAgeSettings
from flpy.assessment.tables import HEADLINES
from flpy.core.arrays import Array
from flpy.core.checks import check_type, check_whole
from flpy.core.errors import warn
from flpy.core.records import build
from flpy.core.slips import with_hints
from flpy.fitting.flags import unreliable
from flpy.stock.stock import Stock


@with_hints
def fit_catch_at_age(
    stock: Stock,
    surveys: Surveys,
    *,
    settings: CatchAtAgeSettings | Mapping[str, object] | None = None,
    start: Mapping[str, float] | pd.Series | None = None,
    starts: int = 1,
) -> CatchAtAgeFit:
    """Estimate numbers and F at age from catches and surveys, with the state-space model of SAM.

    Log F follows a random walk, survival and recruitment have process error, and all observations have lognormal
    error. An observation that is 0 or NaN is left out. The first fit on a machine compiles the model.

    Args:
        stock: Catches at age, M, weights and maturity, for every year of every survey. Its `n` and `f` are not used.
        surveys: A dict of `Survey` by name, as `flpy.io.read_surveys` gives it, or a list of named ones.
        settings: The model: a `CatchAtAgeSettings`, or a dict of its fields. The default suits many stocks.
        start: Values of parameters to start from, by name, such as the `estimates` of a fit of the same model.
        starts: The number of searches. With more than one, the others begin at scattered values, the best is
            kept, and a rival optimum raises a flag.

    Returns:
        The fit. If it is not `reliable`, there is also a warning.

    Source: Nielsen and Berg (2014), Fisheries Research 158: 96-101; Berg and Nielsen (2016), ICES Journal of Marine
    Science 73: 1788-1797.

    Examples:
        >>> import flpy
        >>> stock, surveys = flpy.datasets.invented_stock()
        >>> fit = flpy.fit_catch_at_age(stock, surveys)
        >>> fit.reliable
        True
        >>> list(fit.interval("ssb").columns)
        ['estimate', 'se_log', 'lower', 'upper']
    """
    check_type(OWNER, "stock", stock, Stock)
    check_type(OWNER, "settings", settings, CatchAtAgeSettings, Mapping, type(None))
    if not isinstance(settings, CatchAtAgeSettings):
        settings = build(CatchAtAgeSettings, OWNER, settings or {})
    named = surveys_by_name(surveys)
    if any(isinstance(key, int) for key in settings.surveys):  # SAM's, which know the surveys only by their order
        settings = settings.evolve(surveys=dict(zip(named, settings_by_series(settings, list(named))[1:], strict=True)))
    data = data_of(stock, named, settings)
    design = Design(settings, data)
    _warn_of_mismatch(stock, data, design)
    check_type(OWNER, "start", start, Mapping, pd.Series, type(None))
    values = {} if start is None else {str(name): x for name, x in start.items() if name not in HEADLINES}
    given = {key: design.searched("start", key, value) for key, value in design.named("start", values)}
    fit = fit_from(stock, named, first_fit(OWNER, data, design, given, check_whole(OWNER, "starts", starts)))
    if message := unreliable(fit):
        warn(f"{OWNER}: {message}", "fit")
    return fit


def _warn_of_mismatch(stock: Stock, data: Data, design: Design) -> None:
    """Say where the settings overrule what the stock was given, or expect data that are not there."""
    if stock.fbar_ages not in (data.fbar_ages, (stock.ages[0], stock.ages[-1])):
        warn(f"{OWNER}: mean F is over the settings' fbar_ages, {data.fbar_ages}, not the stock's, {stock.fbar_ages}.")
    if data.plus_group and not stock.plus_group:
        warn(f"{OWNER}: the last age is a plus group, as the settings say, although the stock says that it is not.")
    if data.weights is None and any(given.weights_are == "variances" for given in design.series_settings):
        warn(
            f"{OWNER}: the settings take weights as known variances (SAM's fixVarToWeight), but there are no weights, "
            "so every variance is estimated. SAM's users attach them in their scripts; add them to the settings."
        )


def fit_at(
    owner: str,
    stock: Stock,
    surveys: Surveys,
    settings: CatchAtAgeSettings,
    theta: Callable[[Design], Array],
    states: Array | None = None,
) -> CatchAtAgeFit:
    """The fit at parameters that were estimated elsewhere. There is no search, and so a flag if they are no minimum.

    Args:
        owner: Who is named in an error.
        stock: As for `fit_catch_at_age`, as are `surveys` and `settings`.
        theta: Gives the design's theta, with its last 0.
        states: Log N by age and then each log F, youngest first (year, state), from which their mode is sought.
    """
    named = surveys_by_name(surveys)
    data = data_of(stock, named, settings)
    design = Design(settings, data)
    check_fittable(owner, data, design)
    problem = Problem(data, design)
    start = cold_start(problem)
    point = start._replace(theta=np.where(problem.counts > 0, theta(design), start.theta))
    point = point if states is None else point._replace(states=np.array(states, float, order="C"))
    if np.isinf(problem.evaluate(point.theta, point.states)[0]):
        raise no_mode(owner, problem)
    estimate = estimate_of(problem, measure(problem, point)[0], unused_flag(problem))
    return fit_from(stock, named, with_outliers(problem, estimate))
