"""The age-structured production model: known biology, deterministic recruitment, and an unfished size to estimate."""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.arrays import Array
from flpy.core.axes import ByName, Values, conform, has_row_numbers, shape_of, with_labels
from flpy.core.checks import check_number, check_numbers, number
from flpy.core.errors import InvalidValueError
from flpy.core.labels import labelled
from flpy.core.records import Saveable
from flpy.core.slips import with_hints
from flpy.fitting.priors import Bounds, Priors, entries
from flpy.production.fit import solver
from flpy.production.fit.data import CatchSeries
from flpy.production.fit.fitting import fit_for_user
from flpy.production.fit.result import path_of, problem_of
from flpy.production.fit.settings import AgeSchedules, options_among
from flpy.production.fits import DiagnosedFit
from flpy.production.model import DEFAULT_UNITS, RATE_UNITS, msy_points

if TYPE_CHECKING:
    from flpy.plot.production.model import YieldPlots

_OWNER = "fit_aspm"
_NEGLIGIBLE = 1e-3  # of the largest selected or mature weight


@attrs.frozen(eq=False, repr=False, kw_only=True)
class AspmModel(Saveable):
    """An age-structured production model at its estimates.

    Attributes:
        ssb0: Unfished spawning biomass, in `units`.
        ages: The schedules by age, the steepness and the largest harvest rate.
        units: The units of biomass and catch.
    """

    ssb0: float = attrs.field(converter=number(above=0))
    ages: AgeSchedules
    units: str = DEFAULT_UNITS

    @functools.cached_property
    def _peak(self) -> tuple[float, Array]:
        umsy = self._equilibria(np.zeros(0))[0]
        return umsy, self._equilibria(np.array([0.0, umsy]))[1]

    @property
    def unfished_recruits(self) -> float:
        """Recruits a year without fishing, in units of biomass over those of weight."""
        return float(self._peak[1][0, 0])

    @property
    def umsy(self) -> float:
        """The harvest rate of vulnerable biomass at MSY. It follows from the biology, not from the data."""
        return self._peak[0]

    @property
    def bmsy(self) -> float:
        """Spawning biomass at MSY, in the units of the catch."""
        return float(self._peak[1][1, 1])

    @property
    def msy(self) -> float:
        """Maximum sustainable yield, in `units` a year."""
        return float(self._peak[1][1, 2])

    def msy_points(self) -> xr.Dataset:
        """`fmsy`, `ssbmsy`, `msy` and `ssb0` over (iter, species). `fmsy` is `-log(1 - umsy)`."""
        return msy_points(self.umsy, self.bmsy, self.msy, self.ssb0, self.units)

    def equilibrium_yield(self, harvest_rate: Values | None = None) -> xr.DataArray:
        """The lasting yearly catch, over `harvest_rate`; by default from 0 to the largest rate."""
        return self._curves(harvest_rate)["equilibrium_yield"]

    def to_dataset(self) -> xr.Dataset:
        """Equilibrium recruits, spawning biomass and yield, over `harvest_rate`."""
        return self._curves(None)

    def to_frame(self) -> pd.DataFrame:
        """A row for each harvest rate of `to_dataset`."""
        return self.to_dataset().to_dataframe()

    @property
    def plot(self) -> "YieldPlots":
        """Figures of this model."""
        from flpy.plot.production.model import YieldPlots

        return YieldPlots(self)

    def __repr__(self) -> str:
        numbers = ", ".join(f"{name} {getattr(self, name):.5g}" for name in ("ssb0", "msy", "bmsy", "umsy"))
        return f"AspmModel of {len(self.ages.weight)} ages, steepness {self.ages.steepness:.3g}: {numbers}"

    def _curves(self, rates: Values | None) -> xr.Dataset:
        rates = np.linspace(0, self.ages.max_harvest_rate, 201) if rates is None else rates
        rates = np.array(check_numbers("AspmModel", "harvest_rate", rates, at_least=0, at_most=1)).ravel()
        units = {
            "recruits": f"{self.units} / weight units",
            "ssb": self.units,
            "equilibrium_yield": f"{self.units} {RATE_UNITS}",
        }
        columns = zip(units.items(), self._equilibria(rates)[1].T, strict=True)
        return xr.Dataset(
            {name: labelled(values, {"harvest_rate": rates}, name, unit) for (name, unit), values in columns}
        )

    def _equilibria(self, rates: Array) -> tuple[float, Array]:
        from flpy.production.kernels.paths import equilibria

        ages, out = self.ages, np.zeros((len(rates), 3))
        biology = np.vstack([ages.natural_mortality, ages.weight, ages.maturity, ages.selectivity])
        umsy = equilibria(biology, float(ages.steepness), float(ages.max_harvest_rate), rates, out)
        return umsy, out * self.ssb0


