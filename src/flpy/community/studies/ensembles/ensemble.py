"""Ensembles of communities, their runs, and the filters that turn a run back into a smaller ensemble."""

import functools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, Self, TypeAlias, cast

import attrs
import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from flpy.community.community import Community
from flpy.community.engine.rates import tables_of
from flpy.community.period import FishingPeriod
from flpy.community.projection import (
    Start,
    keys_of_f,
    run_span,
    start_numbers,
    stopped_at,
    warn_if_f_is_effort,
    warn_if_unfitted,
)
from flpy.community.run import CommunityRun
from flpy.community.studies.arguments import check_length, observations
from flpy.community.studies.batches.jobs import Origin
from flpy.community.studies.batches.past import Past
from flpy.community.studies.batches.results import Summarised
from flpy.community.studies.batches.summaries import INDICATORS, make_recipe
from flpy.community.studies.ensembles.factors import Factor, Factors, as_factors, drawn, label_of, levels_of
from flpy.community.studies.ensembles.job import EnsembleJob
from flpy.community.studies.ensembles.members import Members
from flpy.community.studies.steady import labelled_numbers
from flpy.core import streams
from flpy.core.arrays import Array, Mask, read_only
from flpy.core.axes import Values, axis_name, describe
from flpy.core.checks import as_array, check_number, check_type, check_whole, instance_of
from flpy.core.display import Displayed, Summary
from flpy.core.errors import InvalidValueError, WrongTypeError, warn
from flpy.core.jobs.execution import Execution, Executor, Folder
from flpy.core.jobs.memory import check_memory
from flpy.core.labels import align, check_unique, labelled, select
from flpy.core.records import FrozenDict, Saveable, as_tuple
from flpy.core.verbs import yearly_dataset
from flpy.fishing import EffortSchedule, Fleet
from flpy.fishing.effort import Effort
from flpy.fishing.fleet import fleet_schedule

if TYPE_CHECKING:
    from flpy.plot.community.ensembles import EnsemblePlots, EnsembleRunPlots

_OWNER, _RUN = "Ensemble", "EnsembleRun"
_REPLAYS_PER_CHUNK = 16
_NOT_MEMBERS = ("species", "gear", "year", "time", "iter", "scenario")
Rule: TypeAlias = Values | Callable[["EnsembleRun"], Values]


def _choices(values: ArrayLike) -> NDArray[np.int32]:
    return read_only(values, np.int32)


