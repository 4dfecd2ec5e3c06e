"""The arguments that evaluations, tuning, skill studies and observing have in common."""

from collections.abc import Iterable, Mapping
from typing import TypeAlias, TypeVar

from flpy.core import streams
from flpy.core.checks import check_type, check_whole
from flpy.core.errors import InvalidValueError, WrongTypeError
from flpy.core.jobs.execution import Execution
from flpy.core.labels import check_unique, common_iters
from flpy.mse.operating.truth import Source

T = TypeVar("T")
Names: TypeAlias = str | Iterable[str] | None
Years: TypeAlias = int | Iterable[int] | None


def named(owner: str, what: str, given: Mapping[str, T] | T, default: str) -> dict[str, T]:
    """A dict of things by name, from such a dict or from one thing."""
    if isinstance(given, list | tuple):
        raise WrongTypeError(f"{owner}: name each {what}, as in {{'first': ..., 'second': ...}}.")
    values = dict(given) if isinstance(given, Mapping) else {default: given}
    if not values:
        raise InvalidValueError(f"{owner}: there is no {what}; give at least one.")
    check_unique(owner, what, [check_type(owner, f"the name of each {what}", name, str) for name in values])
    return values


def seed_for(owner: str, seed: int | None, execution: Execution) -> int:
    """The user's seed, or a fresh one if the job need not be resumed."""
    if execution.checkpoint is not None and seed is None:
        raise InvalidValueError(f"{owner}: a checkpoint can be resumed only with the same draws; give a seed.")
    return streams.resolve_seed(owner, seed)


def iteration_count(owner: str, scenarios: Mapping[str, Source], iters: int | None, default: int) -> int:
    """The scenarios' own number of iterations; if they have just one, `iters` or else `default`."""
    own = common_iters(owner, {f"scenario {name!r}": scenario.iters for name, scenario in scenarios.items()})
    if iters is None:
        return own if own > 1 else default
    iters = check_whole(owner, "iters", iters)
    if own not in (1, iters):
        raise InvalidValueError(
            f"{owner}: iters is {iters}, but the model has {own} of its own; leave iters out.", field="iters"
        )
    return iters
