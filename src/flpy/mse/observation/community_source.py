"""What can be observed of a community, whether in the loop or in a finished run."""

from collections.abc import Callable, Sequence

import numpy as np

from flpy.community import Community, indicators
from flpy.community.engine.cells import GRAMS_PER_TONNE
from flpy.community.engine.rates import tables_of
from flpy.core.arrays import Array, for_iters
from flpy.mse.observation.model import ObservationModel
from flpy.mse.operating.base import Year


class CommunitySource:
    """Lengths and survey indicators of communities that share their cells: one, or one an iteration."""

    def __init__(self, communities: Sequence[Community]) -> None:
        first = tables_of(communities[0])
        self.cells, self.tonnes = first.cells, first.weight / GRAMS_PER_TONNE
        self.compat = bool(communities[0].compat)
        traits = {
            name: np.array([[getattr(species, name) for species in one.species] for one in communities])
            for name in ("linf", "k", "weight_b")
        }
        self.linf = traits["linf"]
        self.growth = {name: np.median(values, axis=0) for name, values in traits.items()}

    def classes(self, observation: ObservationModel) -> Array:
        """The mid-points (cm) of the model's own length classes."""
        return self.cells.midpoints

    def frequencies(self, observation: ObservationModel, iters: range) -> Callable[[Sequence[Year]], Array]:
        """A function for numbers (year, iter, species, length) in the catch, or in the sea at the start of the year."""
        key = "_catch_by_cell" if observation.length_of == "catch" else "_biomass_by_cell"
        return lambda years: self.cells.to_grid(np.array([year[key] for year in years]) / self.tonnes)

    def survey(
        self, name: str, years: Sequence[Year], errors: tuple[Array, Array] | None, threshold: float, iters: range
    ) -> Array:
        """`lfi`, `mml` or `tyl` (year, iter) at the start of each year, with errors by species and by length class."""
        cells, biomass = self.cells, np.array([year["_biomass_by_cell"] for year in years])
        if errors is not None:
            biomass *= errors[0][..., cells.species] * errors[1][..., cells.size_class]
        if name == "mml":
            return indicators.mean_maximum_length(cells.by_species(biomass), for_iters(self.linf, iters))
        if name == "tyl":
            return indicators.typical_length(cells.by_class(biomass), cells.midpoints)
        return indicators.large_fish_indicator(cells.by_class(biomass), cells.bounds, threshold, compat=self.compat)

    def relative(self, f: Array) -> Array:
        """F (..., species, class) by cell, as a share of its species' F; 0 for a species that is not fished."""
        peak = f.max(axis=-1, keepdims=True)
        return self.cells.from_grid(f / np.where(peak > 0, peak, 1.0))
