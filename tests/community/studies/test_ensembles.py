import functools

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import flpy
from flpy import Ensemble, Factor
from flpy.community.studies.ensembles import job as runner
from flpy.core.errors import InvalidValueError, TooLargeError
from flpy.curves.recruitment import HockeyStick, Linear, Ricker
from tests.community.studies.seas import NAMES, last_years, sea, unfished


def close(actual, expected):
    np.testing.assert_allclose(actual, expected, rtol=1e-10)


@functools.cache
def grid():
    factors = [
        Factor("recruitment_slope", times=[0.001, 1]),
        Factor("prey_ratio", [-2.25, -1.5]),
        Factor("recruitment_scale", [0.3, 1, 1.5], species="Cod"),
    ]
    return Ensemble.from_grid(sea()[0], factors)


def every_kind_of_factor():
    flat = pd.DataFrame(1.0, index=NAMES[::-1], columns=NAMES)
    return [
        Factor("diet", {"own": sea()[0].diet, "flat": flat}),
        Factor("diet", times=[0, 3], species="Cod", prey="Whiting"),
        Factor("prey_ratio_variance", [0.5, 1]),
        Factor("linf", times=[1, 1.1]),
        Factor("l50", [{"Cod": 40}, {"Cod": 60, "Sprat": 9}]),
        Factor("k", times=pd.DataFrame({"Whiting": [0.9, 1.1], "Sprat": [1, 0.8]})),
        Factor("n_classes", [16, 20]),
        Factor("growth_efficiency", [0.3, 0.5]),
        Factor("other_food_tonnes", times=[0.5, 2]),
        Factor("natural_mortality", ["constant", "linear"], species=["Whiting"]),
        Factor("natural_mortality_m", times=[0.8, 1.2]),
        Factor(
            "recruitment", [HockeyStick(slope=3, plateau=8), Ricker(slope=3, density_dependence=0.1)], species="Cod"
        ),
        Factor("recruitment_slope", times=[1, 2]),
        Factor("force_mature", [True, False]),
    ]


def test_a_grid_has_every_combination_with_the_first_factor_fastest():
    frame = grid().to_frame()
    assert len(grid()) == len(frame.drop_duplicates()) == 12
    assert frame.iloc[:3].values.tolist() == [[0.001, -2.25, 0.3], [1, -2.25, 0.3], [0.001, -1.5, 0.3]]
    assert grid()[11] == sea()[0].evolve(prey_ratio=-1.5).evolve_species("Cod", recruitment_scale=1.5)
    assert grid()[0]["Sprat"].recruitment == HockeyStick(slope=0.4, plateau=3000)


def test_levels_reach_the_right_species_and_diet_entries():
    member = Ensemble.from_grid(sea()[0], every_kind_of_factor()[:6])[0b110010]
    assert [s.l50 for s in member] == [9, 22, 60]
    close([s.k for s in member], [0.48, 0.33, 0.2])
    close(member.diet.sel(predator="Cod"), [1 / 3, 1, 0.1])


@pytest.mark.parametrize("varied", [slice(None), slice(7, None)], ids=["own batches", "shared batches"])
def test_each_member_gets_what_it_would_get_alone(varied):
    ensemble, fleet = Ensemble.from_draws(sea()[0], every_kind_of_factor()[varied], members=24, seed=2), sea()[1]
    history = flpy.EffortSchedule({"Trawl": [0.2, 1, 0.5], "Seine": 0.4}, first_year=2000)
    first = ensemble.project(years=6)
    second = ensemble.project(fleet, history, start=first, keep=["catch_by_gear", "yearly_ssb"])
    study = flpy.run_scenarios(ensemble, fleet, [0.1, 2], years=4, start=second, spin_up=8)
    assert study.recipe.first_year == 2003
    for label, member in zip(ensemble.members, ensemble, strict=True):
        spun, reference = member.project(years=6), member.project(years=8)
        fished = member.project(fleet, history, start=spun)
        future = member.project(fleet, 2, years=4, start=fished)
        close(first.ssb().sel(member=label), last_years(spun, spun.ssb()))
        close(second.catch_by_gear().sel(member=label), fished.catch_by_gear()[-1])
        close(second.ssb(yearly=True).sel(member=label), fished.ssb()[::10])
        close(study.mml().sel(member=label, scenario=1), last_years(future, future.mml()))
        expected = last_years(future, future.ssb()) / last_years(reference, reference.ssb())
        close(study.relative_ssb().sel(member=label, scenario=1), expected)
    close(study.project(1, member=label).final_numbers(), future.final_numbers())


