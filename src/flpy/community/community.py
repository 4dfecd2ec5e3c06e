"""A length-based multispecies community: the LeMans model."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

import attrs
import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from flpy.community.deviances import Noise, recruitment_deviances
from flpy.community.diet import diet_weights
from flpy.community.engine.predation import size_preference
from flpy.community.engine.rates import tables_of
from flpy.community.indicators import Levels
from flpy.community.iterations import CommunityRuns, run_iterations
from flpy.community.parameters import Parameters, as_species
from flpy.community.plausibility import warn_of_implausible
from flpy.community.projection import Start, first_step, plan_period, run_period, start_numbers
from flpy.community.run import CommunityRun, Names
from flpy.community.samples import sample_indicators
from flpy.community.species import Species, species_from_frame, species_row
from flpy.core.arrays import Array, Positions
from flpy.core.axes import Values
from flpy.core.checks import check_type
from flpy.core.display import Displayed, Summary
from flpy.core.errors import InvalidValueError
from flpy.core.jobs.memory import check_memory
from flpy.core.labels import RATE, common_iters, labelled, select
from flpy.core.records import build
from flpy.fishing import Fleet
from flpy.fishing.effort import Effort

if TYPE_CHECKING:
    from flpy.plot.community.model import CommunityPlots


@attrs.frozen(eq=False, repr=False)
class Community(Parameters, Displayed):
    """Species that grow through length classes, eat one another and are fished.

    Attributes:
        species: The species, in the order in which results list them. `community["Cod"]` is one of them.
        diet: Weights from 0 to 1 with predators on the rows and prey on the columns, matched by name.
            By default every species may eat every other.
        n_classes: Number of equal length classes, from 0 to 1.01 times the largest `linf`; 32 by default.
        length_bounds: The limits of the classes in cm, in place of `n_classes`.
        step: Years in a step, which must divide a year; or `"auto"` for the longest that works.
        other_food_tonnes: Food that predators have besides the modelled fish.
        prey_ratio: The preferred log10 of prey weight over predator weight.
        prey_ratio_variance: The variance (not the standard deviation) of that preference.
        growth_efficiency: Weight gained per weight eaten, for the smallest fish.
        efficiency_decay: `p` in the efficiency `growth_efficiency (1 - (W / Winf)^p)`.
        vary_efficiency: If false, efficiency is `growth_efficiency` at every size.
        eps: Mortality added in every step, and the share mature below which maturity is 0.
        force_mature: Whether every fish in a species' top class is mature.
        spectrum_intercept: The default start has `spectrum_intercept length^spectrum_slope` fish in a class.
        spectrum_slope: The exponent of that spectrum.
        compat: `"lemarns"` gives the numbers of LeMaRns 0.1.3, its four faults included.

    Examples:
        >>> import flpy
        >>> community, fleet = flpy.datasets.north_sea()
        >>> run = community.project(fleet, effort=0.5, years=10)
        >>> run.catch().dims
        ('year', 'species')
        >>> community.evolve_species("Cod", k=0.18)["Cod"].k
        0.18
    """

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        tables_of(self)  # refuses a step or classes that cannot work
        warn_of_implausible(self)

    @classmethod
    def from_frame(
        cls, species: pd.DataFrame, *, diet: pd.DataFrame | xr.DataArray | None = None, **options: Any
    ) -> Self:
        """A community from a table with a row for each species.

        Args:
            species: Columns are the fields of `Species` and the parameters of its curves, such as
                `recruitment_slope`. LeMaRns' column names are accepted.
            diet: Predators on the rows, named by the index or the first column, and prey on the columns.
            **options: Any other field of `Community`.
        """
        owner = "Community.from_frame"
        return build(cls, owner, options, species=species_from_frame(owner, species), diet=diet)

    @property
    def steps_per_year(self) -> int:
        """The number of steps in a year."""
        return tables_of(self).steps_per_year

    def __getitem__(self, name: str) -> Species:
        return self.species[select("Community", "species", self.names, [name])[0]]

    def __iter__(self) -> Iterator[Species]:
        return iter(self.species)

    def __len__(self) -> int:
        return len(self.species)

    def add_species(
        self,
        species: Species,
        *,
        eats: Iterable[str] | Mapping[str, float] | None = None,
        eaten_by: Iterable[str] | Mapping[str, float] | None = None,
    ) -> Self:
        """This community with one more species.

        Args:
            species: The new species.
            eats: Its prey, itself included if it is a cannibal: names, or a weight for each name.
            eaten_by: Its predators, likewise. Both may be left out only if every species eats every other.
        """
        owner = "Community.add_species"
        members = as_species([*self.species, species])
        names = [member.name for member in members]
        if (eats is None or eaten_by is None) and not (self.diet.values == 1).all():
            raise InvalidValueError(f"{owner}: give eats and eaten_by for {species.name!r}; [] means none.")
        diet = np.pad(self.diet.values, (0, 1))
        diet[:, -1] = diet_weights(owner, self.names if eaten_by is None else eaten_by, names)
        diet[-1] = np.maximum(diet[-1], diet_weights(owner, names if eats is None else eats, names))
        return self.evolve(species=members, diet=pd.DataFrame(diet, index=names, columns=names))

    def drop_species(self, *names: str) -> Self:
        """This community without the named species. Equal classes follow the largest `linf` that is left."""
        kept = np.delete(np.arange(len(self)), select("Community", "species", self.names, names))
        return self.evolve(species=[self.species[i] for i in kept], diet=self.diet.isel(predator=kept, prey=kept))

    def evolve_species(self, name: str, /, **changes: Any) -> Self:
        """This community with some fields of one species changed, such as `evolve_species("Cod", k=0.2)`."""
        old = self[name]
        members = as_species([species.evolve(**changes) if species is old else species for species in self.species])
        names = [species.name for species in members]
        return self.evolve(species=members, diet=pd.DataFrame(self.diet.values, index=names, columns=names))

    def project(
        self,
        fleet: Fleet | None = None,
        effort: Effort | None = None,
        *,
        years: int | None = None,
        start: Start = None,
        first_year: int | None = None,
        f: Values | None = None,
        deviances: Values | None = None,
        recruitment_sd: Values | None = None,
        recruitment_rho: Values | None = None,
        recruitment_correlation: Values | None = None,
        iters: int | None = None,
        seed: int | None = None,
    ) -> CommunityRun[Self] | Any:  # not a plain union, which would make every user of one run assert its type
        """Run the community forward, keeping every step; or in many iterations, keeping every year.

        Args:
            fleet: The gears. Without a fleet or `f`, nothing is fished.
            effort: An `EffortSchedule`, a table, a dict by gear or by year, or one number for all. By default, 1.
            years: How many years to run; by default, as many as `effort` or `f` covers.
            start: A run, to go on from its end; or numbers of fish by species and length, as a DataArray, a
                DataFrame or a dict by species. By default, `initial_numbers()`.
            first_year: The label of the first year. By default it is the schedule's first calendar year, or
                else the year after `start`, or else 1. A run that stopped partway through a schedule goes on
                from where it stopped.
            f: F per year, besides the fleet's: a DataArray over any of `time` (a value a step), `species` and
                `length`, or a dict by species of a number, a value a class, or a (step, class) array.
            deviances: Multipliers of recruitment: by year, by species, or a table with a row a year and a column
                a species. For many iterations, a DataArray over `iter` and any of `year` and `species`.
            recruitment_sd: In place of `deviances`, the log-scale standard deviation of random ones with a mean of 1:
                one number, or one for each species.
            recruitment_rho: Their autocorrelation from one year to the next, likewise; by default 0.
            recruitment_correlation: The correlation between species of each year's fresh random part: one number for
                every pair, or a square table of some species by name. By default species are independent.
            iters: How many iterations to draw. More of them leave the first ones as they were.
            seed: Fixes those draws. The run records it.

        Returns:
            A `CommunityRun`; or `CommunityRuns`, if `iters` is given, or `deviances` or `start` has several.
        """
        owner, several = "Community.project", isinstance(start, CommunityRuns)
        starts = list(start.final_numbers().drop_vars("iter")) if isinstance(start, CommunityRuns) else [start]
        earlier = start[0] if isinstance(start, CommunityRuns) else start
        period = plan_period(self, fleet, effort, f, earlier, years=years, first_year=first_year)
        span = range(period.first_year, period.first_year + period.years)
        noise = Noise(recruitment_sd, recruitment_rho, recruitment_correlation, seed)
        count = len(starts) if several and iters is None and recruitment_sd is not None else iters
        multipliers, seed = recruitment_deviances(self.names, span, count, deviances, noise)
        numbers = np.stack([start_numbers(owner, self, one) for one in starts])
        drawn = 1 if multipliers is None else multipliers.shape[1]
        if iters is None and drawn == 1 and not several:
            period = period if multipliers is None else period.evolve(deviances=multipliers[:, 0])
            return run_period(self, period, numbers[0], seed)
        shape = len(span), common_iters(owner, {"start": len(starts), "recruitment": drawn}), len(self)
        return run_iterations(
            self, period, numbers, np.broadcast_to(1.0 if multipliers is None else multipliers, shape), seed
        )

    def one_step(
        self,
        numbers: Start = None,
        fleet: Fleet | None = None,
        effort: Effort | None = None,
        *,
        f: Values | None = None,
        recruit: bool = True,
    ) -> xr.Dataset:
        """One step of the model with each stage shown, for teaching or for checking by hand. It is `project`'s step.

        Args:
            numbers: Fish by species and length, in any form that `project` takes as `start`.
            fleet: The gears, if any.
            effort: Their effort; by default 1.
            f: F per year, besides the fleet's.
            recruit: Whether this is the first step of a year, which is the only one that has recruits.

        Returns:
            In the order of events: `numbers`; the `recruits` that join the first class; `m1`, `m2` and `f` per year;
            the step's `catch` in tonnes by gear; the `survivors`; those of them that have `grown` into the next
            class; and `final_numbers`, from which to take another step.
        """
        owner = "Community.one_step"
        deviances = np.full((1, len(self)), check_type(owner, "recruit", recruit, bool))
        period = plan_period(self, fleet, effort, f, numbers, years=1, first_year=None).evolve(deviances=deviances)
        return first_step(run_period(self, period, start_numbers(owner, self, numbers)))

    def indicators(
        self,
        numbers: Values,
        *,
        threshold: Levels = 40.0,
        share: Levels = 0.5,
        species: Names = None,
        length_bounds: ArrayLike | None = None,
    ) -> xr.Dataset:
        """Biomass, SSB, LFI, MML, TyL and length quantiles from your own numbers at length, such as a survey's.

        Args:
            numbers: Fish of some or all species: a table of species by length, either way round; a table with the
                columns `species`, `length`, `numbers` and perhaps `year`, whose rows add; a dict by species; or a
                DataArray, whose other dimensions are kept. Lengths are the mid-points, in cm, of this community's
                classes or of equal classes of your own.
            threshold: The length in cm from which a fish is large. A list adds a dimension.
            share: The share of biomass below the length quantile. A list adds a dimension.
            species: The species to count; by default all in the table.
            length_bounds: The limits of your classes, if they are unequal or the lengths are not mid-points. Each
                length then counts in the class that holds it, or that begins at it.

        Returns:
            `biomass` and `ssb` in tonnes by species, and `lfi`, `mml`, `tyl` and `length_quantile`.
        """
        return sample_indicators(tables_of(self), numbers, threshold, share, species, length_bounds)

    def _by_length(self, values: Array, name: str, units: str, **leading: Sequence[str]) -> xr.DataArray:
        cells = tables_of(self).cells
        return labelled(
            cells.to_grid(values), {**leading, "species": self.names, "length": cells.midpoints}, name, units
        )

    def length_classes(self) -> pd.DataFrame:
        """The `lower` and `upper` limit of each length class, by its mid-point, all in cm."""
        cells = tables_of(self).cells
        limits = {"lower": cells.bounds[:-1], "upper": cells.bounds[1:]}
        return pd.DataFrame(limits, index=pd.Index(cells.midpoints, name="length"), copy=True)

    def top_class(self) -> xr.DataArray:
        """The last length class that each species reaches, counted from 1, with its mid-point as `length`."""
        cells = tables_of(self).cells
        top = labelled(cells.top, {"species": self.names}, "top_class", "1")
        return top.assign_coords(length=("species", cells.midpoints[cells.top - 1], {"units": "cm"}))

    def weight(self) -> xr.DataArray:
        """Weight of one fish in grams, by species and length. Like every table, it is 0 beyond `linf`."""
        return self._by_length(tables_of(self).weight, "weight", "g")

    def growth(self) -> xr.DataArray:
        """Rate per year at which fish grow out of each class. Over `steps_per_year`, it is the share in a step."""
        return self._by_length(tables_of(self).growth * self.steps_per_year, "growth", RATE)

    def ration(self) -> xr.DataArray:
        """Food that one fish eats, in grams per year, by species and length."""
        return self._by_length(tables_of(self).ration * self.steps_per_year, "ration", "g/year")

    def efficiency(self) -> xr.DataArray:
        """Growth efficiency: weight gained per weight eaten, by species and length."""
        return self._by_length(tables_of(self).efficiency, "efficiency", "1")

    def maturity(self) -> xr.DataArray:
        """Share mature, by species and length."""
        return self._by_length(tables_of(self).maturity, "maturity", "1")

    def m1(self) -> xr.DataArray:
        """Background mortality per year, by species and length."""
        return self._by_length(tables_of(self).m1, "m1", RATE)

    def initial_numbers(self) -> xr.DataArray:
        """The default start: numbers of fish by species and length."""
        return self._by_length(tables_of(self).initial_numbers, "numbers", "fish")

    def catchability(self, fleet: Fleet) -> xr.DataArray:
        """F per year at an effort of 1, by gear, species and length."""
        check_type("Community.catchability", "fleet", fleet, Fleet)
        return self._by_length(tables_of(self).catchability(fleet), "catchability", RATE, gear=fleet.names)

    def size_preference(self) -> xr.DataArray:
        """How well each prey and length suits each predator and length by weight alone: 1 at the preferred ratio."""
        self._check_room_for_pairs()
        log_weight = np.log10(tables_of(self).weight)
        values = size_preference(log_weight, log_weight, self.prey_ratio, self.prey_ratio_variance)
        return self._by_pair(values, np.arange(len(values)), "size_preference")

    def suitability(self) -> xr.DataArray:
        """How much each predator and length favours each prey and length. It sums to 1 for one that eats fish."""
        self._check_room_for_pairs()
        cells, predation = tables_of(self).cells, tables_of(self).predation
        return self._by_pair(predation.suitability[:, : len(cells)], predation.predators, "suitability")

    def _check_room_for_pairs(self) -> None:
        check_memory("Community", 24.0 * (len(self) * len(self.length_classes())) ** 2, "Use fewer length classes.")

    def _by_pair(self, values: Array, predators: Positions, name: str) -> xr.DataArray:
        """Values by (predator cell, prey cell), with 0 for other predators and where no fish can be."""
        cells = tables_of(self).cells
        grid = np.zeros((len(self), len(cells.midpoints)) * 2)
        grid[cells.species[predators], cells.size_class[predators]] = cells.to_grid(values)
        axes = {"predator": self.names, "predator_length": cells.midpoints}
        return labelled(grid, axes | {"prey": self.names, "prey_length": cells.midpoints}, name, "1")

    def to_frame(self) -> pd.DataFrame:
        """The species table that `from_frame` reads."""
        return pd.DataFrame([species_row(species) for species in self.species])

    def to_dataset(self) -> xr.Dataset:
        """The diet matrix and the derived tables by species and length."""
        tables = (self.weight(), self.growth(), self.ration(), self.maturity(), self.m1(), self.diet)
        return xr.Dataset({table.name: table for table in tables})

    @property
    def plot(self) -> "CommunityPlots":
        """Figures of this community's curves."""
        from flpy.plot.community.model import CommunityPlots

        return CommunityPlots(self)

    def _summary(self) -> Summary:
        cells, mode = tables_of(self).cells, ", LeMaRns-compatible" if self.compat else ""
        heading = (
            f"Community of {len(self)} species in {len(cells.midpoints)} length classes up to "
            f"{cells.bounds[-1]:.4g} cm, {self.steps_per_year} steps a year{mode}"
        )
        return Summary(heading, self.to_frame().set_index("name").astype(object).fillna(""), brief=True)