@attrs.frozen(eq=False, repr=False, kw_only=True)
class AspmFit(DiagnosedFit):
    """The result of `fit_aspm`. Its `bmsy`, `depletion` and `b_over_bmsy` are of spawning biomass."""

    @functools.cached_property
    def model(self) -> AspmModel:
        """The model at the estimates."""
        given, estimates = self.settings.ages, self.estimates
        assert given is not None
        mortality = given.natural_mortality * estimates["natural_mortality"] / given.natural_mortality.mean()
        ages = given.evolve(steepness=float(estimates["steepness"]), natural_mortality=mortality)
        return AspmModel(ssb0=float(estimates["ssb0"]), ages=ages, units=self.settings.units)

    def ssb(self) -> xr.DataArray:
        """Spawning biomass in the units of the catch, at the start of each year and of the one after the last."""
        return path_of(self, "ssb")

    def vulnerable_biomass(self) -> xr.DataArray:
        """The selected biomass in the units of the catch, in the middle of each year, just before it is fished."""
        values = np.exp(self.solution.log(solver.vulnerable(problem_of(self)))[0])
        return labelled(values, {"year": self.series.years}, "vulnerable_biomass", self.settings.units)


@with_hints
def fit_aspm(
    table: pd.DataFrame | Mapping[str, object],
    *,
    weight: Values,
    maturity: Values,
    selectivity: Values,
    natural_mortality: Values,
    steepness: float,
    indices: str | Sequence[str] | None = None,
    max_harvest_rate: float = 0.95,
    index_selectivity: Mapping[str, Values] | None = None,
    index_timing: ByName = 0.5,
    method: str = "lognormal",
    estimate: str | Sequence[str] = (),
    fixed: Mapping[str, float] | str | Sequence[str] | None = None,
    bounds: Bounds | None = None,
    priors: Priors | None = None,
    start: AspmFit | Mapping[str, float] | None = None,
    share_sd: str | None = None,
    index_se: pd.DataFrame | None = None,
    thorough: bool = False,
    thresholds: Mapping[str, float] | None = None,
    units: str = DEFAULT_UNITS,
) -> AspmFit:
    """Fit an age-structured production model, with Beverton-Holt recruitment and the catch taken in mid-year.

    The vectors run over consecutive ages from 1, and the last is a plus group. Vectors labelled by age are matched by
    it and may begin at any age; an age 0 must count for next to nothing, and is left out.

    `ssb0`, `q` and `index_sd` are estimated. `steepness`, `natural_mortality` (its mean over ages) and
    `initial_harvest_rate` (at equilibrium before the first year; 0) are too if they are named in `estimate`, `bounds`
    or `priors`. The options not described here are those of `fit_production`.

    Args:
        table: Columns `year`, `catch` and one for each index.
        weight: Weight at age, in any unit.
        maturity: The share that is mature at age.
        selectivity: The share of each age that is exposed to the harvest rate, at most 1.
        natural_mortality: Per year; one number or one for each age.
        steepness: Above 0.2 and at most 1.
        max_harvest_rate: The largest harvest rate that a fit, a forecast or MSY may use.
        index_selectivity: Selectivity at age by index, for those that do not share the fishery's.
        index_timing: When in the year the indices are taken, from 0 to 1; one value, or one for each by name.
        method: "lognormal" or "least_squares".

    Examples:
        >>> import flpy
        >>> rates = [0.05] * 5 + [0.35] * 10 + [0.1] * 10
        >>> run = flpy.ProductionModel(r=0.4, k=1000).project(harvest_rate=rates, index_sd=0.1, seed=1)
        >>> biology = {"weight": [0.1, 0.3, 0.5, 0.7], "maturity": [0, 0.5, 1, 1], "selectivity": [0.1, 0.6, 1, 1]}
        >>> fit = flpy.fit_aspm(run.observations(), natural_mortality=0.3, steepness=0.7, **biology)
        >>> fit.reliable, round(fit.model.msy)
        (True, 99)
    """
    if method == "state_space":
        raise InvalidValueError(f"{_OWNER}: there is no state-space form of this model; use method='lognormal'.")
    series = CatchSeries.from_frame(_OWNER, table, index_se, indices)
    surveys = entries(_OWNER, "index_selectivity", index_selectivity)
    vectors = _by_age(
        {"weight": weight, "maturity": maturity, "selectivity": selectivity, "natural_mortality": natural_mortality}
        | {f"index_selectivity of {name!r}": values for name, values in surveys.items()}
    )
    ages = AgeSchedules(
        index_selectivity={name: vectors.pop(f"index_selectivity of {name!r}") for name in surveys},
        steepness=check_number(_OWNER, "steepness", steepness, above=0.2, at_most=1),
        max_harvest_rate=check_number(_OWNER, "max_harvest_rate", max_harvest_rate, above=0, below=1),
        **vectors,
    )
    return fit_for_user(AspmFit, _OWNER, series, start, options_among(locals()))


