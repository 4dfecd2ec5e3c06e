import gzip
import json
import re
import warnings

import numpy as np
import pytest

import flpy
from flpy.io import read_flstock, read_stock_synthesis, read_surveys
from flpy.io.formats.merging import merge_flstock
from tests.io import synthesis_example as example

TEXT, TRUTH = example.simulate()
REPORTS = ("simple_3.24", "baltic_cod", "anglerfish", "two_seasons_two_areas", "petrale")


@pytest.fixture
def read(tmp_path):
    def read(content=TEXT, match="2 sexes, 2 seasons were merged", **options):
        path = tmp_path / "Report.sso"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        with pytest.warns(flpy.FlpyWarning, match=match):
            return read_stock_synthesis(path, **{"fbar_ages": (2, 4)} | options)

    return read


def without(section):
    return re.sub(rf"\n{section} report:1\n(.+\n)+", "", TEXT)


def assert_conserved(stock, totals, rtol):
    for name in totals.keys() & {"ssb", "biomass", "catch", "landings", "recruits"}:
        np.testing.assert_allclose(getattr(stock, name)().values[:, 0], totals[name], rtol=rtol, err_msg=name)


def test_merging_keeps_the_past(read):
    stock = read()
    assert_conserved(stock, TRUTH, 2e-5)
    n, z = stock.n.values[..., 0], (stock.f + stock.m).values[..., 0]
    np.testing.assert_allclose((n * np.exp(-z))[:-2, :-1], n[1:-1, 1:], rtol=5e-5)
    np.testing.assert_allclose(n * stock.f.values[..., 0] / z * -np.expm1(-z), stock.catch_n.values[..., 0], rtol=1e-9)
    assert (stock.m_before_spawning == 0.25 + example.SPAWNING).all()
    assert stock.ssb().attrs["units"] == "spawning output"
    assert stock.catch().attrs["units"] == "tonnes"


def test_recruitment_comes_along(read):
    stock = read()
    np.testing.assert_allclose(stock.deviances()[:, 0], np.exp(example.DEVIATIONS - example.SIGMA**2 / 2), rtol=2e-5)
    np.testing.assert_allclose(stock.recruitment(stock.ssb().values) * stock.deviances(), stock.recruits(), rtol=3e-5)
    assert stock.recruitment(example.SSB0) == pytest.approx(example.R0)
    assert {"ssb0": 900, "ssbmsy": 300, "msy": 150, "recruitment_sd": 0.4}.items() <= stock.reported.items()


def test_a_proxy_does_not_pass_for_msy(read):
    reported = read(TEXT.replace("SSB_MSY 300 0", "SSB_MSY 300 0\nSSB_SPR 300 0")).reported
    assert "msy" not in reported
    assert reported["ssbmsy_proxy"] == 300


@pytest.mark.parametrize(("code", "at_a_fifth"), [(2, 0.2 * np.exp(0.7 * 0.8)), (4, 1), (6, 0.7)])
def test_other_curves(code, at_a_fifth, read):
    curve = read(TEXT.replace("3 # SR_Function", f"{code} # SR_Function")).recruitment
    assert curve(np.array([180.0, 900])) == pytest.approx([1000 * at_a_fifth, 1000])


def test_an_unknown_curve_is_left_out(read):
    assert read(TEXT.replace("3 # SR_Function", "8 # SR_Function"), "has no curve").recruitment is None


def test_a_spawning_time_that_is_not_printed_is_found(read):
    stock = read(re.sub("spawntiming.*\n", "", TEXT))
    assert float(stock.f_before_spawning.max()) == pytest.approx(0.25 + example.SPAWNING, abs=1e-4)


def test_discards_that_are_not_by_age_are_a_flat_share(read):
    assert_conserved(read(without("DISCARD_AT_AGE"), "same share of every age"), TRUTH, 2e-5)


