"""Public files as their authors left them. `pytest -s` prints the counts that docs/validation.md gives."""

import html
import json
import re
from collections import Counter

import numpy as np
import pandas as pd
import pytest

import flpy
from flpy.io.recognise import read_stock, recognise

pytestmark = pytest.mark.filterwarnings("ignore::flpy.FlpyWarning")

# The files that are refused, and the defect that the error must name.
DEFECTS = {
    "ices-eg+wg_HAWG/WoS/data/index.txt": "the values end after 48 of 61 rows",
    "flr+doc/src/haddock/hadividx.dat": "which its folder lacks",
    "laurieKell+icesdata/data/icesdata.RData": "f_before_spawning at age 6, year 1999 is 1.462",
    "shfischer+MSE_seasonal/input/san/stk.rds": "numbers do not follow from its F and M",
}
WITHOUT_FLCORE = "ices-eg+wg_HAWG/WBSS/data/index.dat"  # FLCore cannot read it, but its files have SAM's names


@pytest.fixture(scope="module")
def folder(shared):
    return shared / "peer-data" / "real-files"


@pytest.fixture(scope="module")
def entries(folder):
    return json.loads((folder / "manifest.json").read_text())["files"]


@pytest.fixture(scope="module")
def outcomes(folder, entries):
    """For each stock: its kind, its file, its name, the stock or the error, and FLCore's values."""
    cases = []
    for entry in entries:
        if entry["kind"] in ("r", "lowestoft", "sam", "flr-table"):
            cases += [
                (entry["kind"], entry["file"], x.get("which"), x.get("flcore")) for x in entry.get("stocks", [entry])
            ]
    cases += [
        ("taf", name, None, None) for name in sorted({e["file"].split("/")[0] for e in entries if e["kind"] == "taf"})
    ]
    found = []
    for kind, file, which, flcore in cases:
        try:
            result = read_stock(folder / file, which=which)
        except flpy.FlpyError as error:
            result = error
        found.append((kind, file, which, result, flcore))
    return found


def stocks(outcomes, *kinds):
    for kind, file, which, result, flcore in outcomes:
        if isinstance(result, flpy.Stock) and (not kinds or kind in kinds):
            yield file, which, result, flcore


def test_nearly_every_stock_is_read_and_each_refusal_names_a_defect(outcomes):
    refused = [(file, str(result)) for _, file, _, result, _ in outcomes if not isinstance(result, flpy.Stock)]
    print("\nstocks", Counter(row[0] for row in outcomes), "refused", *refused, sep="\n")
    assert sorted(file for file, _ in refused) == sorted(DEFECTS)
    for file, message in refused:
        assert DEFECTS[file] in message
    assert len(list(stocks(outcomes))) >= 0.95 * len(outcomes)


def differences(stock, flcore):
    """FLCore's values in the first and last year that flpy does not match. FLCore's sums skip what is unknown."""
    if "error" in flcore:
        flcore = {"years": [stock.years[0], stock.years[-1]], "landings": flcore.get("landings_from_single_files")}
    elif [str(stock.ages[0]), str(stock.ages[-1])] != flcore["ages"] or list(stock.fbar_ages) != flcore["fbar_ages"]:
        yield "ages", stock.ages, stock.fbar_ages
    dims = flcore.get("dims", {})
    is_merged = any(dims.get(dim, 1) > 1 for dim in ("unit", "season", "area"))
    compared = 0
    for name in ("ssb", "catch", "landings", *["fbar"] * (not is_merged)):  # FLCore's mean over sexes is unweighted
        for year, theirs in zip(flcore["years"], flcore.get(name) or (), strict=False):
            if theirs is None or (name == "ssb" and theirs == 0):
                continue
            options = {"skip_unknown": True} if name in ("catch", "landings") else {}
            ours = float(getattr(stock, name)(**options).sel(year=year)[0])
            compared += 1
            if ours != pytest.approx(theirs, rel=1e-9, abs=0):
                yield name, year, ours, theirs
    if not compared:
        yield "nothing to compare"


def test_stocks_agree_with_flcore(outcomes):
    found = {
        (file, which): list(differences(stock, flcore))
        for file, which, stock, flcore in stocks(outcomes, "r", "lowestoft", "flr-table")
        if file != WITHOUT_FLCORE
    }
    print("\ncompared with FLCore", len(found))
    assert {name: wrong for name, wrong in found.items() if wrong} == {}


def test_sam_folders_hold_their_files_own_numbers(folder, outcomes):
    fields = {"cn": "catch_n", "cw": "catch_weight", "sw": "stock_weight", "nm": "m", "mo": "maturity"}
    for file, _, stock, _ in [*stocks(outcomes, "sam"), *(x for x in stocks(outcomes) if x[0] == WITHOUT_FLCORE)]:
        for stem, field in fields.items():
            if not (path := (folder / file).with_name(f"{stem}.dat")).exists():
                assert getattr(stock, field).isnull().all()
                continue
            lines, values = path.read_text(encoding="latin-1").splitlines(), getattr(stock, field).values
            (first, last), _, (layout,), *rows = filter(None, (line.split() for line in lines[2:]))
            years = range(int(first), int(last) + 1) if layout == "1" else stock.years[:1]
            for year, row in zip(years, rows, strict=False):
                if year in stock.years:
                    written = np.array([float(word.replace("NA", "nan")) for word in row[: len(stock.ages)]])
                    ours = values[:, stock.years.index(year), 0]
                    np.testing.assert_allclose(ours, np.where(written < 0, np.nan, written) * np.ones(len(ours)), 1e-9)


