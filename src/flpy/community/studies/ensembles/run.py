"""One run of every member of an ensemble, and the filters that keep the plausible ones."""

from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flpy.community.engine.rates import tables_of
from flpy.community.period import FishingPeriod
from flpy.community.studies.arguments import fishing, observations
from flpy.community.studies.batches.jobs import EnsembleJob, Origin, ensemble_origin, span
from flpy.community.studies.batches.results import Summarised
from flpy.community.studies.batches.summaries import INDICATORS, make_recipe
from flpy.community.studies.ensembles.ensemble import Ensemble, builder_of
from flpy.core.checks import as_array, check_number, check_type
from flpy.core.errors import InvalidValueError, WrongTypeError
from flpy.core.jobs.execution import Execution
from flpy.core.labels import align
from flpy.core.records import as_tuple
from flpy.fishing import Fleet

if TYPE_CHECKING:
    from flpy.plot.community.ensembles import EnsembleRunPlots

_OWNER = "EnsembleRun"


@attrs.frozen(eq=False, repr=False, kw_only=True)
class EnsembleRun(Summarised):
    """Summaries of every member under the same fishing, by `member`. `Ensemble.project` makes one.

    They are means over the last years or, with `yearly=True`, series that `keep=` asked for.

    Attributes:
        recipe: Which summaries were kept, and how they were computed.
        ensemble: The members that ran.
        failed: The labels of those that could not be run.
        end: The start, and all the fishing since.
    """

    ensemble: Ensemble
    failed: tuple[int, ...] = attrs.field(converter=as_tuple)
    end: Origin

    def screen(
        self,
        *,
        persistence: bool = False,
        ssb: Any = None,
        biomass: Any = None,
        catch: Any = None,
        factor: float = 2.0,
        rule: Any = None,
        min_ssb: float = 1.0,
        max_decline: float = 0.05,
    ) -> pd.DataFrame:
        """Which tests each member passes: a row a member, and a column of booleans a test.

        Args:
            persistence: Test that every species ends with at least `min_ssb`, and is not on its way out.
            ssb: Observed tonnes by species; the member's must be within `factor` of each. Species may be left out.
            biomass: Likewise.
            catch: Likewise, for a year's catch.
            factor: How many times too high or too low a value may be.
            rule: Booleans by member, or a function that makes them from this run, such as
                `lambda run: run.lfi() > 0.1`.
            min_ssb: The least SSB in tonnes that counts as persisting.
            max_decline: The largest share of its SSB that a persisting species loses a year, over the last ten.
        """
        factor = check_number(_OWNER, "factor", factor, at_least=1)
        min_ssb = check_number(_OWNER, "min_ssb", min_ssb, at_least=0)
        max_decline = check_number(_OWNER, "max_decline", max_decline, at_least=0, at_most=1)
        tests = {}
        if check_type(_OWNER, "persistence", persistence, bool):
            stock = self.ssb().values
            dying = self.ssb_trend().values < -max_decline
            tests["persistence"] = ((stock >= min_ssb) & (stock > 0) & ~dying).all(axis=1)
        for name, given in {"ssb": ssb, "biomass": biomass, "catch": catch}.items():
            if given is not None:
                observed = observations(_OWNER, name, given, self.ensemble.community.names)
                known = ~np.isnan(observed)
                ratio = self._kept(name).values[:, known] / observed[known]
                tests[name] = ((ratio <= factor) & (ratio >= 1 / factor)).all(axis=1)
        if rule is not None:
            tests["rule"] = self._verdicts(rule(self) if callable(rule) else rule)
        if not tests:
            raise InvalidValueError(f"{_OWNER}: give a test: persistence=True, ssb, biomass, catch or rule.")
        return pd.DataFrame(tests, index=pd.Index(self.ensemble.members, name="member"))

    def _verdicts(self, given: Any) -> Any:
        members = self.ensemble.members
        if isinstance(given, xr.DataArray) and given.ndim == 1 and given.dims == ("member",):
            given = given.to_series()
        values = as_array(_OWNER, "rule", given)
        if values.dtype != bool or values.shape != members.shape:
            raise WrongTypeError(
                f"{_OWNER}: rule must give True or False for each of the {len(members):,} members, not {values.dtype} "
                f'of shape {values.shape}. Reduce other dimensions, as in .all("species").'
            )
        if isinstance(given, pd.Series):
            return values[align(f"{_OWNER}, rule", "member", given.index.tolist(), members.tolist())]
        return values

    def filter(self, **tests: Any) -> Ensemble:
        """The ensemble of the members that pass every test. It takes the arguments of `screen`."""
        passed = self.screen(**tests)
        rejected, kept = dict(self.ensemble.rejected), passed.all(axis=1).to_numpy()
        failures = {str(test): int((~passes).sum()) for test, passes in passed.items()}
        if not kept.any():
            counts = ", ".join(f"{count:,} fail {test}" for test, count in failures.items())
            raise InvalidValueError(
                f"{_OWNER}.filter: none of the {len(kept):,} members passes ({counts}). Loosen the tests, widen the "
                "factors or calibrate the community first; screen() shows each member's verdicts."
            )
        for test, count in failures.items():
            rejected[test] = rejected.get(test, 0) + count
        return self.ensemble.evolve(
            choices=self.ensemble.choices[kept], members=self.ensemble.members[kept], rejected=rejected
        )

    def to_dataset(self) -> xr.Dataset:
        """Every summary that was kept, and the members' parameters."""
        return self.summaries.assign(self.ensemble.to_dataset())

    def to_frame(self) -> pd.DataFrame:
        """A row a member: its parameters, the indicators and the total catch in tonnes."""
        summaries = self.summaries[[*INDICATORS, "total_catch"]].to_dataframe()
        return pd.concat([self.ensemble.to_frame(), summaries], axis=1)

    @property
    def plot(self) -> "EnsembleRunPlots":
        """Figures of this run."""
        from flpy.plot.community.ensembles import EnsembleRunPlots

        return EnsembleRunPlots(self)

    def __repr__(self) -> str:
        fleet, recipe = self.end.periods[-1].fleet, self.recipe
        return (
            f"EnsembleRun of {len(self.ensemble):,} members, years {recipe.first_year} to "
            f"{recipe.first_year + recipe.years - 1}, {f'fished by {fleet!r}' if fleet else 'unfished'}"
            + (f"; {len(self.failed):,} more could not be run" if self.failed else "")
        )