def _labels(values: ArrayLike) -> NDArray[np.int64]:
    return read_only(values, np.int64)


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Ensemble(Displayed, Saveable):
    """Versions of a community, made by `from_grid`, `from_draws` or `from_frame`. `ensemble[7]` is member 7.

    Members keep their labels, which count from 0, through every filter. `factorial` and `run_scenarios` take an
    ensemble in place of a community. The members that `CommunityFit.draw` gives also have their own catchability and
    `history`, from whose end they go on.

    Attributes:
        community: The community that the factors change.
        factors: What varies, with its levels.
        choices: The position of each member's level of each factor.
        members: The members' labels.
        seed: The seed of the draws, if there were any.
        rejected: How many members failed each test of the filters so far. One member may fail several.

    Examples:
        >>> import flpy
        >>> community, fleet = flpy.datasets.north_sea()
        >>> ensemble = flpy.Ensemble.from_grid(community, [flpy.Factor("prey_ratio", [-2.5, -2.25, -2])])
        >>> len(ensemble), ensemble[0].prey_ratio
        (3, -2.5)
    """

    community: Community = attrs.field(validator=instance_of(Community))
    factors: tuple[Factor, ...] = attrs.field(converter=as_tuple)
    choices: NDArray[np.int32] = attrs.field(converter=_choices)
    members: NDArray[np.int64] = attrs.field(converter=_labels)
    seed: int | None = None
    rejected: Mapping[str, int] = attrs.field(factory=dict, converter=FrozenDict)
    _past: Past | None = attrs.field(default=None, alias="_past")

    def __attrs_post_init__(self) -> None:
        counts = [len(setting.levels) for setting in self._builder.settings]
        choices = self.choices
        if choices.shape != (len(self.members), len(counts)) or np.any((choices < 0) | (choices >= counts)):
            raise InvalidValueError(f"{_OWNER}: choices must hold a level of each factor for each member.")
        if not len(self.members):
            raise InvalidValueError(f"{_OWNER}: there are no members; keep at least one.")
        self._builder.check_levels()

    @functools.cached_property
    def _builder(self) -> Members:
        return Members(self.community, self.factors)

    @classmethod
    def from_grid(cls, community: Community, factors: Factors) -> Self:
        """A member for every combination of the factors' levels, with the first factor varying fastest.

        Args:
            community: The community to vary.
            factors: A list of `Factor` objects, or a dict from a parameter to its values.
        """
        owner = f"{_OWNER}.from_grid"
        listed = as_factors(owner, factors)
        for factor in listed:
            if hasattr(levels_of(factor), "ppf") or factor.independent:
                raise InvalidValueError(f"{owner}: {label_of(factor)!r} is for draws; list levels, or use from_draws.")
        counts = [len(levels_of(factor)) for factor in listed]
        size = min(math.prod(counts), 10**30)
        check_memory(owner, 20.0 * size * len(counts), f"The grid has {size:,} members; sample it with from_draws.")
        choices = np.indices(counts[::-1], dtype=np.int32).reshape(len(counts), -1)[::-1].T
        return cls(community=community, factors=listed, choices=choices, members=np.arange(size))

    @classmethod
    def from_draws(cls, community: Community, factors: Factors, *, members: int, seed: int | None = None) -> Self:
        """Members drawn at random: from each factor's distribution, or evenly from its levels.

        More members, or further factors, leave the earlier draws as they were.

        Args:
            community: The community to vary.
            factors: A list of `Factor` objects, or a dict from a parameter to its distribution or values.
            members: How many to draw.
            seed: Fixes the draws; by default a fresh one, which the ensemble records.
        """
        owner = f"{_OWNER}.from_draws"
        check_type(owner, "community", community, Community)
        count, seed = check_whole(owner, "members", members), streams.resolve_seed(owner, seed)
        draws = [drawn(owner, factor, community, count, seed) for factor in as_factors(owner, factors)]
        concrete, choices = [factor for factor, _ in draws], np.transpose([choice for _, choice in draws])
        return cls(community=community, factors=concrete, choices=choices, members=np.arange(count), seed=seed)

    @classmethod
    def from_frame(cls, community: Community, frame: pd.DataFrame) -> Self:
        """A member for each row of a table with a column for each parameter, such as a Latin hypercube.

        A column such as `k: Cod` sets the parameter of one species. Members count from 0, unless the table has an
        index or a column called `member`, as that of `to_frame` has.
        """
        owner = f"{_OWNER}.from_frame"
        if "member" in check_type(owner, "frame", frame, pd.DataFrame):
            frame = frame.set_index("member")
        rows = labels = np.arange(len(frame))
        if frame.index.name == "member":
            labels = np.array([check_whole(owner, "member", label, at_least=0) for label in frame.index])
            check_unique(owner, "member", labels)
        factors = []
        for column, values in frame.items():
            parameter, _, species = (part.strip() for part in str(column).partition(":"))
            factors.append(Factor(parameter, values.tolist(), species=species or None, name=str(column)))
        choices = np.repeat(rows[:, None], len(factors), axis=1)
        return cls(community=community, factors=as_factors(owner, factors), choices=choices, members=labels)

    def __len__(self) -> int:
        return len(self.members)

    def __getitem__(self, member: int) -> Community:
        (row,) = select(_OWNER, "member", self.members.tolist(), [check_whole(_OWNER, "member", member, at_least=0)])
        return self._builder.build(self.choices[row].tolist())

    def __iter__(self) -> Iterator[Community]:
        return map(self._builder.build, self.choices.tolist())

    def history(self, member: int) -> CommunityRun[Community]:
        """The fitted years of one member that was drawn from a fit, with every step. It serves as a `start`."""
        if self._past is None:
            raise InvalidValueError(f"{_OWNER}.history: only members that were drawn from a fit have a history.")
        return self._past.run(self[member], int(member))

    def select(self, members: ArrayLike) -> Self:
        """The ensemble of the members with these labels."""
        check_length(f"{_OWNER}.select", "members", members)
        labels = as_array(f"{_OWNER}.select", "members", members).ravel()
        if labels.dtype == bool:
            raise WrongTypeError(f"{_OWNER}.select: give members' labels; for a condition, use filter(rule=...).")
        rows = select(_OWNER, "member", self.members.tolist(), labels.tolist())
        return self.evolve(choices=self.choices[rows], members=self.members[rows])

    def project(
        self,
        fleet: Fleet | None = None,
        effort: Effort | None = None,
        *,
        years: int | None = None,
        start: "Start | EnsembleRun" = None,
        first_year: int | None = None,
        average_years: int = 1,
        lfi_threshold: float = 40.0,
        keep: str | Iterable[str] = ("biomass", "catch"),
        workers: int | None = None,
        executor: Executor | None = None,
        checkpoint: Folder | None = None,
        progress: bool | None = None,
    ) -> "EnsembleRun":
        """Run every member under the same fishing, keeping summaries: always SSB and the indicators.

        A member that cannot be run, because its levels do not go together, is left out with a warning.

        Args:
            fleet: The gears; without them nothing is fished.
            effort: As in `Community.project`; by default, 1.
            years: How many years to run; by default, as many as `effort` covers.
            start: A run of this ensemble (or of the one it was filtered from), for each member to go on from its own
                end; or one state for all, as in `Community.project`. By default, the end of each member's `history`
                if it has one, and otherwise its `initial_numbers()`.
            first_year: The label of the first year, as in `Community.project`.
            average_years: Summaries are means over this many last years.
            lfi_threshold: The length in cm above which a fish is large.
            keep: Further summaries, as in `run_scenarios`.
            workers: Number of threads; by default, one a core.
            executor: A `concurrent.futures` executor or a Dask client, in place of the threads.
            checkpoint: A folder from which the same job resumes.
            progress: Whether to show a bar; by default, only for a slow job.
        """
        owner, species = "Ensemble.project", self.community.names
        execution = Execution(workers=workers, executor=executor, checkpoint=checkpoint, progress=progress)
        schedule = fleet_schedule(owner, fleet, effort)
        tables_of(self.community).catchability(fleet)  # refuses a gear for an unknown species
        warn_of_lost_estimates(owner, self, fleet, start)
        warn_of_f_as_effort(owner, self, fleet, effort)
        origin, gears = ensemble_origin(owner, self, start), fleet.names if fleet else ()
        schedules = [schedule] if schedule else []
        first_year, years = run_span(owner, schedules, ended(start, self), first_year, years, None)
        unavailable = ("relative_ssb", "at_risk", *(() if fleet else ("catch_by_gear",)))
        recipe = make_recipe(
            owner, years, first_year, average_years, lfi_threshold, keep, ("ssb", "ssb_trend"), unavailable
        )
        recipe.check_fits(owner, len(self), species, gears)
        period = FishingPeriod(years=years, first_year=first_year, fleet=fleet, effort=schedule, direct_f=None)
        job = {"fleet": fleet, "efforts": period.effort_by_year()[None], "origin": origin, "recipe": recipe}
        arrays, ran, failed = run_members(owner, self, execution, **job)
        summaries = recipe.dataset(arrays, {"member": ran.members}, species, gears)
        end = origin.evolve(periods=(*origin.periods, period))
        run = EnsembleRun(recipe=recipe, summaries=summaries, ensemble=ran, failed=failed, end=end)
        object.__setattr__(run, "_january", arrays["january"][:, 0])  # known already, so it need not be found again
        return run

    def to_frame(self) -> pd.DataFrame:
        """A row a member, and a column a factor: its value or multiplier, or else its level's label or position."""
        columns: dict[str, Any] = {}
        for setting, choices in zip(self._builder.settings, self.choices.T, strict=True):
            columns |= setting.columns(choices)
        if self._past is not None:
            varied = zip(self._past.species, self._past.catchability[self.members].T, strict=True)
            columns |= {f"catchability: {name}": values for name, values in varied if (values != 1).any()}
        return pd.DataFrame(columns, index=pd.Index(self.members, name="member"))

    def to_dataset(self) -> xr.Dataset:
        """The table of `to_frame` by member and parameter, with a labelled level as its position."""
        frame = self.to_frame().apply(lambda column: column.cat.codes if column.dtype == "category" else column)
        axes = {"member": self.members, "parameter": list(frame)}
        return labelled(frame.to_numpy(float), axes, "parameters", "as the parameter").to_dataset()

    @property
    def plot(self) -> "EnsemblePlots":
        """Figures of this ensemble."""
        from flpy.plot.community.ensembles import EnsemblePlots

        return EnsemblePlots(self)

    def _summary(self) -> Summary:
        failures = ", ".join(f"{count:,} for {test}" for test, count in self.rejected.items())
        heading = f"Ensemble of {len(self):,} members, varying {', '.join(map(label_of, self.factors))}" + (
            f"; rejected: {failures}" if failures else ""
        )
        heading += f"; each has its own history of {describe(self._past.years)}" if self._past else ""
        return Summary(heading, self.to_frame(), max_rows=10, brief=True)


