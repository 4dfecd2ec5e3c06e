"""Tuning files, such as SAM's `survey.dat`: several surveys, each with a row a year."""

from typing import Any

import numpy as np

from flpy.io.formats.lowestoft.text import Text, promise_of


def fleets_in(text: Text) -> list[tuple[str, dict[str, Any]]]:
    """Each survey's name and fields. The file's own count of them is often wrong, so it is read to the end."""
    text.take("the number of fleets")
    fleets = []
    while name := text.peek():
        following = text.peek(1)
        text.take("a name")
        if following and len(following.values()) == 4 and name.text[0].isdecimal():
            raise text.error(
                name.number,
                f"expected a survey's name, and then its first and last year as two numbers, not {name.text!r}.",
            )
        if following and (following.is_numbers() or len(following.values()) == 2):  # or else it is a note
            fleets.append((name.text.rstrip(",; ").strip("\"'"), _fleet(text)))
    if not fleets:
        raise text.error(None, "there is no survey: a name, its years, its timing, its ages and a row a year.")
    return fleets


def _fleet(text: Text) -> dict[str, Any]:
    years = text.span("year")
    line = text.take("two codes and the survey's start and end")
    if len(codes := line.values()) not in (2, 4):
        raise text.error(line.number, f"expected two codes and the survey's start and end, not {line.text[:40]!r}.")
    span = text.span("age")
    ages = None if span[0] < 0 else span
    promise = f"{promise_of(years=years, ages=ages)}, with the effort first"
    rows = text.rows(years, 1 + len(ages or [0]), promise, is_survey=True)
    effort, caught = rows[:, 0], rows[:, 1:].T
    index = np.where(caught >= 0, caught, np.nan) / np.where(effort > 0, effort, np.nan)
    timing = None if len(codes) == 2 or not (np.array(codes[2:]) >= 0).all() else tuple(codes[2:])
    return {"index": index if ages else index[0], "ages": ages, "years": years, "timing": timing}