def _labelled_by_age(name: str, value: Values) -> Values:
    if isinstance(value, pd.Series) and has_row_numbers(_OWNER, name, value.index, "age"):
        return value.to_numpy()
    value = with_labels(value, ["age"])
    if isinstance(value, xr.DataArray):
        value = value.squeeze([dim for dim in value.dims if dim != "age" and value.sizes[dim] == 1])
    return value


def _by_age(given: dict[str, Values]) -> dict[str, Array]:
    """The schedules as vectors over the same ages, from age 1."""
    given = {name: _labelled_by_age(name, value) for name, value in given.items()}
    labels = (v["age"].values.tolist() for v in given.values() if isinstance(v, xr.DataArray) and "age" in v.indexes)
    ages, vectors = sorted(next(labels, range(1, math.prod(shape_of(given["weight"])) + 1))), {}
    for name, value in given.items():
        if len(ages) < 2 or (name != "natural_mortality" and math.prod(shape_of(value)) == 1):
            raise InvalidValueError(f"{_OWNER}: {name} needs a value for each age, and at least 2.", field=name)
        limits = {"natural_mortality": {"above": 0}, "weight": {"at_least": 0}}.get(name, {"at_least": 0, "at_most": 1})
        vectors[name] = conform(_OWNER, name, value, {"age": ages}, gaps=False, ordered=False, **limits)
    vectors = _from_age_one(vectors, ages)
    for name, values in vectors.items():
        if not (values * vectors["weight"]).any():
            raise InvalidValueError(f"{_OWNER}: {name} is 0 at every age that has weight; check it.", field=name)
    return vectors


def _from_age_one(vectors: dict[str, Array], ages: list[Any]) -> dict[str, Array]:
    """The schedules from age 1, so that a year passes between spawning and that age, whatever age they begin at."""
    first = ages[0]
    if not isinstance(first, int | float) or first < 0 or first % 1 or (np.diff(ages) != 1).any():
        raise InvalidValueError(f"{_OWNER}: the ages must be consecutive whole numbers, not {ages}.")
    if first >= 1:  # younger ages only delay recruitment
        young = (int(first) - 1, 0)
        return {
            name: np.pad(v, young, "edge" if name == "natural_mortality" else "constant") for name, v in vectors.items()
        }
    for name, values in vectors.items():
        weighted = values * vectors["weight"]
        if name not in ("weight", "natural_mortality") and weighted[0] > _NEGLIGIBLE * weighted.max():
            raise InvalidValueError(
                f"{_OWNER}: {name} is {values[0]:.3g} at age 0, but this model's fish enter at age 1. "
                "Select the ages from 1 to leave age 0 out.",
                field=name,
            )
    return {name: values[1:] for name, values in vectors.items()}
