"""Monte Carlo draws of life-history parameters."""

from collections.abc import Mapping
from typing import Any, TypeVar

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flpy.core import streams
from flpy.core.arrays import Array, Floats
from flpy.core.axes import Values
from flpy.core.checks import check_number, check_numbers, check_type, check_whole, owner_name
from flpy.core.errors import InvalidValueError, WrongTypeError, listing, unknown_name, warn
from flpy.core.jobs.memory import check_memory
from flpy.core.labels import align, check_unique, name_key
from flpy.core.records import given_fields
from flpy.curves import recruitment
from flpy.stock.traits import flife
from flpy.stock.traits.parameters import Parameters, curves_of, growth_of

L = TypeVar("L", bound=Parameters)
_ALIASES = flife.NAMES | {"m": "natural_mortality.m"}
_ATTEMPTS = 200
_ROUNDING = 1e-8


def draw(
    fish: L,
    iters: int,
    sd: Values | None,
    cov: Values | None,
    correlation: Values | None,
    seed: int | None,
) -> L:
    """`fish` with `iters` draws of the parameters that `sd` or `cov` name."""
    owner = f"{owner_name(fish)}.draw"
    iters = check_whole(owner, "iters", iters)
    if fish.iters not in (1, iters):
        raise InvalidValueError(
            f"{owner}: iters is {iters}, but the life history has {fish.iters}; ask for as many.", field="iters"
        )
    check_memory(owner, 8 * 60 * iters, "Ask for fewer iterations.")
    labels, deviations, root = _distribution(owner, sd, cov, correlation)
    medians = _medians(fish)
    names = [_known_name(owner, label, medians, fish) for label in labels]
    check_unique(owner, "parameter", names)
    for name, deviation in zip(names, deviations, strict=True):
        if deviation > 0 and np.any(np.isin(medians[name], _steepness_range(fish) if name == "steepness" else 0)):
            raise InvalidValueError(
                f"{owner}: {name} is at a limit of its range, so it cannot vary; give it an sd of 0.", field=name
            )
    seed = streams.resolve_seed(owner, seed)

    values: dict[str, Array] = {}
    again = np.ones(iters, dtype=bool)
    for attempt in range(_ATTEMPTS):
        z = root @ [streams.normal(seed, f"life history/{name}", [attempt], range(iters)).ravel() for name in names]
        for name, deviation, row in zip(names, deviations, z, strict=True):
            if deviation > 0:
                values[name] = np.where(again, _moved(fish, name, medians[name], deviation * row), values.get(name, 0))
        again &= _impossible(fish, values)
        if not again.any():
            break
        if not attempt:
            warn(
                f"{owner}: {again.sum()} of {iters} draws were impossible (l50 above linf, a50 below t0 or maturity "
                "above 1) and are drawn again, which trims the distribution."
            )
    else:
        raise InvalidValueError(f"{owner}: almost every draw is impossible; make the deviations smaller.")

    changes: dict[str, Any] = {"linf": np.broadcast_to(fish.linf, iters)} if not values else {}
    for name, drawn in values.items():
        field, _, parameter = name.partition(".")
        changes[field] = (
            attrs.evolve(changes.get(field, getattr(fish, field)), **{parameter: drawn}) if parameter else drawn
        )
    return fish.evolve(**changes, seed=seed)


def _distribution(
    owner: str, sd: Values | None, cov: Values | None, correlation: Values | None
) -> tuple[list[Any], Array, Array]:
    """The parameters' labels, their standard deviations, and a square root of their correlation matrix."""
    if (sd is None) == (cov is None) or (cov is not None and correlation is not None):
        raise InvalidValueError(f"{owner}: give either cov, or sd with or without correlation.")
    if cov is not None:
        labels, matrix = _square(owner, "cov", cov)
        deviations = np.sqrt(np.abs(np.diag(matrix)))
        scale = np.where(deviations > 0, deviations, 1.0)
        root = _root(owner, "cov", matrix / np.outer(scale, scale))
    else:
        by_name = sd.to_series() if isinstance(sd, xr.DataArray) and sd.ndim == 1 else sd
        given = check_type(owner, "sd", by_name, Mapping, pd.Series)
        labels = list(given.keys())
        deviations = np.array(
            [check_number(owner, f"sd of {name}", value, at_least=0) for name, value in given.items()]
        )
        root = np.eye(len(labels))
        if correlation is not None:
            others, matrix = _square(owner, "correlation", correlation)
            if not np.allclose(np.diag(matrix), 1):
                raise InvalidValueError(f"{owner}: correlation must have 1 on its diagonal; pass a covariance as cov.")
            order = align(f"{owner}, correlation", "parameter", others, labels)
            root = _root(owner, "correlation", matrix[np.ix_(order, order)])
    if not labels:
        raise InvalidValueError(f'{owner}: no parameter is named; give at least one, as in sd={{"k": 0.1}}.')
    return labels, deviations, root


