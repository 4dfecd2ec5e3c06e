"""Which parameters a fit estimates, their priors, and the communities that their values give."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from flpy.community.community import Community
from flpy.community.history.design import (
    CATCHABILITY,
    INDEX_SCALE,
    M1,
    OTHER_FOOD,
    OWNER,
    SCALE,
    SLOPE,
    START_F,
    START_RECRUITMENT,
    TOTALS,
    label,
)
from flpy.community.species import Species
from flpy.community.studies.ensembles.factors import Factor
from flpy.core.arrays import Array, Mask
from flpy.core.checks import check_number
from flpy.core.errors import InvalidValueError, unknown_name, within
from flpy.core.labels import name_key, select
from flpy.curves import natural_mortality, recruitment
from flpy.fitting.priors import Priors, check_priors, entries, names_in

FLAT = 100.0
_SIZED_SD = 1.0
HELD_START = 0.01  # recruits are always estimated, so a fixed start is one with this prior
PRIOR_SDS = {
    SCALE: 2.0,
    SLOPE: 1.5,
    CATCHABILITY: 0.7,
    START_F: 1.0,
    START_RECRUITMENT: 0.7,
    M1: 0.5,
    OTHER_FOOD: 1.0,
    INDEX_SCALE: FLAT,
}
_DEFAULTS = (SCALE, SLOPE, CATCHABILITY, START_F, START_RECRUITMENT, INDEX_SCALE)
_DENSITY_DEPENDENT = (recruitment.BevertonHolt, recruitment.Ricker)
_SLOPED = (recruitment.HockeyStick, recruitment.Linear, *_DENSITY_DEPENDENT)


def _own_value(kind: str, species: Species, observed: bool, fished: Mask, has_start: bool) -> float | str:
    """A parameter's value in the model as given, or why this species has no such parameter."""
    curve = species.recruitment
    if kind in (START_F, START_RECRUITMENT) and has_start:
        return "start is given"
    if kind == SCALE:
        return "a linear curve has no plateau" if type(curve) is recruitment.Linear else species.recruitment_scale
    if kind == SLOPE:
        return (type(curve) in _SLOPED and getattr(curve, "slope")) or "its curve has no slope to vary"  # noqa: B009
    if kind == M1:
        if type(species.natural_mortality).__module__ != natural_mortality.__name__:
            return "its mortality curve is your own"  # and so may not be in proportion to m
        return getattr(species.natural_mortality, "m", None) or "its mortality curve has no m above 0"
    if kind == START_RECRUITMENT:
        return 1.0 if observed else "it has no observations"
    if kind == START_F:
        return 1.0 if fished[0] else "it is not fished in the first year"
    return 1.0 if fished.any() else "it is never fished"


class _Candidates:
    """Every parameter that the model has, and the reason for each that it lacks."""

    def __init__(self, community: Community, series: Sequence[tuple[str, int]], fished: Mask, has_start: bool) -> None:
        self._names, observed = community.names, {position for _, position in series}
        rows: list[tuple[str, str, int, float | str, bool]] = [
            (label(kind, fish.name), kind, at, _own_value(kind, fish, seen, fished[:, at], has_start), seen)
            for kind in PRIOR_SDS
            if kind not in (OTHER_FOOD, INDEX_SCALE)
            for at, fish in enumerate(community)
            for seen in [at in observed]
        ]
        rows.append((OTHER_FOOD, OTHER_FOOD, 0, community.other_food_tonnes or "it is 0", True))
        for at, (source, position) in enumerate(series):
            if source not in TOTALS:
                rows.append((label(INDEX_SCALE, source, self._names[position]), INDEX_SCALE, at, 1.0, True))
        self._lacking = {name: own for name, _, _, own, _ in rows if isinstance(own, str)}
        columns = ["parameter", "kind", "position", "own", "observed"]
        self.table = pd.DataFrame([row for row in rows if row[0] not in self._lacking], columns=columns)
        self.table = self.table.set_index("parameter")

    def named(self, field: str, name: str) -> list[str]:
        """The labels that a name stands for: one, or those of every observed species."""
        kind, _, of = (part.strip() for part in name.partition(":"))
        with within(None, field):
            if kind not in PRIOR_SDS:
                hint = "Standard deviations are set by observation_sd and recruitment_sd."
                raise unknown_name(f"{OWNER}, {field}", "name", kind, PRIOR_SDS, hint)
            if of and kind not in (OTHER_FOOD, INDEX_SCALE):
                of = self._names[select(f"{OWNER}, {field}", "species", self._names, of)[0]]
        own = self.table[self.table["kind"] == kind]
        wanted = label(kind, of) if of else kind
        found = [x for x in own.index if name_key(x) == name_key(wanted)] if of else list(own.index[own["observed"]])
        if not found:
            reasons = [why for x, why in self._lacking.items() if x == wanted or (not of and x.startswith(kind))]
            cause = f", for {reasons[0]}" if reasons else ""
            raise InvalidValueError(f"{OWNER}: {field} names {name!r}, which this model lacks{cause}.", field=field)
        return found

    def by_label(self, field: str, given: Mapping[str, Any]) -> dict[str, Any]:
        """What is given for each label. A name with its species wins over one without."""
        ordered = sorted(given, key=lambda name: ":" in name)
        return {one: given[name] for name in ordered for one in self.named(field, name)}