def test_results_do_not_depend_on_order_chunks_or_workers(monkeypatch):
    expected = flpy.factorial(grid(), sea()[1], levels=[0, 1], years=3, spin_up=5, workers=1).summaries
    monkeypatch.setattr(runner, "largest_chunk", lambda _: 7)
    shuffled = grid().select(np.random.default_rng(0).permutation(12))
    actual = flpy.factorial(shuffled, sea()[1], levels=[0, 1], years=3, spin_up=5, workers=3).summaries
    xr.testing.assert_equal(actual.sortby("member"), expected)


def test_members_that_share_tables_run_as_one_batch(monkeypatch):
    sizes, original = [], runner.summarise
    monkeypatch.setattr(runner, "summarise", lambda s, *rest: sizes.append(len(s.numbers)) or original(s, *rest))
    grid().project(years=1)
    assert sizes == [6, 6]


def test_all_members_may_start_from_one_state():
    run = grid().project(years=2, start=unfished())
    alone = grid()[6].project(years=2, start=unfished())
    close(run.ssb().sel(member=6), last_years(alone, alone.ssb()))


def test_draws_follow_their_distribution_and_more_leave_the_first_unchanged():
    factors = {
        "prey_ratio": stats.norm(-2.25, 0.1),
        "growth_efficiency": [0.3, 0.5],
        "scale": Factor("recruitment_scale", times=stats.lognorm(0.3), independent=True),
        "links": Factor("diet", stats.uniform(), species=["Cod"], independent=True),
    }
    few, many = (Ensemble.from_draws(sea()[0], factors, members=count, seed=5) for count in (5, 2000))
    frame = many.to_frame()
    pd.testing.assert_frame_equal(few.to_frame(), frame[:5])
    assert stats.kstest(frame["prey_ratio"], stats.norm(-2.25, 0.1).cdf).pvalue > 0.01
    assert np.abs(frame.corr().to_numpy() - np.eye(8)).max() < 0.08
    assert many[7]["Whiting"].recruitment_scale == frame.loc[7, "scale: Whiting"]
    assert many[7].diet.sel(predator="Cod", prey="Sprat") == frame.loc[7, "links: Cod eating Sprat"]
    unseeded = Ensemble.from_draws(sea()[0], factors, members=3)
    assert Ensemble.from_draws(sea()[0], factors, members=3, seed=unseeded.seed) == unseeded


def test_a_table_gives_a_member_a_row():
    table = pd.DataFrame({"prey_ratio": [-2.0, -2.5], "k: Cod": [0.1, 0.3]})
    ensemble = Ensemble.from_frame(sea()[0], table)
    assert ensemble[1] == sea()[0].evolve(prey_ratio=-2.5).evolve_species("Cod", k=0.3)
    np.testing.assert_array_equal(ensemble.to_frame(), table)


def test_filters_keep_the_plausible_members_and_count_the_rest():
    run = grid().project(years=40)
    assert run.filter(persistence=True).members.tolist() == [1, 3, 5, 7, 9, 11]
    observed = {"Cod": run.ssb().sel(member=5, species="Cod").item()}
    kept = run.filter(persistence=True, ssb=observed, factor=2)
    assert kept.members.tolist() == [5, 7, 9, 11]
    assert dict(kept.rejected) == {"persistence": 6, "ssb": 8}
    backwards = (run.lfi() > run.lfi().median())[::-1]
    assert run.filter(rule=backwards) == run.filter(rule=lambda r: r.lfi() > r.lfi().median())
    with pytest.raises(InvalidValueError, match=r"none of the 12 members passes \(12 fail ssb\)"):
        run.filter(ssb={"Cod": 1e12})
    with pytest.raises(flpy.FlpyError, match="True or False for each"):
        run.filter(rule=lambda r: r.ssb() > 1)