def _square(owner: str, field: str, table: Values) -> tuple[list[Any], Array]:
    if isinstance(table, xr.DataArray) and table.ndim == 2:
        table = table.to_pandas()
    if not isinstance(table, pd.DataFrame):
        raise WrongTypeError(
            f"{owner}: {field} needs the parameters' names; pass pd.DataFrame(values, index=names, columns=names).",
            field=field,
        )
    labels = list(table.index)
    check_unique(owner, "parameter", labels)
    order = align(f"{owner}, {field}", "column", list(table.columns), labels)
    return labels, check_numbers(owner, field, table.to_numpy()[:, order])


def _root(owner: str, field: str, matrix: Array) -> Array:
    """The symmetric root, which allows zeros and does not depend on the order of the parameters."""
    if not np.allclose(matrix, matrix.T, rtol=0, atol=_ROUNDING):
        raise InvalidValueError(f"{owner}: {field} is not symmetric; each pair must have one value.", field=field)
    eigenvalues, vectors = np.linalg.eigh(matrix)
    if (eigenvalues < -_ROUNDING).any():
        raise InvalidValueError(
            f"{owner}: {field} is not positive semi-definite (as a correlation matrix it has an eigenvalue of "
            f"{eigenvalues[0]:.3g}). Check for a negative variance, or correlations that cannot hold together.",
            field=field,
        )
    return vectors * np.sqrt(np.where(eigenvalues > 1e-14, eigenvalues, 0.0)) @ vectors.T


def _medians(fish: Parameters) -> dict[str, Any]:
    medians = dict(fish.parameters)
    for field, (curve, _) in curves_of(fish).items():
        if attrs.has(type(curve)):
            medians |= {f"{field}.{name}": value for name, value in given_fields(curve).items() if value is not None}
    return medians


def _known_name(owner: str, label: str, medians: Mapping[str, Any], fish: Parameters) -> str:
    name = {name_key(known): known for known in medians}.get(_ALIASES.get(name_key(label), name_key(label)))
    if name is None and name_key(label) == "m":
        raise InvalidValueError(
            f"{owner}: {fish.natural_mortality!r} has no level m to draw. Use a curve such as Glim(m=...), or draw "
            f"one of {listing(known for known in medians if known.startswith('natural_mortality.'))}."
        )
    if name is None:
        raise unknown_name(owner, "parameter", label, medians)
    return name


def _steepness_range(fish: Parameters) -> tuple[float, float]:
    return getattr(recruitment.registry[str(fish.recruitment)], "steepness_range", (0.2, 1.0))


def _moved(fish: Parameters, name: str, median: Floats, z: Array) -> Array:
    """`median` moved by `z` on the parameter's own scale."""
    if name != "steepness":
        return median * np.exp(z)
    low, high = _steepness_range(fish)
    odds = (median - low) * np.exp(np.clip(z, -300, 300))
    value = low + (odds if high == np.inf else (high - low) * odds / (odds + high - median))
    return np.clip(value, np.nextafter(low, high), np.nextafter(high, low))


def _impossible(fish: Parameters, drawn: Mapping[str, Array]) -> Any:
    p = {**fish.given, **drawn}
    too_young = p.get("a50", np.inf) <= growth_of(p, fish.t0_rule)["t0"]
    return too_young | (p.get("l50", 0.0) >= p["linf"]) | (p.get("maturity_asymptote", 1.0) > 1)