def project(
    ensemble: Ensemble,
    fleet: Fleet | None,
    effort: Any,
    execution: Execution,
    *,
    years: Any,
    start: Any,
    first_year: Any,
    **options: Any,
) -> EnsembleRun:
    """See `Ensemble.project`."""
    owner, species = "Ensemble.project", ensemble.community.names
    schedule = fishing(owner, fleet, effort)
    tables_of(ensemble.community).catchability(fleet)  # refuses a gear for an unknown species
    origin = ensemble_origin(owner, ensemble, start)
    first_year, years = span(owner, [schedule] if schedule else [], start, first_year, years, None)
    recipe = make_recipe(
        owner,
        years=years,
        first_year=first_year,
        needed=("ssb", "ssb_trend"),
        unavailable=("relative_ssb", "at_risk", *(() if fleet else ("catch_by_gear",))),
        **options,
    )
    gears = fleet.names if fleet else ()
    recipe.check_fits(owner, len(ensemble), species, gears)
    period = FishingPeriod(years=years, first_year=first_year, fleet=fleet, effort=schedule, direct_f=None)
    order = builder_of(ensemble).order(ensemble.choices)
    efforts = period.effort_by_year()[None]
    job = EnsembleJob(ensemble=ensemble, order=order, fleet=fleet, efforts=efforts, origin=origin, recipe=recipe)
    arrays, ran, failed = job.run(owner, execution)
    return EnsembleRun(
        recipe=recipe,
        summaries=recipe.dataset(arrays, {"member": ran.members}, species, gears),
        ensemble=ran,
        failed=failed,
        end=origin.evolve(periods=(*origin.periods, period)),
    )