def test_bands_and_collapse_probability_are_over_the_members():
    survivors = grid().project(years=40).filter(persistence=True)
    study = flpy.run_scenarios(survivors, sea()[1], {"none": 0, "hard": 4}, years=30)
    close(study.collapse_probability(), (study.relative_ssb() < 0.1).mean("member"))
    assert study.collapse_probability(species="Cod").values.tolist() == [[0], [1]]
    close(study.bands("lfi", level=0.5).to_dataarray(), np.quantile(study.lfi(), [0.25, 0.5, 0.75], axis=0))
    assert study.to_frame().loc[("hard", 7), "lfi"] == study.lfi().sel(scenario="hard", member=7)


def test_members_that_cannot_run_are_left_out_and_reported_once():
    curves = [HockeyStick(slope=3, plateau=8), Linear(slope=1e40)]
    factors = [Factor("l50", [50, 200], species="Cod"), Factor("recruitment", curves, species="Sprat")]
    ensemble = Ensemble.from_grid(sea()[0], factors)
    with pytest.warns(flpy.FlpyWarning, match="3 of 4 members could not be run.*Member") as caught:
        run = ensemble.project(years=20)
    assert len(caught) == 1 and run.failed == (1, 2, 3) and run.ssb()["member"].values.tolist() == [0]
    close(run.ssb(), ensemble.select([0]).project(years=20).ssb())
    with pytest.raises(InvalidValueError, match=r"no member could be run.*above linf"):
        ensemble.select([1]).project(years=1)


@pytest.mark.parametrize(
    ("factors", "message"),
    [
        (lambda: {"prey_ration": [1]}, "Did you mean 'prey_ratio'"),
        (lambda: {"growth_efficiency": [0.5, 2]}, "growth_efficiency is 2"),
        (lambda: {"k": [0.1, -1]}, "is -1"),
        (lambda: {"k": [0.1, np.nan]}, "is nan"),
        (lambda: {"k": 0.1}, "list of levels"),
        (lambda: {"k": stats.norm()}, "use from_draws"),
        (lambda: {"recruitment_plateau": [1]}, "'Whiting' has BevertonHolt"),
        (lambda: {"diet": [np.ones((3, 3))]}, "predators' names"),
        (lambda: [Factor("k", [0.1], species="Code")], "Did you mean 'Cod'"),
        (lambda: [Factor("k", [0.1], times=[1])], "either values, or times"),
        (lambda: [Factor("prey_ratio", [1], species="Cod")], "one value for all species"),
        (lambda: [Factor("recruitment", times=[2])], "times cannot multiply"),
        (lambda: [Factor("k", [0.1]), Factor("k", times=[2])], "two factors are called 'k'"),
    ],
)
def test_bad_factors_are_refused_before_any_run(factors, message):
    with pytest.raises(flpy.FlpyError, match=message):
        Ensemble.from_grid(sea()[0], factors())


def test_a_start_from_another_ensemble_is_refused():
    other = Ensemble.from_grid(sea()[0], {"prey_ratio": [-2]}).project(years=1)
    with pytest.raises(InvalidValueError, match="another ensemble"):
        grid().project(years=1, start=other)


def test_a_grid_that_cannot_fit_is_refused():
    with pytest.raises(TooLargeError, match="from_draws"):
        Ensemble.from_grid(sea()[0], {name: np.linspace(0.1, 1, 2000) for name in ("k", "eps", "l50", "weight_a")})


def test_an_ensemble_study_survives_saving(tmp_path):
    factors = [*every_kind_of_factor(), Factor("weight_a", times=stats.lognorm(0.1), independent=True)]
    ensemble = Ensemble.from_draws(sea()[0], factors, members=3, seed=1)
    run = ensemble.project(sea()[1], 0.5, years=2)
    for result in (run, flpy.factorial(ensemble, sea()[1], levels=[0, 1], years=2, start=run, spin_up=2)):
        result.save(tmp_path / "result.nc")
        loaded = flpy.load(tmp_path / "result.nc")
        assert loaded == result and loaded.ensemble[2] == ensemble[2]
        pd.testing.assert_frame_equal(loaded.to_frame(), result.to_frame())


def test_the_order_of_labelled_levels_is_part_of_a_factor():
    assert Factor("k", times={"slow": 0.9, "fast": 1.1}) != Factor("k", times={"fast": 1.1, "slow": 0.9})


