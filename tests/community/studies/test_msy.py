import functools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import flpy
from flpy.community.studies.msy import search
from flpy.curves.recruitment import HockeyStick
from flpy.curves.selectivity import KnifeEdge, Logistic
from tests.community.studies.seas import NAMES, sea, unfished

WIDE = (0, 6)
PRICES = {"Cod": 3000, "Whiting": 900, "Sprat": 200}


@functools.cache
def nash(by="species", priced=False):
    return flpy.nash_equilibrium(*sea(), by=by, start=unfished(), bounds=WIDE, prices=PRICES if priced else None)


def payoff(result, effort, player, prices=None):
    """The slow way: a whole projection."""
    catch = sea()[0].project(result.fleet, effort, years=20, start=unfished()).catch_by_gear()[-1].sel(gear=player)
    return float(catch.values @ [prices[name] if prices else 1 for name in NAMES])


def run_search(one, function):
    return search.together([one], lambda _, values: np.array([function(value) for value in values]))[0]


@given(st.floats(0, 2), st.floats(0.1, 50), st.floats(0, 2), st.booleans())
def test_climbing_finds_a_smooth_peak_or_a_kink_from_anywhere(peak, fall, start, kinked):
    def curve(x):
        return 100 + (min(x - peak, fall * (peak - x)) if kinked else -((x - peak) ** 2))

    found, _ = run_search(search.climb({start: curve(start)}, 0.0, 2.0, 0.01, 1e-4), curve)
    assert found == pytest.approx(peak, abs=1.001e-4)


def test_the_higher_of_two_peaks_is_found_even_if_the_grid_favours_the_lower():
    def curve(x):
        return math.exp(-(((x - 0.5) / 0.3) ** 2)) + 1.1 * math.exp(-(((x - 1.62) / 0.15) ** 2))

    assert run_search(search.highest({}, np.linspace(0, 2, 9).tolist(), 1e-4), curve)[0] == pytest.approx(
        1.62, abs=1e-3
    )


@pytest.mark.parametrize(("by", "priced"), [("species", False), ("gear", False), ("gear", True)])
def test_no_player_gains_by_moving_alone(by, priced):
    result, prices = nash(by, priced), PRICES if priced else None
    effort = result.effort.to_series().to_dict()
    assert result.converged and not result.at_bound.any() and 0 <= result.max_gain < 1e-3
    for player, own, reported in zip(effort, effort.values(), result.payoff.values, strict=True):
        assert payoff(result, effort, player, prices) == pytest.approx(reported, rel=1e-11)
        for other in [own - 0.002, own + 0.002, *np.linspace(*WIDE, 13)]:
            assert payoff(result, effort | {player: other}, player, prices) <= reported


def test_the_tolerance_holds_and_the_guess_does_not_matter():
    exact = flpy.nash_equilibrium(*sea(), start=unfished(), bounds=WIDE, tolerance=1e-6, guess=3)
    np.testing.assert_allclose(nash().f, exact.f, atol=1e-3, rtol=0)
    assert nash().f.dims == ("species",) and nash().f["species"].values.tolist() == NAMES


def test_effort_is_f_whatever_the_fleets_catchability():
    community, fleet = sea()
    scaled = flpy.Fleet([gear.scaled(factor) for gear, factor in zip(fleet, (7, 0.1), strict=True)])
    np.testing.assert_allclose(
        flpy.nash_equilibrium(community, scaled, start=unfished(), bounds=WIDE).f, nash().f, 1e-6
    )
    by_gear = nash("gear")
    np.testing.assert_allclose(by_gear.f, [0.8, 0.3, 0.5] * by_gear.effort.sel(gear=["Seine", "Trawl", "Trawl"]).values)


def test_gears_that_share_a_species_are_added_and_scaled_to_a_peak_of_one():
    community, _ = sea()
    gears = [flpy.Gear("A", {"Cod": KnifeEdge(minimum=30)}), flpy.Gear("B", {"Cod": Logistic()}, catchability=3)]
    result = flpy.conditional_fmsy(community, flpy.Fleet(gears), 0, start=unfished())
    total = community.catchability(flpy.Fleet(gears)).sum("gear")
    assert result.f["species"].values.tolist() == ["Cod"]
    np.testing.assert_allclose(community.catchability(result.fleet)[0], total / total.max(), rtol=1e-12)


