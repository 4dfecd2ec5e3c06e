"""Length files in every layout, and those that could be read in two ways."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import flpy
from flpy.io import read_lengths
from flpy.io.recognise import recognise

RANDOM = np.random.default_rng(1)
FISH = {year: RANDOM.normal(40, 8, size).round() for year, size in ((2020, 80), (2021, 120), (2022, 95))}
EDGES = np.arange(0, 80, 4)
COUNTS = pd.DataFrame({year: np.histogram(fish, EDGES)[0] for year, fish in FISH.items()}, EDGES[:-1] + 2)
COUNTS = COUNTS.rename_axis("Length (cm)")
RAW = pd.DataFrame({year: pd.Series(fish, dtype="Int64") for year, fish in FISH.items()})


def written(folder, text):
    (folder / "lengths.csv").write_text(text)
    return folder / "lengths.csv"


def holds(table, expected):
    return table.reindex(expected.index.astype(float), fill_value=0).to_numpy().tolist() == expected.to_numpy().tolist()


@pytest.mark.parametrize("separator", [",", ";", "\t"])
@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("years", [[2021], [2020, 2021, 2022]])
@pytest.mark.parametrize("raw", [True, False])
def test_the_eight_layouts(raw, years, header, separator, tmp_path):
    path = written(tmp_path, (RAW if raw else COUNTS)[years].to_csv(index=not raw, header=header, sep=separator))
    table = read_lengths(path, width=4 if raw else None)
    assert holds(table, COUNTS[years])
    assert table.columns.tolist() == (years if header else list(range(1, len(years) + 1)))
    assert table.attrs["read_as"].startswith("raw" if raw else "frequencies")
    assert not header or recognise(path).tables == {"lengths": "lengths"}


def test_long_tables_and_frames(tmp_path):
    fish = RAW.melt(var_name="Year", value_name="length_cm").dropna()
    counts = COUNTS.reset_index().melt("Length (cm)", var_name="year", value_name="n")
    for frame in (fish, counts, RAW, COUNTS.reset_index(), COUNTS.T.rename_axis("year").reset_index()):
        assert holds(read_lengths(frame, width=4), COUNTS)
        assert holds(read_lengths(written(tmp_path, frame.to_csv(index=False)), width=4), COUNTS)
    assert holds(read_lengths(written(tmp_path, COUNTS.rename_axis(None).to_csv())), COUNTS)


def test_options(tmp_path):
    path = written(tmp_path, "Cod at sea\n\n" + COUNTS.set_axis(EDGES[:-1]).to_csv(header=False))
    table = read_lengths(path, years=[2003, 2001, 2002], lower_limits=True)
    assert holds(table[[2003, 2001, 2002]], COUNTS)
    edges = read_lengths(pd.DataFrame({"length": [0.3, 0.6, 0.7]}), width=0.1)
    assert edges[edges[1] > 0].index.tolist() == [0.35, 0.65, 0.75]


@pytest.mark.parametrize(
    ("text", "message", "options", "fish"),
    [
        ("2015\n1800\n2210\n1500\n", "header=True or header=False", {"header": True}, 3),
        ("2015\n1800\n2210\n1500\n", "header=True or header=False", {"header": False}, 4),
        ("1,2,3\n41,52,47\n38,44,60\n", "header=True or header=False", {"header": True}, 6),
        ("10;30\n20;45\n30;25\n", "layout='frequencies' or", {"layout": "frequencies", "width": None}, 100),
        ("10;30\n20;45\n30;25\n", "layout='frequencies' or", {"layout": "raw"}, 6),
        ("42,5\n38,5\n51,0\n", "decimal comma", {"decimal": ","}, 3),
        (",2020\n1,41\n2,38\n3,55\n", "row numbers", {"layout": "raw"}, 3),
        ("Weight\n41\n38\n55\n", "neither a year nor", {"header": False}, 3),
        ("Taille,2020\n5,1\n15,4\n", "layout='frequencies'", {"layout": "frequencies"}, 5),
    ],
)
def test_what_is_ambiguous_is_asked_about(text, message, options, fish, tmp_path):
    path = written(tmp_path, text)
    with pytest.raises(flpy.FlpyError, match=message):
        read_lengths(path, width=10)
    assert read_lengths(path, **{"width": 10} | options).to_numpy().sum() == fish


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("length,weight\n41,700\n38,610\n", "'weight' is not headed by a year"),
        ("year,length,weight\n2020,41,700\n2020,38,610\n", "headed 'count'"),
        ("year,length,count\n2020,41,7\n2020,41,6\n", "more than once"),
        ("2020;41\n2020;38\n2021;44\n", "hold years"),
        ("2020\n41\n0\n55\n", "above 0"),
        ("length,2020\n10,1\n12,5\n15,2\n", "not evenly spaced"),
        ("length,2020\n10,1\n12,5\n14+,2\n", r"14\+"),
    ],
)
def test_what_is_refused(text, message, tmp_path):
    with pytest.raises(flpy.FlpyError, match=message):
        read_lengths(written(tmp_path, text), width=2)


def test_raw_lengths_need_a_width():
    with pytest.raises(flpy.FlpyError, match="Give the width"):
        read_lengths(RAW)


@pytest.mark.parametrize(
    "name", [f"L{a}_{b}Yr{c}" for a in ("Freq", "Raw") for b in ("Sing", "Multi") for c in ("", "Head")]
)
def test_the_files_of_the_r_package(name):
    path = Path(os.environ.get("FLPY_SHARED", ""), "peer-data", "length-based", f"{name}.csv")
    if not path.is_file():
        pytest.skip("FLPY_SHARED does not hold LBSPR's example files")
    table = read_lengths(path, width=5)
    cells = pd.read_csv(path, header=0 if name.endswith("Head") else None)
    assert table.sum().tolist() == (cells.count() if "Raw" in name else cells.sum().iloc[1:]).tolist()
    assert (table.columns[-1] == 2015) == name.endswith("Head")


@pytest.mark.parametrize("layout", [None, "raw"])
def test_fish_under_a_blank_heading_are_not_taken_for_classes(layout, tmp_path):
    path = written(tmp_path, RAW.dropna().rename(columns={2020: ""}).to_csv(index=False))
    with pytest.raises(flpy.FlpyError, match=r"first column has no heading.*head it with their year"):
        read_lengths(path, width=4, layout=layout)