def parameter_table(
    community: Community,
    series: Sequence[tuple[str, int]],
    fished: Mask,
    has_start: bool,
    free: str | Iterable[str],
    fixed: str | Iterable[str] | Mapping[str, float],
    priors: Priors | None,
) -> pd.DataFrame:
    """The table that `Design.parameters` describes. `fished` is by (year, species)."""
    candidates = _Candidates(community, series, fished, has_start)
    freed = dict.fromkeys(names_in(OWNER, "free", free), True)
    has_values = isinstance(fixed, Mapping | pd.Series)
    held = entries(OWNER, "fixed", fixed) if has_values else dict.fromkeys(names_in(OWNER, "fixed", fixed))
    table = candidates.table.astype({"own": float, "position": np.int64})
    table = table.assign(median=table["own"], sd_log=table["kind"].map(PRIOR_SDS), asked=False)
    kept = table["observed"] & table["kind"].isin(_DEFAULTS)
    is_fixed = kept & False
    for name in sorted({**freed, **held}, key=lambda name: ":" in name):
        if name in freed and name in held:
            raise InvalidValueError(f"{OWNER}: {name!r} is both free and fixed; keep one.", field="fixed")
        labels = candidates.named("free" if name in freed else "fixed", name)
        kept[labels], is_fixed[labels], table.loc[labels, "asked"] = True, name in held, name in freed
        value = held.get(name)
        own = table.loc[labels, "own"]
        table.loc[labels, "median"] = own if value is None else check_number(OWNER, f"fixed {name}", value, above=0)
    given = check_priors(OWNER, "priors", priors)
    for name, prior in given.items():
        if not (kept & ~is_fixed)[candidates.named("priors", name)].any():
            raise InvalidValueError(
                f"{OWNER}: there is a prior on {name!r}, which is not estimated; name it in free.", field="priors"
            )
        if prior is None:
            raise InvalidValueError(
                f"{OWNER}: every parameter needs a prior; give {name!r} a wide one.", field="priors"
            )
        check_number(OWNER, f"priors (the median of {name})", prior[0], above=0)
    weighed = table["position"].isin([position for source, position in series if source in TOTALS])
    table["sized"] = (table["kind"] == SCALE) & weighed & ~is_fixed
    table.loc[table["sized"], "sd_log"] = _SIZED_SD
    for name, prior in candidates.by_label("priors", given).items():
        if not is_fixed[name]:
            table.loc[name, ["median", "sd_log", "sized"]] = (*prior, False)
    table.loc[is_fixed, "sd_log"] = np.where(table.loc[is_fixed, "kind"] == START_RECRUITMENT, HELD_START, 0.0)
    return table[kept].drop(columns="observed").astype({"kind": object}).set_axis(table.index[kept].astype(object))


def factors_of(community: Community, parameters: pd.DataFrame, multiples: Array) -> list[Factor]:
    """The factors whose levels give these multiples (level, parameter) of the community's own values."""

    def factor(name: str, rows: Mask) -> list[Factor]:
        names = [community.names[position] for position in parameters["position"][rows]]
        times = xr.DataArray(multiples[:, rows], dims=("level", "species"), coords={"species": names})
        return [Factor(name, times=times)] if names else []

    kinds = parameters["kind"].to_numpy()
    # A steeper curve keeps its plateau only if its density dependence grows in step.
    bending = [
        kind == SLOPE and type(community.species[position].recruitment) in _DENSITY_DEPENDENT
        for kind, position in zip(kinds, parameters["position"], strict=True)
    ]
    factors = [*factor(SCALE, kinds == SCALE), *factor(SLOPE, kinds == SLOPE)]
    factors += [*factor("recruitment_density_dependence", np.array(bending, bool)), *factor(M1, kinds == M1)]
    return factors + [Factor(OTHER_FOOD, times=multiples[:, at]) for at in np.flatnonzero(kinds == OTHER_FOOD)]