@pytest.mark.parametrize("form", [dict, pd.Series, lambda values: pd.Series(values).to_xarray()])
def test_values_by_species_are_not_taken_for_levels(form):
    with pytest.raises(InvalidValueError, match="these are species"):
        Ensemble.from_grid(sea()[0], [Factor("k", times=form({"Cod": 1.1, "Sprat": 0.9}))])


def test_a_factor_that_a_later_one_replaces_is_refused():
    slope, curve = Factor("recruitment_slope", times=[2]), Factor("recruitment", [Linear(slope=3)])
    assert Ensemble.from_grid(sea()[0], [curve, slope])[0]["Cod"].recruitment == Linear(slope=6)
    for factors in ([slope, curve], [Factor("k", [0.1], species="Cod"), Factor("k", [0.2])]):
        with pytest.raises(InvalidValueError, match="would have no effect"):
            Ensemble.from_grid(sea()[0], factors)


def test_the_table_shows_switches_and_names_as_given():
    ensemble = Ensemble.from_grid(sea()[0], {"force_mature": [True, False], "natural_mortality": ["linear"]})
    assert ensemble.to_frame().values.tolist() == [[True, "linear"], [False, "linear"]]
    assert ensemble.to_dataset()["parameters"].values.tolist() == [[1, 0], [0, 0]]


def test_yearly_has_an_iteration_for_each_member_as_if_it_ran_alone():
    ensemble, effort = grid().select([7, 2]), flpy.EffortSchedule({"Trawl": [0.2, 1], "Seine": 0.4}, first_year=2000)
    yearly = ensemble.project(sea()[1], effort, start=ensemble.project(years=3)).yearly()
    alone = ensemble[2].project(sea()[1], effort, start=ensemble[2].project(years=3)).yearly()
    assert yearly["iter"].values.tolist() == [0, 1] and yearly["member"].values.tolist() == [7, 2]
    xr.testing.assert_identical(yearly.isel(iter=1, drop=True), alone.isel(iter=0, drop=True))


def test_a_fleet_without_effort_has_an_effort_of_one():
    assert grid().project(sea()[1], years=2) == grid().project(sea()[1], 1, years=2)
    assert flpy.steady_state(*sea()) == flpy.steady_state(*sea(), 1)


def test_a_true_member_passes_on_the_stocks_and_catches_of_the_same_years(tmp_path):
    ensemble, history = grid().select([9, 5, 1]), {"Trawl": [0.5, 1, 2, 3], "Seine": [0.2, 0.5, 1, 2]}
    run = ensemble.project(sea()[1], history, start=ensemble.project(years=20), average_years=2)
    true = ensemble[5].project(sea()[1], history, start=ensemble[5].project(years=20)).yearly()
    observed = dict(true[["ssb", "biomass", "catch"]].sel(year=[23, 24]).mean(["year", "iter"]))
    run.save(tmp_path / "run.nc")
    for one in (run, flpy.load(tmp_path / "run.nc")):
        assert one.filter(factor=1 + 1e-9, **observed).members.tolist() == [5]


def test_a_species_that_dies_out_unfished_is_named_and_has_no_relative_ssb():
    ensemble = Ensemble.from_grid(sea()[0], [Factor("recruitment_slope", times=[1e-6, 1], species="Sprat")])
    with pytest.warns(flpy.FlpyWarning, match="'Sprat' died out without fishing, in 1 of 2 members"):
        study = flpy.run_scenarios(ensemble, sea()[1], [0], years=1)
    assert study.relative_ssb(species="Sprat").isnull().values.ravel().tolist() == [True, False]
    with pytest.warns(flpy.FlpyWarning, match="'Sprat' died out without fishing"):
        alone = flpy.run_scenarios(ensemble[0], sea()[1], [0], years=1, spin_up=50)
    assert alone.relative_ssb().isnull().values.tolist() == [[True, False, False]]


def test_a_table_of_members_keeps_their_labels():
    table = Ensemble.from_grid(sea()[0], {"prey_ratio": [-2.0, -2.2, -2.5]}).select([2, 0]).to_frame()
    for form in (table, table.reset_index()):
        assert Ensemble.from_frame(sea()[0], form)[2].prey_ratio == -2.5
