"""A community's unfished state and its true reference points."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, TypeGuard

import numpy as np
import xarray as xr

from flpy.community import Community
from flpy.community.engine.rates import tables_of
from flpy.community.studies import Ensemble, SteadyState, nash_equilibrium
from flpy.community.studies.steady import settle
from flpy.core.arrays import Array
from flpy.core.errors import InvalidValueError, collected, listing, warn
from flpy.core.labels import name_key, select
from flpy.fishing import EffortSchedule, Fleet, Gear
from flpy.mse.operating.labelled import by_label
from flpy.mse.operating.reference_points import GivenPoint

_YEARS = 50
_ROUNDS = (6, 7, 9, 12)
_SMALL_GAIN = 0.005
_SAME_SSB = 1e-4  # as a share, and in tonnes
_LASTING = 0.9  # a steady yield below this share of the 50th year's shows a stock that was being run down


class Nash(NamedTuple):
    """Points by species, and what casts doubt on them."""

    points: dict[str, Array]
    at_bound: tuple[str, ...]
    converged: bool


@functools.lru_cache(maxsize=8)
def unfished(community: Community) -> SteadyState:
    """Where the community settles without fishing. Nothing is left of a species that died out on the way."""
    tables = tables_of(community)
    state = settle(community, None, None, tables.initial_numbers)
    alive = ~np.isin(community.names, state.extinct)
    return state.evolve(cell_numbers=state.cell_numbers * alive[tables.cells.species])


def _is_by_member(point: GivenPoint | None) -> TypeGuard[xr.DataArray]:
    return isinstance(point, xr.DataArray) and "member" in point.coords and "member" not in point.dims


def in_order_of(owner: str, ensemble: Ensemble, points: Mapping[str, GivenPoint]) -> dict[str, GivenPoint]:
    """A user's points. Those whose iterations are labelled with members go to those members."""
    ordered, wanted = dict(points), ensemble.members.tolist()
    for name, point in points.items():
        if not _is_by_member(point):
            continue
        labels = np.ravel(point["member"]).tolist()
        if missing := sorted(set(wanted) - set(labels)):
            raise InvalidValueError(
                f"{owner}: the reference point {name} is by member, and has none for members {listing(missing, 8)}. "
                "Build the model from the members that were searched, which are the result's ensemble.",
                field="reference_points",
            )
        if point["member"].ndim:
            ordered[name] = point.isel(iter=select(owner, "member", labels, wanted))
    return ordered


def warn_of_other_members(
    owner: str, points: Mapping[str, GivenPoint], unfished_ssb: Callable[[], Array], species: Sequence[str]
) -> None:
    """Every set of draws counts its members from 0, so only their unfished SSB tells one set from another."""
    if _is_by_member(point := points.get("ssb0")):
        given, own = np.asarray(by_label(owner, "ssb0", point, species)), unfished_ssb()
        if not np.allclose(given, own, rtol=_SAME_SSB, atol=_SAME_SSB):
            warn(
                f"{owner}: the reference points seem to be those of other members, for their ssb0 is not this model's "
                "unfished SSB. Build the model with from_community from the members that were searched."
            )


def _sparing(gear: Gear, spared: Sequence[str]) -> list[Gear]:
    """The gear without these species, if it takes any others."""
    kept = [name for name in gear.species if name_key(name) not in map(name_key, spared)]
    levels = gear.catchability if isinstance(gear.catchability, float) else {n: gear.catchability[n] for n in kept}
    return (
        [gear.evolve(selectivity={name: gear.selectivity[name] for name in kept}, catchability=levels)] if kept else []
    )


@functools.lru_cache(maxsize=8)  # scenarios often share a community
def nash(community: Community, fleet: Fleet, max_f: float) -> Nash:
    """The Nash F of each species, and the steady state that those Fs give together. F is 0 if no gear takes it."""
    start = unfished(community)
    gears = [kept for gear in fleet for kept in _sparing(gear, start.extinct)]
    if not gears:
        nothing = np.zeros(len(community.names))
        return Nash({"fmsy": nothing, "ssbmsy": start.ssb().values, "msy": nothing}, (), True)
    with collected():  # the operating model reports these warnings in its own terms
        search = functools.partial(
            nash_equilibrium, community, Fleet(gears), years=_YEARS, start=start, bounds=(0, max_f), progress=False
        )
        # A yield curve with two peaks of nearly one height can keep replies cycling, so near enough must do.
        tried = [search(max_rounds=_ROUNDS[0])]
        for rounds in _ROUNDS[1:]:
            if not (tried[-1].converged or tried[-1].max_gain < _SMALL_GAIN):
                tried.append(search(max_rounds=rounds, guess=tried[-1].f))
    found = min(tried, key=lambda result: result.max_gain)
    players = found.fleet.names
    state = settle(
        community, found.fleet, EffortSchedule(dict(zip(players, found.f.values, strict=True))), start.cell_numbers
    )
    f = np.zeros(len(community.names))
    f[select("reference points", "species", community.names, players)] = found.f.values
    points = {"fmsy": f, "ssbmsy": state.ssb().values, "msy": state.catch().values}
    at_bound = tuple(name for name, bound in zip(players, np.asarray(found.at_bound), strict=True) if bound)
    lasting = bool(np.all(points["msy"] >= _LASTING * found.catch().values))
    return Nash(points, at_bound, lasting and (found.converged or found.max_gain < _SMALL_GAIN))