def test_conditional_fmsy_is_the_top_of_the_yield_curve():
    others, options = {"Cod": 0.1, "Sprat": 0.5, "Whiting": 0.9}, {"start": unfished(), "bounds": WIDE}
    best, curves = (
        flpy.conditional_fmsy(*sea(), others, **options),
        flpy.yield_curves(*sea(), others, points=301, **options),
    )
    np.testing.assert_allclose(curves.effort.isel(point=curves.payoff.argmax("point")), best.f, atol=0.02)
    assert curves.payoff.sel(species="Cod", point=10) == pytest.approx(payoff(best, others | {"Cod": 0.2}, "Cod"))
    run = sea()[0].project(best.fleet, others | {"Cod": best.f[2].item()}, years=20, start=unfished())
    assert best.ssb()[2] == pytest.approx(run.ssb()[-1, 2].item())
    assert len(curves.to_frame()) == 903


def test_ranges_end_where_the_catch_is_95_percent_of_msy():
    result, effort = nash(), nash().effort.to_series().to_dict()
    for name, row in result.ranges().to_dataframe().iterrows():
        assert row["lower"] < effort[name] < row["upper"] and not row["upper_at_bound"]
        for edge in row[["lower", "upper"]]:
            assert payoff(result, effort | {name: edge}, name) / result.payoff.sel(species=name) == pytest.approx(
                0.95, abs=1e-4
            )


def test_a_bound_is_flagged_but_a_fixed_player_is_not():
    bounds = {"Sprat": (0, 0.2), "Cod": (0.1, 0.1), "Whiting": WIDE}
    with pytest.warns(flpy.FlpyWarning, match=r"1 of 3 values are on a bound \('Sprat'\)") as caught:
        result = flpy.nash_equilibrium(*sea(), start=unfished(), bounds=bounds)
    assert len(caught) == 1 and result.converged
    assert result.f.values[[0, 2]].tolist() == [0.2, 0.1]
    assert result.at_bound.values.tolist() == [True, False, False]
    assert result.ranges()["upper_at_bound"][0]


def test_an_unfinished_search_says_so_and_how_much_is_left():
    with pytest.warns(flpy.FlpyWarning, match="not converged after 1 rounds"):
        result = flpy.nash_equilibrium(*sea(), start=unfished(), bounds=WIDE, max_rounds=1, guess=5)
    replies = flpy.conditional_fmsy(*sea(), result.f, start=unfished(), bounds=WIDE, tolerance=1e-4)
    assert not result.converged and "NOT converged" in repr(result)
    np.testing.assert_allclose(1 + result.gain, replies.payoff / result.payoff, rtol=1e-3)


def test_replies_that_go_round_in_circles_end_early_at_the_nearest_point():
    community, fleet = flpy.datasets.north_sea()
    free = dict.fromkeys(["Mackerel", "Horse mackerel", "Sandeel", "Sprat"], (0, 4))
    with pytest.warns(flpy.FlpyWarning, match="not converged.*nearest point"):
        result = flpy.nash_equilibrium(community, fleet, bounds=free, max_rounds=200)
    assert not result.converged and result.rounds < 100 and result.max_gain < 0.005


def test_very_wide_bounds_do_not_hide_the_peak():
    result = flpy.conditional_fmsy(*sea(), nash().f, start=unfished(), bounds=(0, 500))
    np.testing.assert_allclose(result.f, nash().f, atol=2e-3)