@attrs.frozen(eq=False, repr=False, kw_only=True)
class EnsembleRun(Displayed, Summarised):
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

    @functools.cached_property
    def _january(self) -> Array:
        """SSB and biomass on 1 January by (member, 2, species). Files do not hold them, so a loaded run finds them."""
        *earlier, last = self.end.periods
        job = {"fleet": last.fleet, "efforts": last.effort_by_year()[None], "recipe": self.recipe.evolve(keep=())}
        arrays = run_members(_RUN, self.ensemble, Execution(), origin=self.end.evolve(periods=earlier), **job)[0]
        return arrays["january"][:, 0]

    def screen(
        self,
        *,
        persistence: bool = False,
        ssb: Values | None = None,
        biomass: Values | None = None,
        catch: Values | None = None,
        factor: float = 2.0,
        rule: Rule | None = None,
        min_ssb: float = 1.0,
        max_decline: float = 0.05,
    ) -> pd.DataFrame:
        """Which tests each member passes: a row a member, and a column of booleans a test.

        Observations are means over the run's last `average_years`. As in `calibrate`, a year's SSB and biomass are
        those of its 1 January, where `ssb()` and `biomass()` are means over the whole year.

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
        factor = check_number(_RUN, "factor", factor, at_least=1)
        min_ssb = check_number(_RUN, "min_ssb", min_ssb, at_least=0)
        max_decline = check_number(_RUN, "max_decline", max_decline, at_least=0, at_most=1)
        tests = {}
        if check_type(_RUN, "persistence", persistence, bool):
            stock = self.ssb().values
            dying = self.ssb_trend().values < -max_decline
            tests["persistence"] = ((stock >= min_ssb) & (stock > 0) & ~dying).all(axis=1)
        for name, given in {"ssb": ssb, "biomass": biomass, "catch": catch}.items():
            if given is not None:
                observed = observations(_RUN, name, given, self.ensemble.community.names)
                known = ~np.isnan(observed)
                ratio = as_observed(self, name).values[:, known] / observed[known]
                tests[name] = ((ratio <= factor) & (ratio >= 1 / factor)).all(axis=1)
        if rule is not None:
            tests["rule"] = self._verdicts(rule(self) if callable(rule) else rule)
        if not tests:
            raise InvalidValueError(f"{_RUN}: give a test: persistence=True, ssb, biomass, catch or rule.")
        return pd.DataFrame(tests, index=pd.Index(self.ensemble.members, name="member"))

    def _verdicts(self, given: Values) -> Mask:
        members = self.ensemble.members
        if isinstance(given, xr.DataArray) and given.ndim == 1:
            if "member" in given.coords:
                given = pd.Series(given.values, index=np.broadcast_to(given["member"], given.shape))
            else:
                given = given.to_series() if given.coords or given.dims[0] in ("species", "gear") else given.values
        elif isinstance(given, Mapping):
            given = pd.Series(dict(given))
        if isinstance(given, pd.Series) and (by := axis_name(given.index.name) or given.index.name) in _NOT_MEMBERS:
            raise InvalidValueError(f"{_RUN}: rule is by {by}; give True or False by member.", field="rule")
        values = as_array(_RUN, "rule", given)
        if values.dtype != bool or values.shape != members.shape:
            raise WrongTypeError(
                f"{_RUN}: rule must give True or False for each of the {len(members):,} members, not {values.dtype} "
                f'of shape {values.shape}. Reduce other dimensions, as in .all("species").'
            )
        if isinstance(given, pd.Series):
            return values[align(f"{_RUN}, rule", "member", given.index.tolist(), members.tolist())]
        return values

    def filter(
        self,
        *,
        persistence: bool = False,
        ssb: Values | None = None,
        biomass: Values | None = None,
        catch: Values | None = None,
        factor: float = 2.0,
        rule: Rule | None = None,
        min_ssb: float = 1.0,
        max_decline: float = 0.05,
    ) -> Ensemble:
        """The ensemble of the members that pass every test. It takes the arguments of `screen`."""
        observed = {"ssb": ssb, "biomass": biomass, "catch": catch}
        passed = self.screen(
            persistence=persistence, factor=factor, rule=rule, min_ssb=min_ssb, max_decline=max_decline, **observed
        )
        rejected, kept = dict(self.ensemble.rejected), passed.all(axis=1).to_numpy()
        failures = {str(test): int((~passes).sum()) for test, passes in passed.items()}
        if not kept.any():
            counts = ", ".join(f"{count:,} fail {test}" for test, count in failures.items())
            raise InvalidValueError(
                f"{_RUN}.filter: none of the {len(kept):,} members passes ({counts}). Loosen the tests, widen the "
                "factors or calibrate the community first; screen() shows each member's verdicts."
            )
        for test, count in failures.items():
            rejected[test] = rejected.get(test, 0) + count
        return self.ensemble.evolve(
            choices=self.ensemble.choices[kept], members=self.ensemble.members[kept], rejected=rejected
        )

    def yearly(self) -> xr.Dataset:
        """As `CommunityRun.yearly`, with an `iter` for each `member`. It runs the members again, keeping every year."""
        owner, species, count = f"{_RUN}.yearly", self.ensemble.community.names, len(self.ensemble)
        check_memory(owner, 80.0 * count * self.recipe.years * len(species), "Filter or select fewer members.")
        found = Execution().run(owner, _Replay(self.ensemble, self.end), count, _REPLAYS_PER_CHUNK)
        series = {name: values.swapaxes(0, 1) for name, values in found.items()}
        years = self.recipe.axes(species, ())["year"]
        return yearly_dataset(series, years, species, "tonnes").assign_coords(member=("iter", self.ensemble.members))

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

    def _summary(self) -> Summary:
        fleet, recipe = self.end.periods[-1].fleet, self.recipe
        heading = (
            f"EnsembleRun of {len(self.ensemble):,} members, years {recipe.first_year} to "
            f"{recipe.first_year + recipe.years - 1}, {f'fished by {fleet!r}' if fleet else 'unfished'}"
            + (f"; {len(self.failed):,} more could not be run" if self.failed else "")
        )
        return Summary(heading, self.to_frame(), max_rows=10, brief=True)


@attrs.frozen(eq=False)
class _Replay:
    """Members run again one by one, so that their series are those of `CommunityRun.yearly`."""

    ensemble: Ensemble
    end: Origin

    def yearly(self, row: int) -> xr.Dataset:
        member = builder_of(self.ensemble).build(self.ensemble.choices[row].tolist())
        run = self.end.replayed(member, past_of(self.ensemble), int(self.ensemble.members[row]))
        return cast(CommunityRun, run).yearly()

    def __call__(self, rows: range) -> dict[str, Array]:
        members = [self.yearly(row) for row in rows]
        return {str(name): np.stack([one[name].values[:, 0] for one in members]) for name in members[0]}


def builder_of(ensemble: Ensemble) -> Members:
    """What builds an ensemble's members, which is no part of the public interface."""
    return ensemble._builder