def test_taf_assessments_give_their_own_summary(folder, outcomes):
    for file, _, stock, _ in stocks(outcomes, "taf"):
        summary, n, weight, mature = (
            pd.read_csv(folder / file / f"{name}.csv", index_col="Year").reindex(stock.years)
            for name in ("output/summary", "output/natage", "data/wstock", "data/maturity")
        )
        ssb, stated, at_new_year = stock.ssb()[:, 0].to_series(), summary["SSB"], (n * weight * mature).sum(axis=1)
        if "wham" in file:
            np.testing.assert_allclose(ssb, stated, rtol=1e-12)
            continue
        np.testing.assert_allclose(ssb, at_new_year, rtol=1e-12)
        if "had-iceg" in file:  # its weights are in grams, and in two years its own tables do not give its summary
            assert ssb.index[~np.isclose(ssb / 1000, stated, rtol=1e-4)].tolist() == [2014, 2015]
        else:  # its SSB and numbers were each stored as a logarithm with three decimals
            np.testing.assert_allclose(np.log(stated), np.log(stated).round(3), rtol=1e-12)
            np.testing.assert_allclose(np.log(ssb), np.log(stated), rtol=0, atol=2 * 0.0005)
        np.testing.assert_allclose(stock.fbar()[:, 0], summary["Fbar"], rtol=1e-4)


def test_every_assessed_stock_reaches_an_evaluation(outcomes):
    failures, count = {}, 0
    for file, which, stock, _ in stocks(outcomes):
        if stock.n is not None and stock.f is not None:
            count += 1
            try:
                om = flpy.OperatingModel.from_stock(stock, recruitment=stock.fit_recruitment("hockey_stick"))
                rule = flpy.procedures.ConstantF(f=0.1)
                result = flpy.evaluate(om, flpy.ObservationModel(), rule, years=3, iters=2, seed=1)
                assert np.isfinite(result.ssb().isel(year=slice(-3, None))).all()
            except (flpy.FlpyError, AssertionError) as error:
                failures[file, which] = str(error)
    print("\nassessed", count, *failures.items(), sep="\n")
    assert failures == {}


def assessed(outcomes):
    return [stock for _, _, stock, _ in stocks(outcomes) if stock.n is not None and stock.f is not None]


def test_a_fit_on_a_bound_is_doubted_in_points_evaluations_and_reports(outcomes, tmp_path):
    on_a_bound = [(x, fit) for x in assessed(outcomes) if (fit := x.fit_recruitment()).at_bound.any()]
    assert len(on_a_bound) > 30
    for position, (stock, fit) in enumerate(on_a_bound):
        doubt, model = fit.doubts[0], stock.equilibrium(fit)
        assert all(remedy in doubt for remedy in ("steepness=", "steepness_prior=", "hockey_stick"))
        om = flpy.OperatingModel.from_stock(stock, recruitment=fit)
        result = flpy.evaluate(om, flpy.ObservationModel(), flpy.procedures.ConstantF(f=0.1), years=3, iters=2, seed=1)
        for table in (model.reference_points(), model.msy_points(), om.reference_points(), result.performance()):
            assert doubt in table.attrs["warnings"]
        if position % 12 == 0:  # a report takes seconds
            for shown in (model, result):
                assert doubt in html.unescape(flpy.report(shown, tmp_path / "a.html").read_text(encoding="utf-8"))


@pytest.mark.parametrize(
    ("options", "most_on_a_bound"),
    [({}, 37), ({"steepness": 0.8}, 1), ({"steepness_prior": (0.75, 0.15)}, 7), ({"curve": "hockey_stick"}, 23)],
)
def test_no_absurd_msy_goes_without_a_doubt(outcomes, options, most_on_a_bound):
    counts = Counter()
    for stock in assessed(outcomes):
        fit = stock.fit_recruitment(**options)
        model = stock.equilibrium(fit)
        points = model.msy_points()
        is_absurd = not (points["fmsy"].max() <= 5 and points["ssbmsy"].max() <= 1e9)
        assert model.doubts or not is_absurd
        counts.update(on_a_bound=int(fit.at_bound.any()), doubted=int(bool(model.doubts)), absurd=int(is_absurd))
    print("\n", options, counts)
    assert counts["on_a_bound"] <= most_on_a_bound


def test_every_survey_is_read(folder, entries):
    count = 0
    for path in (folder / entry["file"] for entry in entries if entry["kind"] in ("r", "sam", "lowestoft")):
        try:
            names = tuple(flpy.io.read_surveys(path))
        except flpy.FlpyError as error:
            if not re.search("no FLIndex|no survey.dat|no file that it lists", str(error)):
                raise
            continue
        assert recognise(path).surveys == names
        count += len(names)
    print("\nsurveys", count)
    assert count == 41


@pytest.mark.parametrize(
    ("species", "interaction"),
    [
        ("mizer/inst/extdata/NS_species_params.csv", "mizer/inst/extdata/NS_interaction.csv"),
        ("mizerHowTo/data-raw/nsparams.csv", "mizerHowTo/data-raw/inter.csv"),
    ],
)
def test_mizers_north_sea_runs(folder, species, interaction):
    community, fleet = flpy.io.from_mizer(
        folder / f"sizespectrum+{species}", interaction=folder / f"sizespectrum+{interaction}"
    )
    assert community.diet.sel(predator="Sprat", prey="Cod") == pytest.approx(0.337579694)
    assert (community.project(fleet, 0.2, years=30).ssb()[-1] > 1).all()