@pytest.mark.parametrize(
    "change",
    [
        lambda text: gzip.compress(text.encode()),
        lambda text: text.replace("\n", "\r\n"),
        lambda text: text.replace("\n", " \r"),
        lambda text: text.replace(" ", "\t"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-8-sig"),
        str.upper,
        str.lower,
    ],
)
def test_however_it_was_saved(change, read):
    assert read(change(TEXT)) == read()


def test_years_units_and_a_folder(read, tmp_path):
    stock = read(years=range(2003, 2008), units={"ssb": "eggs"})
    assert stock.ssb().attrs["units"] == "eggs"
    assert_conserved(stock, {name: values[2:7] for name, values in TRUTH.items()}, 2e-5)
    with pytest.warns(flpy.FlpyWarning):
        assert read_stock_synthesis(tmp_path, fbar_ages=(2, 4)) == read()


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (TEXT, {"fbar_ages": None}, "ages of mean F"),
        ("year,catch\n2001,5\n", {}, "not a Report.sso"),
        (without("CATCH_AT_AGE"), {}, "no section CATCH_AT_AGE. Ask for detailed output"),
        (TEXT[: TEXT.index("\nDISCARD_AT_AGE") - 300], {}, "cut short|do not add up"),
        (TEXT[: TEXT.index("\nMEAN_BODY") - 500], {}, "cut short"),
        (re.sub(r"(2005 1 B TIME 0 )\S+", r"\g<1>9", TEXT), {}, "survivors of 2004"),
        (re.sub(r"(2005 1 B TIME 0 )\S+", r"\1-1.#IND", TEXT), {}, "its run failed"),
    ],
    ids=range(7),
)
def test_a_defect_is_named(text, options, cause, tmp_path):
    (tmp_path / "Report.sso").write_text(text)
    with pytest.raises(flpy.FlpyError, match=cause):
        read_stock_synthesis(tmp_path / "Report.sso", **{"fbar_ages": (2, 4)} | options)


def test_indices_that_were_not_fitted_are_gaps(tmp_path):
    (tmp_path / "Report.sso").write_text(TEXT)
    survey = read_surveys(tmp_path / "Report.sso")["Trawl"]
    np.testing.assert_allclose(survey.index, np.where(np.arange(12) == 3, np.nan, TRUTH["ssb"] / 10), rtol=1e-5)
    assert (survey.timing, survey.units, float(survey.log_sd[0])) == ((0.5, 0.5), "biomass", 0.2)


def test_it_is_projected_saved_and_evaluated(read, tmp_path):
    stock = read()
    stock.save(tmp_path / "stock.nc")
    assert flpy.load(tmp_path / "stock.nc") == stock
    # An operating model has the selectivity of its reference points, where each year's F is scaled before the mean.
    future = stock.project(f=0.2, years=3, selectivity=stock.equilibrium().selectivity)
    with warnings.catch_warnings(action="ignore"):
        model = flpy.OperatingModel.from_stock(stock, recruitment_sd=0)
        result = flpy.evaluate(
            model, flpy.ObservationModel(), flpy.procedures.ConstantF(f=0.2, relative=False), years=3, iters=1
        )
    np.testing.assert_allclose(result.ssb().values.ravel(), future.ssb().values.ravel(), rtol=1e-9)


def structured(rng):
    """Random slots with 2 units, 3 seasons, 2 areas and 2 iterations. Fish spawn in season 2."""
    shape = (4, 3, 2, 3, 2, 2)
    slots = {name: rng.uniform(0.05, 0.3, shape) for name in ("m", "harvest", "stock.wt", "catch.wt")}
    z = slots["m"] + slots["harvest"]
    slots["stock.n"] = rng.uniform(50, 100, shape)[:, :, :, :1] * np.exp(z - z.cumsum(axis=3))
    slots["catch.n"] = slots["stock.n"] * slots["harvest"] / z * -np.expm1(-z)
    slots["mat"] = np.zeros(shape)
    slots["mat"][1:, :, 0, 1] = 0.8
    return slots | {"m.spwn": np.full(shape, 0.5), "harvest.spwn": np.full(shape, 0.3)}


