"""How an estimator or a rule says that it gave an answer, but one that needs the user's attention.

A warning at each decision would swamp the user, so doubts are gathered for whoever runs the procedure to count.
"""

import contextlib
from collections.abc import Iterable, Iterator, Mapping
from contextvars import ContextVar

import numpy as np

from flpy.core.arrays import Mask

_UNRELIABLE = "used though it was not reliable"
_gathered: ContextVar[dict[str, Mask] | None] = ContextVar("doubts", default=None)


def doubt(text: str, where: bool | np.bool_ | Mask = True) -> None:
    """Note a doubt about the iterations and species `where` it holds.

    `text` completes "In 3 of 100 decisions, ...". Doubts are counted by their text, so it must hold nothing that
    differs between iterations or years.
    """
    gathered = _gathered.get()
    if gathered is not None and np.any(where):
        gathered[text] = np.logical_or(gathered.get(text, False), where)


def doubt_fit(model: str, unreliable: Mask, flags: Mapping[str, Mask], *, refused: bool) -> None:
    """Note where an assessment's fit is not reliable, whether it was then used or `refused`, and its serious flags."""
    doubt(f"the {model} fit was {'refused as unreliable' if refused else _UNRELIABLE}", unreliable)
    for flag, raised in flags.items():
        doubt(f"the {model} fit had the flag {flag}", raised)


def used_unreliable_fit(doubts: Iterable[str]) -> bool:
    """Whether these doubts tell of advice from a fit that was not reliable."""
    return any(text.endswith(_UNRELIABLE) for text in doubts)


@contextlib.contextmanager
def gathering(shape: tuple[int, ...]) -> Iterator[dict[str, Mask]]:
    """The doubts of everything that runs in this block, however deeply nested, each as a mask (iter, species)."""
    gathered: dict[str, Mask] = {}
    token = _gathered.set(gathered)
    try:
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):  # NaN is how a rule fails
            yield gathered
    finally:
        _gathered.reset(token)
    gathered.update({text: np.broadcast_to(where, shape) for text, where in gathered.items()})
