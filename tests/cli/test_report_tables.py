"""Zeros give way to a sentence in a report's tables."""

import pandas as pd

from flpy.cli.chapters.parts import Chapter
from flpy.cli.report import Report


def page(**columns):
    chapter = Chapter(None, "Title")
    chapter.table("one", "A table.", pd.DataFrame({"Species": list("ABCDEF"), **columns}))
    return Report({"one": chapter}).html("Title")


def test_rows_of_zeros_are_named():
    text = page(Share=[0.5, 0, 0, 0, 0, 0])
    assert "Share is 0 for B, C, D, E and F." in text and text.count("<td") == 2
    assert "<table" not in page(Share=0.0)


def test_a_column_of_zeros_is_named_unless_it_is_risk():
    text = page(Catch=1.5, Discards=0.0, Risk=0.0)
    assert "0 in every row: &#39;Discards&#39;." in text and text.count("<td") == 18
    assert text.count('class="n risk"') == 7


def test_unknown_and_small_values_are_not_zeros():
    assert page(Share=[0, 0, 0, 0, 1e-9, float("nan")]).count("<td") == 12