def test_an_flstock_of_several_parts_keeps_its_totals():
    slots = structured(np.random.default_rng(1))
    stock = flpy.Stock(ages=range(4), years=range(3), maturity=None, **merge_flstock("x", slots, None))
    spawners = slots["stock.n"] * slots["mat"] * np.exp(-0.5 * slots["m"] - 0.3 * slots["harvest"])
    np.testing.assert_allclose(stock.ssb(), (spawners * slots["stock.wt"]).sum(axis=(0, 2, 3, 4)))
    np.testing.assert_allclose(stock.catch(), (slots["catch.n"] * slots["catch.wt"]).sum(axis=(0, 2, 3, 4)))
    np.testing.assert_allclose(stock.evolve(catch_n=None, landings_n=None, discards_n=None).catch(), stock.catch())
    slots["mat"][1:, :, 0, 2] = 0.8
    with pytest.raises(flpy.FlpyError, match="spawning_season=2"):
        merge_flstock("x", slots, None)
    np.testing.assert_allclose(merge_flstock("x", slots, 2)["spawning_output"], stock.spawning_output)


def test_seasons_whose_numbers_ignore_f_are_named():
    slots = structured(np.random.default_rng(1))
    slots["harvest"] = slots["harvest"] + 3
    with pytest.raises(flpy.FlpyError, match=r"a season starts with 20\.1 times"):
        merge_flstock("x", slots, None)


def assert_equal_where_there_are_fish(stock, reference, field, values, **tolerances):
    numbers = np.array(reference["collapsed"][field.replace("_weight", "_n")]) if "s_weight" in field else 1
    mine, wanted = (np.where(numbers > 0, x, 0) for x in (getattr(stock, field).values[..., 0], values))
    np.testing.assert_allclose(mine, wanted, err_msg=field, **tolerances)


def reference_of(shared, name):
    return json.loads((shared / "reference" / "stock-synthesis" / f"{name}.json").read_text())


@pytest.mark.filterwarnings("ignore::flpy.FlpyWarning")
@pytest.mark.parametrize("name", REPORTS)
def test_real_reports(name, shared):
    path, reference = shared / "peer-data" / "stock-synthesis" / f"{name}.Report.sso.gz", reference_of(shared, name)
    stock, printed = read_stock_synthesis(path, fbar_ages=(2, 6)), reference["printed"]
    assert (list(stock.ages), list(stock.years)) == (reference["ages"], reference["years"])
    assert_conserved(stock, printed, 2e-5)
    for field, values in reference["collapsed"].items():
        assert_equal_where_there_are_fish(stock, reference, field, values, rtol=1e-4, atol=3e-5 * (field in "fm"))
    np.testing.assert_allclose(
        stock.recruitment(np.array(printed["ssb"]) + 0.1), printed["expected_recruits"], rtol=5e-3
    )
    np.testing.assert_allclose(stock.deviances()[:, 0] * printed["expected_recruits"], printed["recruits"], rtol=2e-5)
    fitted = [obs for obs, use in zip(printed["indices"]["obs"], printed["indices"]["use"], strict=True) if use > 0]
    read = np.concatenate([survey.index.dropna("year") for survey in read_surveys(path).values()])
    assert set(read) <= set(fitted) and len(read) >= 0.5 * len(fitted)


def test_a_real_flstock_of_several_parts(shared):
    reference = reference_of(shared, "flstock_2x4x2")
    with pytest.warns(flpy.FlpyWarning, match="were merged"):
        stock = read_flstock(shared / "peer-data" / "stock-synthesis" / "flstock_2x4x2.rds")
    assert_conserved(stock, reference["totals"], 1e-12)
    for field, values in reference["collapsed"].items():
        assert_equal_where_there_are_fish(stock, reference, field, values, rtol=1e-11)
