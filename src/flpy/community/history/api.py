"""Fit a community to its history."""

import inspect
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from flpy.community.community import Community
from flpy.community.engine.rates import tables_of
from flpy.community.history import inputs
from flpy.community.history.design import OWNER, TOTALS, Design
from flpy.community.history.fit import CommunityFit, fitted
from flpy.community.history.parameters import parameter_table
from flpy.community.history.search import with_sized_priors
from flpy.community.projection import Start, start_numbers
from flpy.community.studies.arguments import check_duration
from flpy.core.axes import Values
from flpy.core.checks import check_type
from flpy.core.errors import InvalidValueError, warn
from flpy.core.jobs.execution import Execution, Folder
from flpy.core.jobs.memory import check_memory
from flpy.core.slips import with_hints
from flpy.fishing import Fleet, Gear
from flpy.fishing.effort import Effort
from flpy.fitting.flags import unreliable
from flpy.fitting.priors import Priors


@with_hints
def fit_community(
    community: Community,
    fleet: Fleet,
    effort: Effort | None = None,
    *,
    f: Values | None = None,
    ssb: Values | None = None,
    biomass: Values | None = None,
    catch: Values | None = None,
    indices: Mapping[str, Values] | Values | None = None,
    index_of: str | Gear | Mapping[str, str | Gear] = "biomass",
    observation_sd: Values | None = None,
    recruitment_sd: Values | None = None,
    free: str | Iterable[str] = (),
    fixed: str | Iterable[str] | Mapping[str, float] = (),
    priors: Priors | None = None,
    start: Start = None,
    spin_up: int = 50,
    workers: int | None = None,
    checkpoint: Folder | None = None,
    progress: bool | None = None,
) -> CommunityFit:
    """Fit a community to yearly SSB, biomass, catch and survey indices, with uncertainty.

    Each table has a row a year and a column a species, for any species and years, with NaN for a gap. For each
    species with data, the fit estimates its yearly recruits, `recruitment_scale`, `recruitment_slope`, a multiplier of
    its `catchability`, and its starting state (`start_f` and `start_recruitment`). Errors are lognormal.

    Args:
        community: The community. Its own values are the medians of the priors, but for `recruitment_scale`, whose
            median gives a stock its observed size.
        fleet: The gears.
        effort: By year and gear, in any form that `Community.project` takes. Its years are those of the fit.
        f: In place of `effort`, F by year and species, for every species that the fleet takes. Each keeps the fleet's
            selectivity at equal efforts. F need only be proportional to that at full selectivity.
        ssb: Tonnes on 1 January.
        biomass: Tonnes on 1 January.
        catch: Tonnes in the year.
        indices: A table in any units, or a dict of tables by survey. Each is proportional to a stock on 1 January.
        index_of: What the indices measure: `"biomass"`, `"ssb"`, or the biomass that a survey's `Gear` selects; or a
            dict of those by survey.
        observation_sd: The standard deviation of the log errors: one number, or a dict by `"ssb"`, `"biomass"`,
            `"catch"` or survey of a number or numbers by species. Any that is left out is estimated.
        recruitment_sd: That of log recruits about their curve: one number, or numbers by species. Likewise.
        free: Further parameters to estimate, such as `"other_food_tonnes"` or `"natural_mortality_m: Cod"`. A name
            without a species stands for every observed species.
        fixed: Parameters not to estimate: names, which keep the model's own values, or a dict of values by name.
        priors: The median and the sd of the log, by name, in place of the default priors.
        start: The fish on the first 1 January, as in `Community.project`, if they are known.
        spin_up: Otherwise, the years of constant recruitment and fishing that give the starting state.
        workers: Number of threads; by default, one a core.
        checkpoint: A folder from which the same fit resumes.
        progress: Whether to show the search's progress; by default, only for a slow fit.

    Returns:
        The fit. If it is not `reliable`, there is also a warning.

    Examples:
        >>> import flpy
        >>> community, fleet, history = flpy.datasets.invented_sea()
        >>> fit = flpy.fit_community(community, fleet, history["effort"], ssb=history["ssb"], catch=history["catch"])
        >>> fit.reliable, fit.ssb().dims
        (True, ('year', 'species'))
    """
    design = _design_of(locals())
    execution = Execution(workers=workers, checkpoint=checkpoint, progress=progress)
    fit = fitted(with_sized_priors(design), execution)
    if message := unreliable(fit):
        warn(f"{OWNER}: {message}", "fit")
    return fit


def check_inputs(*arguments: object, **options: object) -> Design:
    """Refuse whatever `fit_community` would, without the search."""
    call = inspect.signature(fit_community).bind(*arguments, **options)
    call.apply_defaults()
    return _design_of(call.arguments)


def _design_of(given: Mapping[str, Any]) -> Design:
    """From the arguments of `fit_community`, by name."""
    community, fleet = given["community"], given["fleet"]
    names = check_type(OWNER, "community", community, Community).names
    check_type(OWNER, "fleet", fleet, Fleet)
    totals = {name: given[name] for name in ("ssb", "biomass", "catch")}
    series = [one for name, x in totals.items() if x is not None for one in inputs.read_series(name, x, names)]
    if not (series := series + inputs.read_indices(given["indices"], names)):
        raise InvalidValueError(f"{OWNER}: there are no observations; give ssb, biomass, catch or indices.")
    fleet, first_year, efforts = inputs.fishing(community, fleet, given["effort"], given["f"], series)
    series, zeros = inputs.without_zero_series(community, series)
    surveyed = [one for one in series if one.source not in totals]
    tables, pairs = tables_of(community), [(one.source, one.position) for one in series]
    fished = efforts @ tables.cells.by_species(tables.catchability(fleet, quiet=True))
    observed, unused = inputs.log_observations(community, series, range(first_year, first_year + len(efforts)), fished)
    species = np.unique([one.position for one in series])
    recruitment_sds = inputs.given_sds("recruitment_sd", given["recruitment_sd"], names)[species]
    design = Design(
        community=community,
        fleet=fleet,
        first_year=first_year,
        efforts=efforts,
        start=None if given["start"] is None else start_numbers(OWNER, community, given["start"]),
        spin_up=check_duration(OWNER, "spin_up", given["spin_up"]),
        series=pairs,
        observed=observed,
        index_weights=inputs.index_weights(community, surveyed, given["index_of"]),
        sds=np.concatenate([inputs.observation_sds(given["observation_sd"], series, names), recruitment_sds]),
        parameters=parameter_table(
            community, pairs, fished > 0, given["start"] is not None, given["free"], given["fixed"], given["priors"]
        ),
        unused=zeros + unused,
    )
    size = len(design.parameters) + len(efforts) * len(species)
    numbers = size * (len(efforts) * (len(TOTALS) * len(names) + 5 * len(series)) + 10 * size)
    check_memory(OWNER, 8.0 * numbers, "Fit fewer years or species.")
    return design
