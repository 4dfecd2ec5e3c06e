"""Newton's method within bounds, for an objective with an exact gradient, and the covariance at its minimum."""

from typing import Any, Protocol, TypeVar

import numpy as np

from flpy.core.arrays import Array, Mask

_ON_BOUND = 1e-8


class Point(Protocol):
    """An objective, infinite where it cannot be worked out, and its gradient by the estimated parameters."""

    @property
    def objective(self) -> float: ...
    @property
    def gradient(self) -> Array: ...


P = TypeVar("P", bound=Point)


class Surface(Protocol[P]):
    """What is minimised. Arrays are over the estimated parameters, and `moved` keeps within `lower` and `upper`."""

    lower: Array
    upper: Array

    def position(self, point: P) -> Array: ...
    def moved(self, point: P, step: Array) -> P: ...
    def hessian(self, point: P) -> Array: ...


def minimise(surface: Surface[P], point: P, *, iterations: int = 100) -> tuple[P, float]:
    """Where the search stopped, and the projected gradient there, raw or in standard errors, whichever is less."""
    lower, upper, size = surface.lower, surface.upper, np.inf

    def blocked(theta: Array, step: Array) -> Mask:
        return np.where(step < 0, theta <= lower, (step > 0) & (theta >= upper))

    for _ in range(iterations if point.objective < np.inf else 0):
        theta = surface.position(point)
        free = ~blocked(theta, -point.gradient)
        size = float(np.abs(point.gradient[free]).max(initial=0))
        if size < 1e-8:
            break
        hessian = np.nan_to_num(surface.hessian(point))
        step = _downhill(hessian, point.gradient, free)
        promise = -float(step @ point.gradient)
        size = min(size, np.sqrt(promise))
        if promise < 1e-11:
            break
        while blocked(theta, step).any():
            free &= ~blocked(theta, step)
            step = _downhill(hessian, point.gradient, free)
        room = np.minimum(np.where(step > 0, upper - theta, theta - lower) * (1 + 1e-9), 1.0)
        step *= np.min(room[step != 0] / np.abs(step[step != 0]), initial=1.0)
        trials = (surface.moved(point, step * 0.4**attempt) for attempt in range(15))
        better = next((trial for trial in trials if trial.objective < point.objective), None)
        if better is None:
            break
        point = better
    return point, size


def _downhill(hessian: Array, gradient: Array, free: Mask) -> Array:
    """The Newton step in the free parameters, with any negative curvature turned positive."""
    values, vectors = np.linalg.eigh(hessian[np.ix_(free, free)])
    step = np.zeros(len(free))
    step[free] = -vectors @ (vectors.T @ gradient[free] / np.maximum(np.abs(values), 1e-7))
    return step


def on_bound(theta: Array, lower: Array, upper: Array) -> Mask:
    """Whether each estimated parameter is on one of its bounds. A fixed one has equal bounds."""
    return (lower < upper) & ((theta <= lower + _ON_BOUND) | (theta >= upper - _ON_BOUND))


def invert(hessian: Array, estimated: Mask, touching: Mask) -> Array:
    """Covariances from Hessians, by replicate: 0 for what is not estimated, all NaN on a bound or off a minimum."""
    both = estimated[:, :, None] & estimated[:, None, :]
    identity = np.eye(hessian.shape[-1])
    matrix = np.where(both, (hessian + hessian.swapaxes(1, 2)) / 2, identity)
    diagonal = matrix.diagonal(axis1=1, axis2=2)
    usable: Any = np.isfinite(matrix).all(axis=(1, 2)) & ((diagonal > 0) & ~(touching & estimated)).all(axis=1)
    root = np.sqrt(np.where(usable[:, None], diagonal, 1.0))
    scale = root[:, :, None] * root[:, None, :]
    values, vectors = np.linalg.eigh(np.where(usable[:, None, None], matrix, identity) / scale)
    values[~usable | (values[:, 0] < 1e-12)] = np.nan
    return (vectors / values[:, None, :]) @ vectors.swapaxes(1, 2) / scale * both
