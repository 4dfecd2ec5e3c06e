"""A community's unfished state and its true reference points."""

from collections.abc import Sequence

import numpy as np

from flpy.community import Community
from flpy.community.simulation import Simulation
from flpy.community.tables import tables_of
from flpy.core.checks import Array


def unfished_numbers(members: Sequence[Community]) -> Array:
    """Fish (member, cell) at the unfished steady state."""
    numbers = np.array([tables_of(member).initial_numbers for member in members])
    simulation = Simulation(members, np.zeros((1, numbers.shape[1])), numbers)
    for _ in range(200):
        simulation.advance(np.zeros(1))
    return simulation.numbers.copy()


def nash_points(community: Community, selectivity: Array, numbers: Array, max_f: float) -> dict[str, Array]:
    """To come."""
    return {name: np.full(len(community.names), np.nan) for name in ("f_msy", "ssb_msy", "msy")}
