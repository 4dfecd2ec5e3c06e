"""Groups of ages or years that share a parameter, as people write them: "1", "2-4", "5+", "2, 7" or "all".

A group of years may go on to name ages, as in "2001-2003 at 4+", and several such parts are joined by ";". Any group
may end in a name, as in "2-5 as acoustic". Groups with one name share one parameter, also between surveys.
"""

import functools
import math
import numbers
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from flpy.core.errors import InvalidValueError, WrongTypeError

Groups: TypeAlias = tuple[str, ...]
Spans: TypeAlias = tuple[tuple[float, float], ...]

_SPAN = re.compile(r"(\d+)\s*(?:(\+)|(?:-|\u2013|:|to)\s*(\d+))?")
_ALL: Spans = ((-math.inf, math.inf),)


class Group(NamedTuple):
    """A group that has been read. Each of its parts is the spans before "at" and those after it."""

    parts: tuple[tuple[Spans, Spans], ...]
    name: str | None

    def among(self, labels: Iterable[int]) -> list[int]:
        """Those of these ages that are in a group of ages."""
        return [label for label in labels if any(holds(spans, label) for spans, _ in self.parts)]


def holds(spans: Spans, label: int) -> bool:
    """Whether an age or year lies in any of the spans."""
    return any(first <= label <= last for first, last in spans)


def _spans(text: str) -> Spans:
    if text.strip().casefold() == "all":
        return _ALL
    spans = []
    for piece in text.split(","):
        found = _SPAN.fullmatch(piece.strip())
        if not found or int(found[3] or found[1]) < int(found[1]):
            raise ValueError(text)
        spans.append((float(found[1]), math.inf if found[2] else float(found[3] or found[1])))
    return tuple(spans)


@functools.lru_cache(maxsize=4096)
def read_group(text: str) -> Group:
    """The group that `text` describes. Raises ValueError if it describes none."""
    cells, _, name = text.partition(" as ")
    parts = [part.partition(" at ") for part in cells.split(";")]
    return Group(
        tuple((_spans(first), _spans(ages) if at else _ALL) for first, at, ages in parts), name.strip() or None
    )


def written(labels: Sequence[int]) -> str:
    """Rising ages or years as the text of a group."""
    runs: list[list[int]] = []
    for label in labels:
        if runs and label == runs[-1][1] + 1:
            runs[-1][1] = label
        else:
            runs.append([label, label])
    return ", ".join(str(first) if first == last else f"{first}-{last}" for first, last in runs)


def check_groups(owner: str, field: str, value: object, *, of_years: bool = False) -> Groups:
    """A user's groups as a tuple of texts. "each" names no group, and so leaves every age to itself."""
    example = "['1993', '1994-1996 at 3+']" if of_years else "['1', '2-4', '5+']"
    if isinstance(value, str) and value.strip().casefold() == "each":
        if of_years:
            raise InvalidValueError(f"{owner}: {field} is 'each'; list the years, as in {example}.", field=field)
        return ()
    items = list(value) if isinstance(value, list | tuple | np.ndarray) else [value]
    if len(items) > 1 and all(isinstance(item, numbers.Real) for item in items):
        raise InvalidValueError(
            f"{owner}: {field} is {value!r}, which may be one group or several. Write each group as text, as in "
            f"{example}.",
            field=field,
        )
    texts = []
    for item in items:
        if isinstance(item, bool) or not isinstance(item, str | range | numbers.Integral):
            raise WrongTypeError(
                f"{owner}: {field} holds {item!r}; write groups as text, as in {example}.", field=field
            )
        text = " ".join((written(item) if isinstance(item, range) else str(item)).split())
        try:
            read_group(text)
            if not of_years and " at " in text.partition(" as ")[0]:
                raise ValueError(text)
        except ValueError:
            raise InvalidValueError(
                f"{owner}: {field} holds {item!r}, which is not a group of {'years' if of_years else 'ages'}. "
                f"Write them as in {example}, or 'all'.",
                field=field,
            ) from None
        texts.append(text)
    return tuple(texts)
