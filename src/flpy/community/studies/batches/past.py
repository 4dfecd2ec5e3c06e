"""The history that each member of a fitted ensemble has lived through, and the catchability that goes with it."""

import attrs
import numpy as np
from numpy.typing import NDArray

from flpy.community.community import Community
from flpy.community.engine.rates import tables_of
from flpy.community.period import FishingPeriod
from flpy.community.projection import run_period
from flpy.community.run import CommunityRun
from flpy.core.arrays import Array, frozen_array
from flpy.core.errors import InvalidValueError, listing, warn
from flpy.core.labels import name_key, select
from flpy.core.records import Record, as_tuple
from flpy.fishing import Fleet, Gear


def scaled_gear(gear: Gear, names: tuple[str, ...], multiples: Array) -> Gear:
    """A gear with its catchability of each species multiplied. `multiples` is in the order of `names`."""
    by_key = dict(zip(map(name_key, names), multiples.tolist(), strict=True))
    if all(by_key[name_key(name)] == 1 for name in gear.species):
        return gear
    own = gear.catchability
    levels = dict.fromkeys(gear.species, own) if isinstance(own, float) else own
    return gear.evolve(catchability={name: np.multiply(q, by_key[name_key(name)]) for name, q in levels.items()})


@attrs.frozen(eq=False, kw_only=True)
class Past(Record):
    """Arrays are by the members' labels, so a filtered ensemble keeps the same object.

    Attributes:
        species: The names of the species.
        period: The years, and their fishing with the fleet as the fit was given it.
        fitted: The fit's own multiples of that fleet's catchability, by species.
        catchability: The members' multiples, by (member, species).
        start: Fish by (member, cell) on the first 1 January.
        deviances: Multipliers of recruitment by (member, year, species).
        end: Fish by (member, cell) after the last year.
    """

    species: tuple[str, ...] = attrs.field(converter=as_tuple)
    period: FishingPeriod
    fitted: Array = attrs.field(converter=frozen_array)
    catchability: Array = attrs.field(converter=frozen_array)
    start: Array = attrs.field(converter=frozen_array)
    deviances: Array = attrs.field(converter=frozen_array)
    end: Array = attrs.field(converter=frozen_array)

    @property
    def years(self) -> range:
        return range(self.period.first_year, self.period.first_year + self.period.years)

    def multiples(self, fleet: Fleet | None, members: NDArray[np.int64]) -> Array:
        """What multiplies a fleet's catchability, by (member, gear, species).

        A gear that the fit knew gets each member's catchability, whether it comes as given or as fitted. Any other is
        used as it is.
        """
        known = {name_key(gear.name): gear for gear in self.period.fleet or ()}
        multiples = np.ones((len(members), len(fleet or ()), len(self.species)))
        for position, gear in enumerate(fleet or ()):
            if (given := known.get(name_key(gear.name))) is not None:
                multiples[:, position] = self.catchability[members] / (
                    self.fitted if self._is_fitted(gear, given) else 1
                )
        return multiples

    def _is_fitted(self, gear: Gear, given: Gear) -> bool:
        """Whether a gear descends from the fit's, even if it has since been scaled or has lost a species."""
        fitted, own = scaled_gear(given, self.species, self.fitted), gear.catchability
        if fitted is given or isinstance(own, float):
            return False
        shared = [name for name in own if name in fitted.catchability]

        def kept(other: Gear) -> tuple[int, int]:
            """How many species have the other gear's catchability, and the most that have one multiple of it."""
            levels = [np.sum(x if isinstance(x := other.catchability, float) else x[name]) for name in shared]
            ratios = np.array([np.sum(own[name]) / q for name, q in zip(shared, levels, strict=True) if q])
            alike = np.isclose(ratios[:, None], ratios, rtol=1e-9, atol=0).sum(axis=0)
            return int(np.isclose(ratios, 1, rtol=1e-9, atol=0).sum()), int(alike.max(initial=0))

        if (
            shared
            and kept(fitted) == kept(given)
            and any(self.fitted[select("Gear", "species", self.species, shared)] != 1)
        ):
            raise InvalidValueError(
                f"Gear {gear.name!r}: its catchability is neither that which the fit was given nor the one it found, "
                "so it is unclear how each member's own applies. Change the gear's effort instead, or give it a new "
                "name to have it used as it is.",
                field="fleet",
            )
        return kept(fitted) > kept(given)

    def warn_of_gears(self, owner: str, community: Community, fleet: Fleet | None) -> None:
        """Warn of a fleet to which the members' catchability may not apply as its user expects."""
        known = {name_key(gear.name): gear for gear in self.period.fleet or ()}
        estimated = {name_key(name) for name, multiple in zip(self.species, self.fitted, strict=True) if multiple != 1}
        gears = [gear for gear in fleet or () if estimated & set(map(name_key, gear.species))]
        if gears and not any(name_key(gear.name) in known for gear in fleet or ()):
            warn(
                f"{owner}: the fit knew none of these gears ({listing((gear.name for gear in gears), 8)}), so they "
                "have the catchability that you gave them, and their effort is not that of the fitted history. To go "
                "on from that, use fit.fleet."
            )
        # A search by species makes gears that cannot be told from those of a fit to F, before it scaled them.
        unclear = [
            gear.name
            for gear in gears
            if list(map(name_key, gear.species)) == [name_key(gear.name)]
            and (given := known.get(name_key(gear.name))) is not None
            and not self._is_fitted(gear, given)
            and np.isclose(tables_of(community).catchability_by_class(Fleet([gear]), quiet=True).max(), 1)
        ]
        if unclear:
            warn(
                f"{owner}: the effort of {listing(unclear, 8)} is multiplied by each member's fitted catchability, as "
                "in the history, so it is not F at full selectivity. If that is meant, use fit.fleet. For Nash efforts "
                'that suit fit.fleet, search with by="gear".'
            )

    def catchability_of(self, community: Community, fleet: Fleet | None, members: NDArray[np.int64]) -> Array:
        """F per year at an effort of 1, by (member, gear, cell)."""
        tables = tables_of(community)
        return tables.catchability(fleet) * self.multiples(fleet, members)[..., tables.cells.species]

    def fleet_of(self, fleet: Fleet | None, member: int) -> Fleet | None:
        """A fleet as it acts on one member."""
        multiples = self.multiples(fleet, np.array([member]))[0]
        return fleet and Fleet([scaled_gear(gear, self.species, x) for gear, x in zip(fleet, multiples, strict=True)])

    def run(self, community: Community, member: int) -> CommunityRun[Community]:
        """One member's history, with every step."""
        period = self.period.evolve(fleet=self.fleet_of(self.period.fleet, member), deviances=self.deviances[member])
        return run_period(community, period, self.start[member])
