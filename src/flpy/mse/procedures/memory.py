"""A memory of its own for each estimator and rule, inside `data.memory`."""

import weakref
from collections.abc import Hashable
from typing import Any

import attrs

from flpy.mse.observation.observer import Observations

_KEY = "flpy/parts"


@attrs.define(eq=False, getstate_setstate=False)
class _Memory:
    kind: Hashable
    owner: weakref.ref | None = None
    used_in: int | None = None
    contents: dict[str, Any] = attrs.field(factory=dict)

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return _Memory, (self.kind, None, self.used_in, self.contents)

    @property
    def holder(self) -> object:
        return self.owner and self.owner()


def memory_of(part: object, data: Observations, *settings: Hashable) -> dict[str, Any]:
    """A dict that `part` alone keeps from one decision to the next.

    A user's function may build its parts afresh at every decision. Each then takes over, in order, from one that is
    gone and had the same class and `settings`.
    """
    kind = (type(part).__module__, type(part).__qualname__, *settings)
    memories: list[_Memory] = data.memory.setdefault(_KEY, [])
    alike = [memory for memory in memories if memory.kind == kind]
    own = [memory for memory in alike if memory.holder is part]
    free = own or [memory for memory in alike if memory.holder is None and memory.used_in != data.year]
    if not free:
        memories += (free := [_Memory(kind)])
    free[0].owner, free[0].used_in = weakref.ref(part), data.year
    return free[0].contents
