import functools

import numpy as np
import pytest

import flpy
from flpy.curves.recruitment import HockeyStick
from tests.community.studies.seas import sea


@functools.cache
def truth():
    return flpy.steady_state(*sea(), 0.5)


def rescaled(community, scales):
    return community.evolve(species=[s.evolve(recruitment_scale=x) for s, x in zip(community, scales, strict=True)])


def wrong():
    return rescaled(sea()[0], [0.2, 5, 3])


@pytest.mark.parametrize("extreme", [False, True])
def test_the_north_sea_is_recovered_from_scales_wrong_by_ten_times(extreme):
    community, fleet = flpy.datasets.north_sea()
    observed = community.project(fleet, 0.5, years=100).ssb()[-1]
    powers = np.random.default_rng(1).uniform(-1, 1, len(community))
    result = flpy.calibrate(
        rescaled(community, 10 ** (np.sign(powers) if extreme else powers)), fleet, 0.5, ssb=observed
    )
    assert result.converged and not result.unmet
    np.testing.assert_allclose(result.community.project(fleet, 0.5, years=100).ssb()[-1], observed, rtol=0.01)
    np.testing.assert_allclose([s.recruitment_scale for s in result.community], 1, rtol=0.01)


def test_each_species_may_have_a_different_kind_of_target():
    frame = truth().to_frame()
    targets = {
        "ssb": frame["ssb"][:1],
        "biomass": frame["biomass"][1:2],
        "catch": frame["catch"].where([False, False, True]),
    }
    result = flpy.calibrate(wrong(), sea()[1], 0.5, **targets)
    np.testing.assert_allclose(result.multipliers, [5, 0.2, 1 / 3], rtol=1e-4)
    assert result.to_frame()["met"].tolist() == [True] * 3 and result.original == wrong()


def test_a_species_without_a_target_is_left_alone():
    result = flpy.calibrate(wrong(), ssb={"cod": 5000})
    assert [s.recruitment_scale for s in result.community][:2] == [0.2, 5]
    assert flpy.steady_state(result.community).ssb()[2] == pytest.approx(5000, rel=1e-4)


def test_catchability_is_recovered():
    fleet = flpy.Fleet([gear.scaled(1.6) for gear in sea()[1]])
    targets = {"ssb": truth().ssb(), "catch": truth().catch()}
    result = flpy.calibrate(wrong(), fleet, 0.5, estimate=["recruitment_scale", "catchability"], **targets)
    np.testing.assert_allclose(sea()[0].catchability(result.fleet), sea()[0].catchability(sea()[1]), rtol=1e-3)


def test_other_food_is_recovered():
    community, targets = wrong().evolve(other_food_tonnes=6e5), {"ssb": truth().ssb(), "biomass": truth().biomass()}
    result = flpy.calibrate(community, sea()[1], 0.5, estimate=["recruitment_scale", "other_food_tonnes"], **targets)
    assert result.community.other_food_tonnes == pytest.approx(2e5, rel=0.01)


@pytest.mark.parametrize("years", [[2020], [2018, 2019, 2020]])
@pytest.mark.parametrize("stock", ["ssb", "biomass"])
def test_a_true_model_is_recovered_from_the_stocks_and_catches_of_the_same_years(stock, years):
    community, fleet = sea()
    history = flpy.EffortSchedule({"Trawl": np.linspace(0.5, 2, 8), "Seine": np.linspace(0.5, 1, 8)}, first_year=2013)
    table = community.project(fleet, history, start=truth()).yearly().sel(year=years).mean(["year", "iter"])
    result = flpy.calibrate(
        wrong(),
        flpy.Fleet([gear.scaled(1.25) for gear in fleet]),
        history,
        estimate=["recruitment_scale", "catchability"],
        average_years=len(years),
        **{stock: table[stock], "catch": table["catch"]},
    )
    np.testing.assert_allclose(result.multipliers, [5, 0.2, 1 / 3, 0.8, 0.8, 0.8], rtol=1e-3)


def test_a_fine_tolerance_is_met_and_not_given_up():
    result = flpy.calibrate(wrong(), sea()[1], 0.5, ssb=truth().ssb(), tolerance=1e-8)
    assert result.converged and not result.unmet and not result.abandoned


def test_giving_up_every_target_is_not_convergence():
    doomed = sea()[0].evolve_species("Cod", recruitment=HockeyStick(slope=1e-3, plateau=8))
    with pytest.warns(flpy.FlpyWarning, match="NOT converged"):
        assert not flpy.calibrate(doomed, ssb={"Cod": 5000}).converged


def test_a_species_that_cannot_persist_is_named_and_the_rest_are_met():
    doomed = wrong().evolve_species("Cod", recruitment=HockeyStick(slope=1e-3, plateau=8))
    with pytest.warns(flpy.FlpyWarning, match="not met: ssb of 'Cod'.*cannot persist"):
        result = flpy.calibrate(doomed, sea()[1], 0.5, ssb=truth().ssb())
    assert (result.unmet, result.abandoned) == ((("ssb", "Cod"),), ("Cod",))
    assert result.community["Cod"] == doomed["Cod"]


def test_an_absurd_predator_is_blamed_and_not_the_prey_that_it_would_wipe_out():
    with pytest.warns(flpy.FlpyWarning, match="not met: ssb of 'Cod'"):
        result = flpy.calibrate(*sea(), 0.5, ssb=truth().ssb() * [1, 1, 1e6])
    assert result.abandoned == ("Cod",)


def test_targets_that_contradict_one_another_are_both_named():
    with pytest.warns(flpy.FlpyWarning, match="2 of 4 targets"):
        result = flpy.calibrate(*sea(), 0.5, ssb=truth().ssb(), catch=2 * truth().catch()[2:])
    assert result.unmet == (("ssb", "Cod"), ("catch", "Cod"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "nothing to fit to"),
        ({"ssb": {"Code": 1}}, "Did you mean 'Cod'"),
        ({"ssb": {"Cod": 0}}, "ssb of 'Cod' is 0"),
        ({"ssb": [1, 2, 3]}, "tonnes by species"),
        ({"ssb": {"Cod": 1e11, "Sprat": 1e11}}, "in tonnes"),
        ({"catch": {"Cod": 1}}, "nothing fishes"),
        ({"ssb": {"Cod": 1}, "estimate": ["recruitment_scale", "other_food_tonnes"]}, "1 targets cannot fix 2"),
        ({"ssb": {"Cod": 1}, "estimate": "catchability"}, "no target tells catchability"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(flpy.FlpyError, match=message):
        flpy.calibrate(sea()[0], **options)