def test_two_gears_on_one_stock_fish_it_harder_than_one_owner_would():
    community, _ = sea()
    gears = [flpy.Gear(name, {"Cod": Logistic()}) for name in "AB"]
    shared = flpy.nash_equilibrium(community, flpy.Fleet(gears), by="gear", start=unfished())
    alone = flpy.nash_equilibrium(community, flpy.Fleet(gears), start=unfished())
    assert shared.converged and shared.f.sel(species="Cod") > 1.2 * alone.f.item()
    assert shared.payoff.sum() < alone.payoff.item()
    assert "crash F: 'Cod'" in repr(shared) and "crash" not in repr(alone)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "gears"}, "Did you mean 'gear'"),
        ({"bounds": (2, 1)}, r"give \(lowest, highest\)"),
        ({"bounds": {"Code": (0, 1)}}, "Did you mean 'Cod'"),
        ({"prices": {"Cod": 1}}, "prices has none for 'Sprat'"),
        ({"guess": [1, 1, 1]}, "needs species names"),
        ({"tolerance": 0}, "tolerance is 0"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(flpy.FlpyError, match=message):
        flpy.nash_equilibrium(*sea(), start=unfished(), **options)


def test_msy_points_are_those_of_the_steady_state_and_an_uncaught_species_has_no_f():
    community, fleet = sea()[0], flpy.Fleet([flpy.Gear("Net", {"Whiting": Logistic(midpoint=25)})])
    result = flpy.nash_equilibrium(community, fleet, start=unfished(), bounds=WIDE)
    points, run = result.msy_points(), community.project(result.fleet, result.effort, years=200, start=unfished())
    assert points["fmsy"].dims == ("iter", "species") and points["fmsy"].values.tolist() == [[0, result.f.item(), 0]]
    np.testing.assert_allclose(points["ssbmsy"][0], run.ssb()[-1], rtol=1e-6)
    np.testing.assert_allclose(points["msy"][0], run.catch()[-1], rtol=1e-6)
    np.testing.assert_allclose(points["ssb0"][0], unfished().ssb()[-1], rtol=1e-6)


@pytest.mark.parametrize("times", [1e3, 1e5])
def test_the_optimum_does_not_depend_on_the_units_of_effort(times):
    fleet, options = flpy.Fleet([gear.scaled(times) for gear in sea()[1]]), {"by": "gear", "start": unfished()}
    result = flpy.nash_equilibrium(sea()[0], fleet, bounds=(0, 6 / times), **options)
    assert result.converged
    np.testing.assert_allclose(result.f, nash("gear").f, atol=2e-3)
    np.testing.assert_allclose(result.ranges()["upper"] * times, nash("gear").ranges()["upper"], atol=0.01)


def test_a_peak_that_is_nearer_to_zero_than_the_tolerance_is_found():
    found, _ = run_search(search.highest({}, [0.0, 1.0, 2.0], 1e-3), lambda x: x / (1 + (x / 2e-4) ** 2))
    assert found == pytest.approx(2e-4, rel=0.02)


@pytest.mark.parametrize("find", [flpy.nash_equilibrium, functools.partial(flpy.conditional_fmsy, others=0.3)])
def test_a_species_that_has_died_out_has_no_optimum_and_is_named(find):
    doomed = sea()[0].evolve_species("Sprat", recruitment=HockeyStick(slope=0.1, plateau=3000))
    with pytest.warns(flpy.FlpyWarning, match="^[a-z_]+: 'Sprat' had no pay-off") as caught:
        result = find(doomed, sea()[1], bounds=WIDE)
    assert len(caught) == 1 and result.f[0] == result.payoff[0] == 0 and not result.at_bound.any()


def test_a_gear_that_catches_nothing_is_named_and_changes_nothing():
    fleet = sea()[1].add_gear(flpy.Gear("Idle", {"Cod": Logistic()}, catchability=0))
    with pytest.warns(flpy.FlpyWarning, match="'Idle' had no pay-off"):
        result = flpy.nash_equilibrium(sea()[0], fleet, by="gear", start=unfished(), bounds=WIDE)
    assert result.converged
    np.testing.assert_allclose(result.effort, [*nash("gear").effort.values, 0], atol=2e-3)


@pytest.mark.parametrize("find", [flpy.nash_equilibrium, functools.partial(flpy.conditional_fmsy, others=0.3)])
def test_an_optimum_at_the_crash_f_is_named(find):
    weak = sea()[0].evolve_species("Cod", recruitment=HockeyStick(slope=0.1, plateau=8))
    with pytest.warns(flpy.FlpyWarning, match="fishing of 'Cod' is at or beyond the crash F"):
        result = find(weak, sea()[1], bounds=WIDE, years=5)
    assert "crash F: 'Cod'" in repr(result)
    effort = dict.fromkeys(NAMES, 0.3) | {"Cod": result.f[2].item()}
    assert weak.project(result.fleet, effort, years=1000).ssb(species="Cod")[-1] < 1
