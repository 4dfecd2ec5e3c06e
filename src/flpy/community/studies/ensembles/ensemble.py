"""Ensembles: many versions of one community, which differ in uncertain parameters."""

import functools
import html
import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, Self

import attrs
import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from flpy.community.community import Community
from flpy.community.studies.ensembles.factors import Factor, Setting, as_factors, label_of, levels_of
from flpy.community.studies.ensembles.members import Members
from flpy.core import streams
from flpy.core.arrays import read_only
from flpy.core.checks import as_array, check_type, check_whole, instance_of
from flpy.core.errors import InvalidValueError, WrongTypeError
from flpy.core.jobs.memory import check_memory
from flpy.core.labels import labelled, select
from flpy.core.records import FrozenDict, Saveable, as_tuple
from flpy.fishing import Fleet

if TYPE_CHECKING:
    from flpy.community.studies.ensembles.run import EnsembleRun
    from flpy.plot.community.ensembles import EnsemblePlots

_OWNER = "Ensemble"


def _choices(values: Any) -> NDArray[np.int32]:
    return read_only(values, np.int32)


def _labels(values: Any) -> NDArray[np.int64]:
    return read_only(values, np.int64)


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Ensemble(Saveable):
    """Versions of a community, made by `from_grid`, `from_draws` or `from_frame`. `ensemble[7]` is member 7.

    Members keep their labels, which count from 0, through every filter. `factorial` and `run_scenarios` take an
    ensemble in place of a community.

    Attributes:
        community: The community that the factors change.
        factors: What varies, with its levels.
        choices: The position of each member's level of each factor.
        members: The members' labels.
        seed: The seed of the draws, if there were any.
        rejected: How many members failed each test of the filters so far. One member may fail several.
    """

    community: Community = attrs.field(validator=instance_of(Community))
    factors: tuple[Factor, ...] = attrs.field(converter=as_tuple)
    choices: NDArray[np.int32] = attrs.field(converter=_choices)
    members: NDArray[np.int64] = attrs.field(converter=_labels)
    seed: int | None = None
    rejected: Mapping[str, int] = attrs.field(factory=dict, converter=FrozenDict)

    def __attrs_post_init__(self) -> None:
        counts = [len(setting.levels) for setting in self._builder.settings]
        if self.choices.shape != (len(self.members), len(counts)) or np.any(
            (self.choices < 0) | (self.choices >= counts)
        ):
            raise InvalidValueError(f"{_OWNER}: choices must hold a level of each factor for each member.")
        if not len(self.members):
            raise InvalidValueError(f"{_OWNER}: there are no members; keep at least one.")
        self._builder.check_levels()

    @functools.cached_property
    def _builder(self) -> Members:
        return Members(self.community, self.factors)

    @classmethod
    def from_grid(cls, community: Community, factors: Any) -> Self:
        """A member for every combination of the factors' levels, with the first factor varying fastest.

        Args:
            community: The community to vary.
            factors: A list of `Factor` objects, or a dict from a parameter to its values.
        """
        owner = f"{_OWNER}.from_grid"
        factors = as_factors(owner, factors)
        for factor in factors:
            if hasattr(levels_of(factor), "ppf") or factor.independent:
                raise InvalidValueError(f"{owner}: {label_of(factor)!r} is for draws; list levels, or use from_draws.")
        counts = [len(levels_of(factor)) for factor in factors]
        size = min(math.prod(counts), 10**30)
        check_memory(owner, 20.0 * size * len(counts), f"The grid has {size:,} members; sample it with from_draws.")
        choices = np.indices(counts[::-1], dtype=np.int32).reshape(len(counts), -1)[::-1].T
        return cls(community=community, factors=factors, choices=choices, members=np.arange(size))

    @classmethod
    def from_draws(cls, community: Community, factors: Any, *, members: int, seed: int | None = None) -> Self:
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
        drawn, choices = zip(
            *(_drawn(owner, factor, community, count, seed) for factor in as_factors(owner, factors)), strict=True
        )
        return cls(
            community=community, factors=drawn, choices=np.transpose(choices), members=np.arange(count), seed=seed
        )

    @classmethod
    def from_frame(cls, community: Community, frame: pd.DataFrame) -> Self:
        """A member for each row of a table with a column for each parameter, such as a Latin hypercube.

        A column such as `k: Cod` sets the parameter of one species.
        """
        owner = f"{_OWNER}.from_frame"
        factors = []
        for column, values in check_type(owner, "frame", frame, pd.DataFrame).items():
            parameter, _, species = (part.strip() for part in str(column).partition(":"))
            factors.append(Factor(parameter, values.tolist(), species=species or None, name=str(column)))
        rows = np.arange(len(frame))
        choices = np.repeat(rows[:, None], len(factors), axis=1)
        return cls(community=community, factors=as_factors(owner, factors), choices=choices, members=rows)

    def __len__(self) -> int:
        return len(self.members)

    def __getitem__(self, member: int) -> Community:
        (row,) = select(_OWNER, "member", self.members.tolist(), [check_whole(_OWNER, "member", member, at_least=0)])
        return self._builder.build(self.choices[row].tolist())

    def __iter__(self) -> Iterator[Community]:
        return map(self._builder.build, self.choices.tolist())

    def select(self, members: Any) -> Self:
        """The ensemble of the members with these labels."""
        labels = as_array(f"{_OWNER}.select", "members", members).ravel()
        if labels.dtype == bool:
            raise WrongTypeError(f"{_OWNER}.select: give members' labels; for a condition, use filter(rule=...).")
        rows = select(_OWNER, "member", self.members.tolist(), labels.tolist())
        return self.evolve(choices=self.choices[rows], members=self.members[rows])

    def project(
        self,
        fleet: Fleet | None = None,
        effort: Any = None,
        *,
        years: int | None = None,
        start: Any = None,
        first_year: int | None = None,
        average_years: int = 1,
        lfi_threshold: float = 40.0,
        keep: Any = ("biomass", "catch"),
        workers: int | None = None,
        executor: Any = None,
        checkpoint: Any = None,
        progress: bool | None = None,
    ) -> "EnsembleRun":
        """Run every member under the same fishing, keeping summaries: always SSB and the indicators.

        A member that cannot be run, because its levels do not go together, is left out with a warning.

        Args:
            fleet: The gears; without them nothing is fished.
            effort: As in `Community.project`.
            years: How many years to run; by default, as many as `effort` covers.
            start: A run of this ensemble (or of the one it was filtered from), for each member to go on from its own
                end; or one state for all, as in `Community.project`. By default, each member's `initial_numbers()`.
            first_year: The label of the first year, as in `Community.project`.
            average_years: Summaries are means over this many last years.
            lfi_threshold: The length in cm above which a fish is large.
            keep: Further summaries, as in `run_scenarios`.
            workers: Number of threads; by default, one a core.
            executor: A `concurrent.futures` executor or a Dask client, in place of the threads.
            checkpoint: A folder from which the same job resumes.
            progress: Whether to show a bar; by default, only for a slow job.
        """
        from flpy.community.studies.ensembles.run import project
        from flpy.core.jobs.execution import Execution

        execution = Execution(workers=workers, executor=executor, checkpoint=checkpoint, progress=progress)
        options = {"average_years": average_years, "lfi_threshold": lfi_threshold, "keep": keep}
        return project(self, fleet, effort, execution, years=years, start=start, first_year=first_year, **options)

    def to_frame(self) -> pd.DataFrame:
        """A row a member, and a column a factor: its value or multiplier, or else its level's label or position."""
        columns: dict[str, Any] = {}
        for setting, choices in zip(self._builder.settings, self.choices.T, strict=True):
            columns |= _columns(setting, choices, self.community.names)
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

    def __repr__(self) -> str:
        failures = ", ".join(f"{count:,} for {test}" for test, count in self.rejected.items())
        return f"Ensemble of {len(self):,} members, varying {', '.join(map(label_of, self.factors))}" + (
            f"; rejected: {failures}" if failures else ""
        )

    def _repr_html_(self) -> str:
        return f"<p>{html.escape(repr(self))}</p>{self.to_frame().to_html(max_rows=10, max_cols=12)}"


