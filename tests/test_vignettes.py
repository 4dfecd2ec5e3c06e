"""Each vignette runs, gives only the warnings that it explains, and shows what its text says. Its page matches it."""

import contextlib
import re
import runpy
import subprocess
import sys
import warnings
from pathlib import Path
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from pytest import approx

import flpy
from flpy.core.registry import REGISTRIES

FOLDER = Path(__file__).parents[1] / "vignettes"
SCRIPTS = sorted(FOLDER.glob("[0-9][0-9]_*.py"))  # numbered from 0
UNMET = "(evaluate|tune): .*could not fish as advised"


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run a vignette and return its variables. `expected` maps each warning to its count, or None for any."""
    for registry in REGISTRIES.values():
        monkeypatch.setattr(registry, "_classes", {name: registry[name] for name in registry})
    drawn = []

    def show():
        for number in plt.get_fignums():
            plt.figure(number).draw_without_rendering()
            drawn.append(number)
        plt.close("all")

    monkeypatch.setattr(plt, "show", show)

    def run(number, expected=None):
        with contextlib.chdir(tmp_path), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", flpy.FlpyWarning)
            variables = runpy.run_path(str(SCRIPTS[number]))
        messages = [str(warning.message) for warning in caught if issubclass(warning.category, UserWarning)]
        for pattern, count in (expected or {}).items():
            found = [message for message in messages if re.search(pattern, message)]
            assert found if count is None else len(found) == count, pattern
            messages = [message for message in messages if message not in found]
        assert not messages
        assert drawn and not plt.get_fignums()
        assert not list(tmp_path.iterdir())
        return SimpleNamespace(**variables)

    return run


def between(values, low, high):
    return bool(np.all((low <= np.asarray(values)) & (np.asarray(values) <= high)))


def test_first_half_hour(run):
    v = run(0, {UNMET: 1})
    msy = v.model.msy_points().squeeze()
    assert (round(msy["msy"].item(), -1), round(msy["fmsy"].item(), 2)) == (750, 0.26)
    assert round(msy["ssbmsy"].item() / 10_000, 2) == 0.28
    assert v.stock.catch().max() > msy["msy"] > v.stock.catch()[-1]
    assert v.future.ssb().isel(year=-1).median() > 2 * v.ssb.sel(year=2025)
    assert list(v.scores.index[v.scores["risk3"] <= 0.05]) == ["Aim at MSY"]
    assert (v.scores[["catch", "catch_change"]].idxmax() == "Aim at MSY").all()


def test_lemans(run):
    v = run(1)
    assert 10**-v.community.prey_ratio == approx(180, abs=5)
    assert v.fleet.to_frame()["species"].is_unique
    assert (v.ssb_left < 1).all() and v.ssb_left["Herring"] > 0.8
    assert v.ssb_left[["Cod", "Plaice"]].round(2).tolist() == [0.06, 0.16]
    for yearly in (v.fished.ssb().sel(species="Cod")[::10], v.fished.recruits().sel(species="Cod")):
        assert (np.diff(yearly[-10:]) < 0).all()
    relief = 1 - v.predation["fished"] / v.predation["unfished"]
    assert between(relief[["Sandeel", "Herring", "Cod"]], 0.25, 0.34) and (relief > 0).all()
    assert v.indicators.loc["LFI", "change (%)"] == approx(-67, abs=2)
    assert between(v.indicators.loc[["MML", "TyL"], "change (%)"], -13, -10)


def test_mixed_fisheries(run):
    v = run(2)
    assert len(v.table) == 625
    indicators = v.effects.loc[["lfi", "tyl", "mml"]]
    assert (indicators.idxmin(axis="columns") == "Otter").all() and (indicators["Industrial"] > 0).all()
    assert between(v.effects.loc["stocks_at_risk", ["Otter", "Beam"]], 0.9, 1.1)
    assert set(v.at_risk.columns[v.at_risk.any()]) == {"Cod", "Plaice", "Sandeel"}
    assert (v.at_risk["Cod"] == (v.table["Otter"] >= 1)).all()
    assert (v.at_risk["Plaice"] == (v.table["Beam"] >= 1.5)).all()
    sandeel = v.table[v.at_risk["Sandeel"]]
    assert (sandeel["Industrial"] == 2).all() and (sandeel["Pelagic"] <= 0.5).all()
    assert v.best.loc[0, "catch"] > 0.98 * v.table["catch"].max()
    assert v.best.loc[0, list(v.fleet.names)].to_dict() == {"Industrial": 2, "Otter": 0.5, "Beam": 1, "Pelagic": 2}
    safest = v.table.query("stocks_at_risk == 0")["catch"].idxmax()
    by_gear = v.study.catch_by_gear().sel(scenario=safest).sum("species").to_series()
    assert by_gear[["Industrial", "Pelagic"]].sum() > 0.8 * by_gear.sum()

    assert int(v.cod_ssb.idxmin()) == v.year[v.effort["Otter"].argmax()] + 1
    assert v.cod_ssb.min() / v.cod_ssb.iloc[0] == approx(0.11, abs=0.005)
    assert v.cod_ssb.iloc[-1] / v.cod_ssb.iloc[0] == approx(0.5, abs=0.05)
    assert v.effort["Beam"][-1] > 4 * v.effort["Beam"][0] and v.plaice_catch.idxmax() == 1
    for name in v.four:
        cpue, ssb = (series.sel(species=name)[:190] for series in (v.run.cpue(), v.run.ssb()))
        assert np.corrcoef(cpue, ssb)[0, 1] > 0.9
    assert between(v.angling["share of catch (%)"], 0, 1.2) and between(v.angling["change in SSB (%)"], -1, 0)


def test_msy_and_nash(run):
    v = run(3, {"conditional_fmsy: 6 of 21 .* on a bound": 2, "nash_equilibrium: (6 of 21|2 of 4) .* on a bound": 2})
    assert between(v.conditional["change in MSY (%)"], 0, 20)
    moved = (v.together.f / v.alone.f - 1).to_series()
    assert moved["Sandeel"] == approx(0.2, abs=0.02) and between(moved.drop("Sandeel"), -0.05, 0.05)
    assert abs(moved["Cod"]) < 0.005
    assert v.nash.converged and v.nash.max_gain < 1e-3
    sandeel = v.community.to_frame().set_index("name").loc["Sandeel"]
    corner = 1000 * sandeel["recruitment_plateau"] / sandeel["recruitment_slope"]
    assert v.nash.ssb().sel(species="Sandeel").item() == approx(corner, rel=0.01)
    assert between(v.headroom[["Sandeel", "Starry ray"]], 0, 3) and (v.headroom > 25).sum() > 21 / 2
    assert round(v.effort_needed["Cod"], 1) == 0.4 and len(v.effort_needed) == 7
    assert (v.effort_needed.drop("Cod") > 2 * v.effort_needed["Cod"]).all()
    cod = v.outcome.loc["Cod"]
    assert cod["F, by gear"] > 2 * cod["F, by species"]
    assert cod[["SSB left, by gear", "SSB left, by species"]].round(2).tolist() == [0.12, 0.34]


def test_your_own_sea(run):
    v = run(4)
    seined = ["Anchovy", "Sardine"]
    assert (v.guess_over_observed[seined] < 0.8).all() and between(v.guess_over_observed.drop(seined), 1.7, 2.3)
    assert not v.calibration.unmet
    assert v.answer.loc["Hake", "SSB (%)"] > 100 and v.answer.loc["Hake", "catch (%)"] > 0
    assert between(v.answer.loc[seined, "catch (%)"], -26, -18)
    lost = (v.ensemble.to_frame().nunique() - v.members.nunique()).loc[lambda count: count > 0]
    assert lost.to_dict() == {"recruitment_slope": 1} and v.members["recruitment_slope"].min() == 1
    assert v.spread["hake SSB"].min() > 100 and v.spread["hake catch"].min() < 0 < v.spread["hake catch"].max()
    assert round(v.spread["anchovy catch"].max()) == -2 and between(v.spread["anchovy catch"].min(), -40, -100 / 3)
    assert (v.catch_change[seined] < 0).all(axis=None)
    strong = v.influence[v.influence > 10]
    assert {name.split()[0] for name in strong.index} == {"other_food_tonnes", "recruitment_scale", "diet"}
    assert (v.influence.drop(strong.index) < 5).all()

    low, high = v.fitted_spread.quantile(0.05), v.fitted_spread.quantile(0.95)
    assert v.fit.reliable and v.draws.history(v.draws.members[0]).years == range(2005, 2025)
    assert low["hake SSB"] > 100 and low["hake catch"] > 0
    assert low["anchovy catch"] < 3 * high["anchovy catch"] < 0


def test_surplus_production(run):
    v = run(5, {"stock collapsed": 2, "fit_production: .*not reliable": 7, "fit_aspm: .*not reliable": 1})
    assert (v.model.msy, v.model.bmsy) == approx((250, 500))
    assert v.greedy.biomass()[-1] < 1 and v.greedy.catch().max() > v.greedy.catch()[0] and v.modest.biomass()[-1] > 999
    assert (v.steady.biomass()[-1].item(), v.steady.catch()[-1].item()) == approx((800, 160))
    assert v.paths["80 from 150"].iloc[-1] > 900 and between(v.paths["MSY from 800"].iloc[-1], 500, 515)
    assert v.constant["MSY from 150"].collapse_year().item() == 2
    assert v.correlation[0.02] > v.correlation[0.1] > v.correlation[0.3]
    assert abs(v.seen["catch"][10:].corr(v.seen["index"][10:])) < 0.2

    assert v.nephrops["catch"].corr(v.nephrops["index"]) > 0.8 and not v.staged["reliable"].any()
    status, msy = v.staged["b_over_bmsy"], v.staged["msy"]
    assert status["A1"] > 1 and status["B1"] < 0.1 and msy["B1"] > 4 * msy["A1"]
    assert set(v.staged["objective"].nsmallest(2).index) == {"A3", "B3"}
    assert (msy["A3"], status["A3"]) == approx((msy["B3"], status["B3"]), rel=0.1)
    assert between(msy["B3"] / v.nephrops["catch"].max(), 4.5, 5)
    assert {"unstable_path", "catch_exceeds_biomass"} <= set(v.best.flags)
    last = v.replayed.iloc[-1]
    assert last["0.1% less"] == 0 and last["0.1% more"] > 10 * last["as fitted"] > 0

    assert v.alternatives["reliable"].tolist() == [False, True, True]
    assert v.alternatives.loc["no prior", "r"] == approx(0.005)
    assert all("prior_driven" in v.others[name].flags for name in ("prior on r", "and on the start"))
    assert v.alternatives.loc["prior on r", "b_over_bmsy"] > 1 > v.alternatives.loc["and on the start", "b_over_bmsy"]
    assert v.profile.lower is not None and v.profile.upper is None
    assert between(msy.max() / v.alternatives["msy"].min(), 85, 100)


def test_indicator_skill(run):
    v = run(6, {"first age .* most of the yield": 1, "Skill is undefined": 2})
    assert between(v.m, 1.585, 1.595)
    for auc in (v.auc_january, v.auc_midyear):
        assert auc.loc[("Kick", "harvest_rate"), 51] > 0.85
        assert auc.loc[("Kick", "lmean"), 51] < 0.6 and (auc.loc[("Kick", "lmean"), 52:] > 0.97).all()
    assert v.auc_january.loc["Trend"].max(axis=None) < 0.8
    assert between(v.auc_january.xs("index", level="indicator"), 0.5, 0.7)

    january = v.timing["1 January"]
    assert round(january["M at age 0"]) == 19 and between(january["unfished recruits"], 2e11, 1e12)
    assert january["MSY"] > 1e6 * january["unfished SSB"] and january["share of yield from age 0"] > 0.999
    assert between(january["SSB left after the kick"], 1 / 3, 0.38)
    assert round(january["vulnerable biomass left"], 2) == 0.97

    index = v.midyear_skill.to_frame().query("indicator == 'index'").set_index(["scenario", "year"])["auc"]
    assert between(index["Kick"].loc[52:], 0.85, 0.98)
    assert index["Trend"].loc[67:].mean() > index["Trend"].loc[51:55].mean() + 0.25

    pooled = v.pooled.to_frame().set_index("indicator")
    assert pooled["auc"].idxmax() == "lmean" and pooled.loc["lmean", "threshold"] == approx(9.65, abs=0.01)
    assert between(pooled.loc["lmean", ["sensitivity", "specificity"]], 0.87, 0.93)


def test_mse(run):
    v = run(7, {UNMET: None})
    unfished = v.points.loc["ssb0"]
    assert (v.points.loc["ssb_limit"] / unfished).tolist() == approx([0.1] * 3)
    history = v.first_look.ssb().sel(year=25, species="Cod", procedure="hockey stick").mean("iter").to_series()
    assert between(history / unfished, 0.24, 0.3)
    status = 0.27 / v.points.loc["SSB at MSY, share of unfished"]
    assert status["Ages"] == approx(1, abs=0.05) and between(status["Pool"], 0.5, 0.6)
    assert (v.untuned.xs("2 over 3", level="procedure")["risk3"] > 0.05).all()

    assert v.tuned.notna().all(axis=None)
    assert v.tuned.loc["hockey stick"].idxmin() == v.tuned.loc["2 over 3"].idxmax() == "Community"
    assert v.tuned.loc["Fixed effort"].idxmin() == "Pool"
    assert (v.risk["Ages"] <= 0.05).all() and (v.risk.max(axis="columns") > 0.1).all()
    assert v.risk.loc["hockey stick", "Community"] == approx(1 / 6, abs=0.02)
    assert between(v.risk.loc["2 over 3", "Community"], 0.44, 0.5) and v.risk.loc["Fixed effort", "Pool"] > 0.9

    assert (v.robust["risk3"] <= 0.05).all()
    catch, change = (v.robust[name].unstack("scenario") for name in ("catch_over_msy", "catch_change"))
    assert (catch.loc["hockey stick"] > 0.9).all() and (change.loc["hockey stick"] >= 40).all()
    assert (catch.loc["2 over 3"] < 0.5).all()
    assert (change.idxmin() == "Fixed effort").all() and catch.loc["Fixed effort", "Pool"] == approx(0.6, abs=0.03)


def test_extending_flpy(run):
    v = run(8, {UNMET: 3})
    cannibal = v.points.loc["Cannibal"]
    assert cannibal.loc["msy", "recruits"] > cannibal.loc["virgin", "recruits"]
    assert cannibal.loc["msy", "f"] / v.points.loc[("Beverton-Holt", "msy"), "f"] == approx(2, abs=0.15)
    assert cannibal.loc["msy", "ssb"] == approx(370, abs=5)

    greedy, gentle = v.scores_by_age.loc["all above 370"], v.scores_by_age.loc["a third above 100"]
    assert greedy["p_closure"] == approx(0.5, abs=0.06)
    assert gentle["catch_over_msy"] > greedy["catch_over_msy"] and gentle["risk3"] < greedy["risk3"] / 5
    slow, prompt = v.no_error.loc["two years"], v.no_error.loc["one year"]
    assert slow["risk3"] > 0.3 and slow["catch_over_msy"] < 0.7
    assert prompt["risk3"] < 0.05 and prompt["catch_over_msy"] > 0.9

    for healthy in (gentle, v.scores_in_lakes.loc["Healthy", "a third above 100"]):
        assert healthy["catch_over_msy"] > 0.8 and healthy["risk3"] < 0.05
    damaged = v.scores_in_lakes.loc["Damaged"]
    assert damaged.loc["perfect FMSY", "risk3"] == 1
    assert damaged.loc["a third above 100", "risk3"] == approx(1 / 8, abs=0.02)
    assert damaged.loc["a third above 100", "catch_over_msy"] < 0.5

    with warnings.catch_warnings(action="ignore", category=flpy.FlpyWarning):
        rule, settings = v.rules["a third above 100"], {"years": 30, "iters": 50, "seed": 1, "last": 20}
        tuning = flpy.tune(v.lakes["Damaged"], v.survey, rule, parameter="share", bounds=(0.05, 0.5), **settings)
    assert tuning.reached


def test_data_poor_stock(run):
    v = run(9, {UNMET: 1})
    assert (v.screening.lights().loc[2024] == "red").sum() == 5
    assert v.fit.reliable and v.spr.loc[[2017, 2024], "spr"].round(2).tolist() == [0.45, 0.17]
    assert v.spr.loc[2024, "spr_upper"] < 0.4
    risk, catch = (v.scores[name].unstack("scenario") for name in ("risk3", "catch_over_msy"))
    assert (risk.loc["Same catch"] > 0.95).all() and (risk.loc["2 over 3"] > 0.05).all()
    assert (risk.loc[["rfb", "rb"]] <= 0.05).all(axis=None)
    assert (catch.idxmax() == "2 over 3").all() and (catch.loc["rb"] < 0.05).all()
    assert between(catch.loc["rfb"], 0.25, 0.5)
    assert round(v.advice.advised_catch) == 739
    assert [round(1 - v.advice.working[step], 2) for step in "rb"] == [0.14, 0.23]


def test_from_files_to_mse(run):
    v = run(10, {"some values are unknown.* in 2025": 1})
    assert v.fit.reliable and between(v.rho["rho"], -0.15, 0.2)
    assert v.fit.ssb().idxmin() == 2008 and between(v.fit.fbar().idxmax(), 1997, 2004)
    assert v.options.branch == "above_trigger" and v.options.advised_f < v.fit.fbar().sel(year=2024)
    assert round(v.options.advised_catch / v.tac, 2) == 0.82
    assert (v.scores[["risk3", "p_fallback"]] == 0).all(axis=None)
    errors = v.errors.loc["ICES rule"]
    assert abs(errors["bias"]) < 0.02 and errors["sd"] == approx(0.06, abs=0.01) and errors["rho"] > 0.4
    plain, limited = (v.quick_scores.loc[name] for name in v.rules)
    assert (v.quick_scores["risk3"] < 0.05).all()
    assert limited["catch_change"] < plain["catch_change"] and between(limited["catch"] / plain["catch"], 0.97, 1)
    assert [one.advised_catch for one in v.advice.values()] == approx([v.options.advised_catch, 0.9 * v.tac])


def test_the_gallery_has_each_title_and_figure():
    gallery = (FOLDER / "README.md").read_text(encoding="utf-8")
    for number, script in enumerate(SCRIPTS):
        title = script.read_text(encoding="utf-8").splitlines()[1].removeprefix("# # ")
        assert f"[{number}. {title}]({script.stem}.md)" in gallery
        assert f"figures/{script.stem}.png" in gallery


def without_output(page):
    """The lines of a page that come from its script: no output, figures, empty lines or footer."""
    text = re.sub(r"^```text\n.*?^```$|^!\[[^\n]*", "", page, flags=re.MULTILINE | re.DOTALL)
    return [line for line in text.splitlines() if line][:-1]


def lines_of(script):
    cells = pytest.importorskip("jupytext").read(script).cells
    parts = [f"```python\n{cell.source}\n```" if cell.cell_type == "code" else cell.source for cell in cells]
    return [line for line in "\n".join(parts).splitlines() if line]


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.stem)
def test_a_page_has_its_scripts_code_and_text(script):
    page = script.with_suffix(".md").read_text(encoding="utf-8")
    assert without_output(page) == lines_of(script), f"Run: python vignettes/render.py {int(script.name[:2])}"


def test_the_pages_link_to_what_exists_and_name_no_folder_of_their_maker():
    linked = set()
    for page in FOLDER.glob("*.md"):
        text = page.read_text(encoding="utf-8")
        assert not re.search(r"(?<![\w./])/\w+/\w|\b[A-Z]:\\", text), page.name
        linked |= {FOLDER / link for link in re.findall(r"\]\((?!\w+:)([^)#\s]+)", text)}
    assert [path for path in linked if not path.exists()] == []
    figures = set(FOLDER.glob("figures/*.png"))
    assert figures <= linked
    assert sum(path.stat().st_size for path in figures) < 3_000_000


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.stem)
def test_a_vignette_opens_as_a_notebook(script):
    cells = pytest.importorskip("jupytext").read(script).cells
    assert cells[0].cell_type == cells[-1].cell_type == "markdown"
    assert sum("gallery" in cell.metadata.get("tags", []) for cell in cells) == 1
    for cell in cells:
        if cell.cell_type == "code":
            compile(cell.source, script.name, "exec")


def test_rendering_gives_a_page_with_output_and_figures(tmp_path):
    for package in ("jupytext", "nbconvert", "ipykernel"):
        pytest.importorskip(package)
    subprocess.run([sys.executable, FOLDER / "render.py", "0", "--output", tmp_path], check=True, capture_output=True)
    page = (tmp_path / "00_first_half_hour.md").read_text(encoding="utf-8")
    assert without_output(page) == lines_of(SCRIPTS[0])
    assert "```text\nIn 2025 the SSB is 10% of its unfished level.\n```" in page
    assert "```text\nFlpyWarning: evaluate: " in page
    assert {tmp_path / name for name in re.findall(r"\((figures/.*)\)", page)} == set(tmp_path.glob("figures/*"))
    assert len(list(tmp_path.glob("figures/*"))) == 5