def past_of(ensemble: Ensemble) -> Past | None:
    """The members' histories, if they were drawn from a fit."""
    return ensemble._past


def as_observed(run: EnsembleRun, quantity: str) -> xr.DataArray:
    """What observed `ssb`, `biomass` or `catch` is compared with, by member and species."""
    if quantity == "catch":
        return run.catch()
    return run.ssb().copy(data=run._january[:, ("ssb", "biomass").index(quantity)]).rename(quantity)


def run_members(
    owner: str, ensemble: Ensemble, execution: Execution, **job: Any
) -> tuple[dict[str, np.ndarray], Ensemble, tuple[int, ...]]:
    """The summaries of an `EnsembleJob`; the members that ran; and the labels of the others."""
    labels = ensemble.members
    task = EnsembleJob(builder=ensemble._builder, choices=ensemble.choices, labels=labels, past=ensemble._past, **job)
    arrays, ran = task.run(owner, execution)
    return arrays, ensemble if ran.all() else ensemble.select(labels[ran]), tuple(labels[~ran].tolist())


def warn_of_lost_estimates(owner: str, ensemble: Ensemble, fleet: Fleet | None, start: Start | EnsembleRun) -> None:
    """Warn if members go on from a fit without what it found. `fleet` is None where catchability does not matter."""
    if ensemble._past is not None:
        ensemble._past.warn_of_gears(owner, ensemble.community, fleet)
    elif not isinstance(start, EnsembleRun):
        warn_if_unfitted(owner, ensemble.community, fleet, start)