def builder_of(ensemble: Ensemble) -> Members:
    """What builds an ensemble's members, which is no part of the public interface."""
    return ensemble._builder


def _drawn(owner: str, factor: Factor, community: Community, count: int, seed: int) -> tuple[Factor, Any]:
    """The factor with concrete levels, and each member's choice among them."""
    levels, axes = levels_of(factor), {}
    if factor.independent:
        axes["species"] = select(owner, "species", community.names, factor.species)
        if factor.parameter == "diet":
            axes["prey"] = select(owner, "prey", community.names, factor.prey)
    shape = [len(positions) for positions in axes.values()]
    check_memory(owner, 48.0 * count * math.prod(shape), "Draw fewer members.")
    uniform = streams.uniform(seed, f"ensemble/{label_of(factor)}", [0], range(count), math.prod(shape))
    uniform = uniform.reshape(count, *shape)
    if hasattr(levels, "ppf"):
        draws = levels.ppf(uniform)
    elif not factor.independent:
        return factor, (uniform * len(levels)).astype(int)
    elif isinstance(levels, np.ndarray):
        draws = levels[(uniform * len(levels)).astype(int)]
    else:
        raise InvalidValueError(f"{owner}: independent draws of {label_of(factor)!r} need numbers or a distribution.")
    if axes:
        names = {dim: [community.names[position] for position in positions] for dim, positions in axes.items()}
        draws = xr.DataArray(draws, dims=("level", *axes), coords=names)
    return factor.evolve(**{"times" if factor.values is None else "values": draws}), np.arange(count)


def _columns(setting: Setting, choices: Any, names: tuple[str, ...]) -> dict[str, Any]:
    if setting.level_names is not None:
        return {setting.label: pd.Categorical.from_codes(choices, pd.Index(setting.level_names))}
    if not isinstance(setting.levels, np.ndarray):
        if all(isinstance(level, bool) for level in setting.levels):
            return {setting.label: np.array(setting.levels)[choices]}
        if all(isinstance(level, str | int | float) for level in setting.levels):
            codes, labels = pd.factorize(pd.Index(map(str, setting.levels)))
            return {setting.label: pd.Categorical.from_codes(codes[choices], labels)}
        return {setting.label: choices}
    values = setting.levels[choices]
    if values.ndim == 1:
        return {setting.label: values}
    parts = [names[position] for position in setting.positions]
    if values.ndim == 3:
        parts = [f"{predator} eating {names[prey]}" for predator in parts for prey in setting.prey_positions]
    columns = values.reshape(len(values), -1).T
    return {f"{setting.label}: {part}": column for part, column in zip(parts, columns, strict=True)}
