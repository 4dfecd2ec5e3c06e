"""Recruits of every species and member at once. Curves of one class, a user's included, are called together."""

import functools
import numbers
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from flpy.community.parameters import Parameters
from flpy.core.arrays import Array, Positions
from flpy.core.errors import InvalidValueError
from flpy.curves.base import evaluated
from flpy.curves.recruitment import BevertonHolt, Recruitment

_CURVE_SSB_TONNES = 1e3
_CURVE_RECRUITS = 1e6
_MOST_RECRUITS = 1e100
_MOST_AS_BITS = np.float64(_MOST_RECRUITS).view(np.uint64)
_PROBE_SSB = np.array([[0.013], [1.7], [290.0]])


class RecruitmentRule:
    """Fish recruited for SSB in tonnes, both (member, species), for one community or one a member."""

    def __init__(self, communities: Sequence[Parameters]) -> None:
        self._species = [species for community in communities for species in community.species]
        scale = np.array([species.recruitment_scale for species in self._species])
        self._per_tonne = 1 / (_CURVE_SSB_TONNES * scale)
        self._fish = scale * [
            # LeMaRns leaves this one curve in fish, where the others are in millions.
            1.0 if community.compat and isinstance(species.recruitment, BevertonHolt) else _CURVE_RECRUITS
            for community in communities
            for species in community.species
        ]
        by_class: dict[type, list[int]] = {}
        for position, species in enumerate(self._species):
            by_class.setdefault(type(species.recruitment), []).append(position)
        self._groups: list[tuple[Recruitment, slice | Positions]] = []
        for positions in by_class.values():
            curves = [self._species[position].recruitment for position in positions]
            if (stacked := _stacked(curves)) is not None:
                self._groups.append((stacked, slice(None) if len(by_class) == 1 else np.array(positions)))
                continue
            for curve, position in zip(curves, positions, strict=True):
                probe = functools.partial(curve, _PROBE_SSB.copy())
                evaluated(f"Species {self._species[position].name!r}", curve, probe, _PROBE_SSB.shape)
                self._groups.append((curve, slice(position, position + 1)))

    def __call__(self, ssb: Array) -> Array:
        spawners = ssb.reshape(-1, len(self._species)) * self._per_tonne
        recruits = np.empty(spawners.shape)
        for curve, columns in self._groups:
            recruits[:, columns] = curve(spawners[:, columns])
        recruits *= self._fish
        # As unsigned integers, negative numbers and NaN lie above all others, so one pass finds every doubt.
        if (
            recruits.view(np.uint64).max() >= _MOST_AS_BITS
            and not ((recruits >= 0) & (recruits < _MOST_RECRUITS)).all()
        ):
            row, column = np.argwhere(~((recruits >= 0) & (recruits < _MOST_RECRUITS)))[0]
            species = self._species[column]
            raise InvalidValueError(
                f"Species {species.name!r}: {species.recruitment!r} gave {recruits[row, column]:g} recruits at an "
                f"SSB of {ssb.reshape(recruits.shape)[row, column]:g} t. Recruits must be at least 0, and the curve "
                "must not let the stock grow without limit."
            )
        return recruits.reshape(ssb.shape)

    def of_species(self, position: int, ssb: Array) -> Array:
        """One species' recruits, for SSB of any shape. They are not checked."""
        recruits = self._species[position].recruitment(ssb.reshape(-1, 1) * self._per_tonne[position])
        return (np.broadcast_to(recruits, (ssb.size, 1)) * self._fish[position]).reshape(ssb.shape)


def _stacked(curves: list[Recruitment]) -> Recruitment | None:
    """One curve whose parameters are arrays over `curves`, or None if their class cannot work that way."""
    kind = type(curves[0])
    if not attrs.has(kind):
        return None
    stacked: Any = object.__new__(kind)
    for field in attrs.fields(kind):
        values = [getattr(curve, field.name) for curve in curves]
        if not all(type(value) is float or isinstance(value, numbers.Real) for value in values):
            return None
        object.__setattr__(stacked, field.name, np.array(values, dtype=float))
    if kind.__module__ == BevertonHolt.__module__:
        return stacked
    try:
        together = stacked(np.repeat(_PROBE_SSB, len(curves), axis=1))
        apart = np.hstack([np.broadcast_to(curve(_PROBE_SSB.copy()), _PROBE_SSB.shape) for curve in curves])
        return stacked if np.allclose(together, apart, rtol=1e-13, atol=0) else None
    except (TypeError, ValueError, AttributeError, IndexError):
        return None