def warn_of_f_as_effort(owner: str, model: Community | Ensemble, fleet: Fleet | None, effort: object) -> None:
    """As `warn_if_f_is_effort`, with the fleet as it acts on the first member."""
    if isinstance(model, Ensemble):
        if model._past is not None and keys_of_f(effort):
            fleet = model._past.fleet_of(fleet, int(model.members[0]))
        model = model.community
    warn_if_f_is_effort(owner, model, fleet, effort)


def ensemble_origin(owner: str, ensemble: Ensemble, start: Start | EnsembleRun) -> Origin:
    """The origin for what a user gave as `start`."""
    community = ensemble.community
    if start is None:
        return Origin(after_history=ensemble._past is not None)
    if not isinstance(start, EnsembleRun):
        if ensemble._past is not None and stopped_at(start)[1] == ensemble._past.years.stop:
            warn(f"{owner}: every member begins from the one state in start. Leave it out for each to use its own.")
        return Origin(numbers=labelled_numbers(community, start_numbers(owner, community, start)))
    if start.ensemble.community != community or start.ensemble.factors != ensemble.factors:
        raise InvalidValueError(f"{owner}: start is a run of another ensemble; project this one to get its start.")
    return start.end


def ended(start: Start | EnsembleRun, model: Community | Ensemble) -> tuple[EffortSchedule | None, int | None]:
    """If `start` is a run of any kind, or is left to a history, its last schedule and the year that follows it."""
    if start is None and isinstance(model, Ensemble) and model._past is not None:
        return model._past.period.effort, model._past.years.stop
    if not isinstance(start, EnsembleRun):
        return stopped_at(start)
    last = start.end.periods[-1]
    return last.effort, last.first_year + last.years
