"""Multipliers of a community's recruitment, given or drawn, by year, iteration and species."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from flpy.core import streams
from flpy.core.arrays import Array, matmul
from flpy.core.axes import Values, by_name, conform
from flpy.core.checks import check_number, check_numbers, check_whole
from flpy.core.errors import InvalidValueError, warn, within
from flpy.core.jobs.memory import check_memory
from flpy.core.labels import align, name_key, select
from flpy.fishing.by_year import in_years, split_by_name

_OWNER = "Community.project"
_ROUNDING = 1e-8


class Noise(NamedTuple):
    """The arguments of `Community.project` that draw deviances."""

    sd: Values | None
    rho: Values | None
    correlation: Values | None
    seed: int | None


def recruitment_deviances(
    names: Sequence[str], years: range, iters: int | None, given: Values | None, noise: Noise
) -> tuple[Array | None, int | None]:
    """Multipliers by (year, iter, species), if there are any, and the seed of those that were drawn."""
    count = None if iters is None else check_whole(_OWNER, "iters", iters)
    check_memory(_OWNER, 80.0 * min(count or 1, 10**30) * len(years) * len(names), "Use fewer iterations or years.")
    if noise.sd is not None:
        if given is not None:
            raise InvalidValueError(f"{_OWNER}: deviances and recruitment_sd both set the deviances; give one.")
        seed = streams.resolve_seed(_OWNER, noise.seed)
        return _drawn(names, years, range(count or 1), noise, seed), seed
    for field, value in (("recruitment_rho", noise.rho), ("recruitment_correlation", noise.correlation)):
        if value is not None:
            raise InvalidValueError(f"{_OWNER}: {field} is for random recruitment; give recruitment_sd.", field=field)
    if noise.seed is not None:
        warn(f"{_OWNER}: seed has no effect, for recruitment is not random here; give recruitment_sd to make it so.")
    values = None if given is None else _given(names, years, given)
    if count is not None and count != (found := 1 if values is None else values.shape[1]):
        raise InvalidValueError(
            f"{_OWNER}: iters is {count}, but recruitment has {found}; give recruitment_sd, or deviances as a "
            "DataArray with that many along 'iter'.",
            field="iters",
        )
    return values, None


def _given(names: Sequence[str], years: range, given: Values) -> Array:
    if isinstance(given, xr.DataArray) and "iter" in given.dims:
        if "year" in given.indexes:
            given = given.isel(year=np.isin(given["year"].values, years))
        values = conform(_OWNER, "deviances", given, {"year": years, "iter": None, "species": names}, at_least=0)
        return np.broadcast_to(values, (len(years), given.sizes["iter"], len(names)))
    series = split_by_name(_OWNER, "deviances", given, "species", names) or dict.fromkeys(names, given)
    columns = [in_years(_OWNER, f"deviances of {name!r}", values, years) for name, values in series.items()]
    return np.column_stack(columns)[:, None, align(f"{_OWNER}, deviances", "species", list(series), names)]


def _by_species(field: str, value: Values, names: Sequence[str], **limits: float) -> Array:
    value = split_by_name(_OWNER, field, value, "species", names) or value
    return by_name(_OWNER, field, value, "species", names, fill=None, **limits)


def _drawn(names: Sequence[str], years: range, iters: range, noise: Noise, seed: int) -> Array:
    sd = _by_species("recruitment_sd", 0.0 if noise.sd is None else noise.sd, names, at_least=0, at_most=10)
    rho = 0.0 if noise.rho is None else _by_species("recruitment_rho", noise.rho, names, above=-1, below=1)
    # Keyed by name, so that a species keeps its draws whichever others there are.
    draws = np.concatenate([streams.normal(seed, f"recruitment/{name_key(x)}", years, iters) for x in names], axis=-1)
    if noise.correlation is not None:
        values, vectors = np.linalg.eigh(_correlations(noise.correlation, names))
        if values[0] < -_ROUNDING:
            raise InvalidValueError(
                f"{_OWNER}: no deviances can have all the correlations of recruitment_correlation at once (it is not "
                "positive semi-definite); bring them nearer to 0.",
                field="recruitment_correlation",
            )
        # The symmetric root does not depend on the order of the species.
        draws = matmul(draws, matmul(vectors * np.sqrt(np.maximum(values, 0)), vectors.T))
    return streams.lognormal_deviances(draws, sd, rho)


def _correlations(given: Values, names: Sequence[str]) -> Array:
    field, matrix = "recruitment_correlation", np.eye(len(names))
    if isinstance(given, xr.DataArray) and given.ndim == 2:
        given = pd.DataFrame(given.values, *(given[dim].values for dim in given.dims))
    if not isinstance(given, pd.DataFrame):
        if np.ndim(given):  # type: ignore[arg-type]
            raise InvalidValueError(f"{_OWNER}: {field} needs species' names; give a DataFrame.", field=field)
        return np.where(matrix, 1.0, check_number(_OWNER, field, given, at_least=-1, at_most=1))
    with within(None, field):
        chosen = select(f"{_OWNER}, {field}", "species", names, list(given.columns))
        rows = align(f"{_OWNER}, {field}", "species", list(given.index), list(given.columns))
    values = check_numbers(_OWNER, field, given.to_numpy()[rows], at_least=-1, at_most=1 + _ROUNDING)
    if not (np.allclose(values, values.T, rtol=0, atol=_ROUNDING) and np.allclose(values.diagonal(), 1)):
        raise InvalidValueError(f"{_OWNER}: {field} must be symmetric, with 1 on its diagonal.", field=field)
    matrix[np.ix_(chosen, chosen)] = values
    return matrix
