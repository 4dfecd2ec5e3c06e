"""The members of a community's operating model: their fitted past, and their simulations side by side."""

import copy
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from flpy.community import Community
from flpy.community.engine.rates import tables_of
from flpy.community.engine.simulation import Simulation, Year, batch_key
from flpy.community.history.fit import CommunityFit, point_estimate, recruitment_variation
from flpy.community.studies.ensembles.ensemble import Ensemble, past_of
from flpy.core.arrays import Array, pick
from flpy.core.checks import check_whole
from flpy.core.errors import InvalidValueError, warn
from flpy.core.labels import name_key, select
from flpy.fishing import Fleet


class FittedPast(NamedTuple):
    """What members that were drawn from a fit bring to an operating model."""

    years: range
    efforts: Array  # (year, gear)
    catchability: Array  # multiples of the fleet's, by (member, species)
    start: Array  # fish by (member, cell)
    deviances: Array  # (year, member, species)
    end: Array


def members_of(
    owner: str, fit: CommunityFit, draws: int | None, seed: int | None
) -> tuple[Ensemble, dict[str, object]]:
    """Draws from a fit, or else its estimates; and the options that carry on its recruitment's variation."""
    if draws is None and not fit.reliable:  # drawing gives its own warning
        warn(f"{owner}: the fit is not reliable, so neither is this operating model; see its flags.")
    members = point_estimate(fit) if draws is None else fit.draw(check_whole(owner, "draws", draws), seed=seed)
    return members, dict(zip(("recruitment_sd", "recruitment_rho"), recruitment_variation(fit), strict=True))


def fitted_past(owner: str, ensemble: Ensemble, fleet: Fleet) -> FittedPast | None:
    """The past of an ensemble that has one. `fleet` must be the fit's, as it was given or as it was fitted."""
    if (past := past_of(ensemble)) is None or past.period.fleet is None:
        return None
    members, known, first = ensemble.members, past.period.fleet, ensemble.members[:1]
    same = set(map(name_key, fleet.names)) == set(map(name_key, known.names))
    if same:
        order = select(owner, "gear", known.names, fleet.names)
        given, own = (past.catchability_of(ensemble.community, one, first) for one in (fleet, known))
        multiples = past.multiples(fleet, members)
        # Each species takes its multiple from the gears that catch it, and these must agree.
        catches = tables_of(ensemble.community).cells.by_species(given[0]) > 0
        by_species = multiples[:, catches.argmax(axis=0), np.arange(len(past.species))]
        same = np.allclose(given, own[:, order], rtol=1e-9, atol=0)
        same &= not ((multiples != by_species[:, None]) & catches).any()
    if not same:
        raise InvalidValueError(
            f"{owner}: these members' history was fished by the fit's fleet, and this is another; give fit.fleet.",
            field="fleet",
        )
    efforts, deviances = past.period.effort_by_year()[:, order], past.deviances[members].swapaxes(0, 1)
    return FittedPast(past.years, efforts, by_species, past.start[members], deviances, past.end[members])


class Simulations:
    """One `Simulation` for each group of members that can share one, with the same interface."""

    def __init__(
        self, groups: list[list[int]], members: Sequence[Community], catchability: Array, numbers: Array
    ) -> None:
        self._groups, self._order = groups, np.argsort(np.concatenate(groups))
        self._parts = [
            Simulation([members[i] for i in group], pick(catchability, group, 0), numbers[group]) for group in groups
        ]

    def _joined(self, parts: Sequence[Array]) -> Array:
        return np.concatenate(parts)[self._order]

    @property
    def numbers(self) -> Array:
        """Fish by (member, cell)."""
        return self._joined([part.numbers for part in self._parts])

    @property
    def ssb(self) -> Array:
        """Tonnes by (member, species)."""
        return self._joined([part.ssb for part in self._parts])

    def copy(self) -> Self:
        """Independent simulations in the same state."""
        twin = copy.copy(self)
        twin._parts = [part.copy() for part in self._parts]
        return twin

    def advance(self, effort: Array, *, deviances: Array | None = None) -> Year:
        """Run one year at effort (member, gear)."""
        years = [
            part.advance(effort[group], deviances=None if deviances is None else deviances[group])
            for part, group in zip(self._parts, self._groups, strict=True)
        ]
        recruits, catch, exposure = (self._joined([year[field] for year in years]) for field in range(3))
        return years[0]._replace(recruits=recruits, catch=catch, exposure=exposure)


def simulate(members: Sequence[Community], catchability: Array, numbers: Array) -> Simulation | Simulations:
    """A simulation of one community for all rows of `numbers`, or of one for each.

    `catchability` is by (member or 1, gear, cell).
    """
    groups: dict[object, list[int]] = {}
    for position, member in enumerate(members):
        groups.setdefault(batch_key(member), []).append(position)
    if len(groups) == 1:
        return Simulation(members, catchability, numbers)
    return Simulations(list(groups.values()), members, catchability, numbers)
