# %% [markdown]
# # Would less trawling rebuild the hake in our bay?
#
# Suppose that you have a bay with five species, two gears, one survey and a table of landings. The trawlers are asked
# to halve their effort for the sake of the hake, and the purse seiners fear that more hake will eat their anchovy. Who
# is right, and how sure can you be? The bay and its numbers are invented, but the steps are those for a real one.

# %%
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import flpy

# %% [markdown]
# ## Four tables
#
# You would keep these as CSV or Excel files. So that this page runs anywhere, it writes them to a temporary folder
# first. The diet table has a row for each predator. The last table has semicolons and decimal commas, as a spreadsheet
# saves it in much of Europe, and `read_table` needs no help with that.

# %%
files = {
    "species.csv": """
name,       linf, k,    weight_a, weight_b, l50, recruitment_slope, recruitment_plateau
Anchovy,    19,   0.80, 0.0050,   3.10,     11,  500,               1000
Sardine,    24,   0.55, 0.0060,   3.08,     14,  250,               1000
Red mullet, 32,   0.35, 0.0090,   3.07,     15,  70,                100
Hake,       100,  0.17, 0.0051,   3.07,     43,  2,                 10
Monkfish,   120,  0.14, 0.0200,   2.90,     60,  0.8,               1
""",
    "diet.csv": """
predator,   Anchovy, Sardine, Red mullet, Hake, Monkfish
Anchovy,    0,       0,       0,          0,    0
Sardine,    0,       0,       0,          0,    0
Red mullet, 0,       0,       0,          0,    0
Hake,       1,       1,       0.3,        0.3,  0
Monkfish,   0.2,     0.2,     1,          1,    0
""",
    "gears.csv": """
gear,  species,    catchability, curve,    midpoint, slope
Seine, Anchovy,    0.5,          logistic, 11,       0.8
Seine, Sardine,    0.5,          logistic, 14,       0.8
Trawl, Red mullet, 0.5,          logistic, 15,       0.4
Trawl, Hake,       0.5,          logistic, 30,       0.3
Trawl, Monkfish,   0.5,          logistic, 40,       0.2
""",
    "observed.csv": """
species;    ssb_kt; catch_kt
Anchovy;    18,0;   7,5
Sardine;    32,0;   9,0
Red mullet; 4,2;    1,9
Hake;       6,0;    4,4
Monkfish;   1,6;    0,7
""",
}

tables = {}
with tempfile.TemporaryDirectory() as folder:
    for name, text in files.items():
        path = Path(folder) / name
        path.write_text(text)
        tables[name] = flpy.io.read_table(path)

first_guess = flpy.Community.from_frame(tables["species.csv"], diet=tables["diet.csv"], other_food_tonnes=20_000)
first_fleet = flpy.Fleet.from_frame(tables["gears.csv"])

observed = tables["observed.csv"].set_index("species") * 1000
observed_ssb, observed_catch = observed["ssb_kt"], observed["catch_kt"]  # now in tonnes

# %% [markdown]
# ## Calibration
#
# Growth and maturity can be looked up, but the recruitment plateaus and catchabilities above are round guesses. Call
# today's effort 1, and assume that the bay has settled at it. How close is the first guess?

# %%
guessed = flpy.steady_state(first_guess, first_fleet, 1)
guess_over_observed = guessed.ssb().to_series() / observed_ssb
print(guess_over_observed.round(2).to_string())

# %% [markdown]
# The anchovy and sardine are too scarce, and the other three about twice as abundant as they should be.
# `calibrate` scales each species' recruitment and catchability until the model has the observed SSB and catch.

# %%
calibration = flpy.calibrate(
    first_guess, first_fleet, 1, ssb=observed_ssb, catch=observed_catch, estimate=["recruitment_scale", "catchability"]
)
bay, fleet = calibration.community, calibration.fleet
print(calibration)

calibration.plot.fit()
plt.show()

# %% [markdown]
# Every target is met. That is no test of the model, since ten parameters were fitted to ten numbers.
#
# ## One model's answer

# %%
today = flpy.steady_state(bay, fleet, 1)
plans = {"As now": {"Seine": 1, "Trawl": 1}, "Half the trawling": {"Seine": 1, "Trawl": 0.5}}
single = flpy.run_scenarios(bay, fleet, plans, years=30, start=today)


def percent_change(quantity):
    """From the first plan to the second."""
    return 100 * (quantity.sel(scenario="Half the trawling") / quantity.sel(scenario="As now") - 1)


answer = pd.DataFrame(
    {"SSB (%)": percent_change(single.ssb()).to_series(), "catch (%)": percent_change(single.catch()).to_series()}
)
print(answer.round())

# %% [markdown]
# Both sides have a point. Hake SSB more than doubles and its catch rises too, but the seiners lose a fifth to a quarter
# of theirs.
#
# ## An ensemble
#
# That answer rests on numbers that nobody measured. Following Thorpe et al. (2015), we make a version of the bay, a
# *member*, for every combination of a few values of them. A member is plausible if it passes two tests: every species
# must persist without fishing, and at today's effort every SSB and catch must be within a factor of 1.5 of what was
# observed.

# %%
factors = [
    flpy.Factor("other_food_tonnes", [5_000, 20_000, 80_000]),
    flpy.Factor("prey_ratio", [-2.5, -2.25, -2]),
    flpy.Factor("natural_mortality_m", [0.6, 0.8, 1.0]),
    flpy.Factor("recruitment_slope", times=[0.25, 1, 4]),
    flpy.Factor("recruitment_scale", times=[0.5, 1, 2], species=["Anchovy", "Sardine"]),
    flpy.Factor("diet", times=[0.25, 1], species="Hake", prey="Anchovy"),
]
ensemble = flpy.Ensemble.from_grid(bay, factors)

spun_up = ensemble.project(years=50)
persistent = spun_up.filter(persistence=True)
history = persistent.project(fleet, 1, years=50, start=spun_up)
plausible = history.filter(ssb=observed_ssb, catch=observed_catch, factor=1.5)
print(f"{len(ensemble)} members; {len(persistent)} keep every species when unfished; {len(plausible)} fit the data")

history.plot.ssb(observed=observed_ssb, factor=1.5)
plausible.plot.parameters()
plt.show()

# %% [markdown]
# The first figure shows the members that reached the second test, against the survey. The second shows which values
# survived. The lowest recruitment slope is ruled out altogether, but every other value is still in play, including a
# sixteenfold range of other food.
#
# ## The ensemble's answer

# %% tags=["gallery"]
study = flpy.run_scenarios(plausible, fleet, plans, years=30, start=history)
ssb_change = percent_change(study.ssb()).to_pandas()  # a row a member, a column a species
catch_change = percent_change(study.catch()).to_pandas()

figure, axes = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
for ax, change, name in zip(axes, [ssb_change, catch_change], ["SSB", "catch"], strict=True):
    change.plot.box(ax=ax, whis=(0, 100), ylabel=f"Change in {name} with half the trawling (%)")
    ax.axhline(0, color="grey", linewidth=0.8)
plt.show()

spread = pd.DataFrame({"hake SSB": ssb_change["Hake"], "hake catch": catch_change["Hake"]})
spread["anchovy catch"] = catch_change["Anchovy"]
print(spread.agg(["min", "median", "max"]).round())

# %% [markdown]
# Hake SSB at least doubles in every plausible member. The catches are less certain: hake's may rise or fall, and the
# anchovy loss is anything from 2% to over a third. Which unknown is behind that spread?

# %%
members = plausible.to_frame()  # a row a member, a column a factor
influence = {}
for factor in members.columns:
    medians = spread["anchovy catch"].groupby(members[factor]).median()
    influence[factor] = medians.max() - medians.min()
influence = pd.Series(influence).sort_values(ascending=False)
print("How far each factor moves the median anchovy loss, in percentage points:")
print(influence.round().to_string(), end="\n\n")

by_food = spread.groupby(members["other_food_tonnes"]).median()
print(by_food.round())

# %% [markdown]
# ## If you have a history
#
# So far we have had one number for each species, and have assumed that the bay has settled. With yearly records we need
# not assume that: `fit_community` fits the model to the whole history, and estimates each year's recruits as well.
#
# Our bay has no records, so we invent twenty years of them, in which trawling first rose and then fell back. We run the
# calibrated bay with variable recruitment, and add errors of about 15% to its SSB and 10% to its catch. Each table has
# a row a year. You would read your own with `flpy.io.read_table("ssb.csv").set_index("year")`.

# %%
years = range(2005, 2025)
effort = pd.DataFrame({"Seine": 1.0, "Trawl": np.interp(years, [2005, 2015, 2024], [0.5, 1.4, 1])}, index=years)
past = bay.project(fleet, effort, start=flpy.steady_state(bay, fleet, effort.loc[2005]), recruitment_sd=0.3, seed=1)

truth, random = past.yearly().isel(iter=0), np.random.default_rng(1)
ssb_table = truth["ssb"].to_pandas() * random.lognormal(sigma=0.15, size=(20, 5))
catch_table = truth["catch"].to_pandas() * random.lognormal(sigma=0.1, size=(20, 5))
print(ssb_table.tail(3).round())

# %% [markdown]
# Now forget the calibration, and start again from the first guess. We also let the fit estimate the amount of other
# food, since it mattered so much above.

# %%
fit = flpy.fit_community(first_guess, first_fleet, effort, ssb=ssb_table, catch=catch_table, free="other_food_tonnes")
print(fit)

fit.plot.fit()
plt.show()

# %% [markdown]
# The fit is reliable, and follows the records. `draw` turns its uncertainty into an ensemble, whose members each go on
# from their own state at the end of 2024. As before, we keep those in which every species persists without fishing.
# Then we ask our question once more.

# %%
draws = fit.draw(100, seed=1).project(years=50).filter(persistence=True)
ahead = flpy.run_scenarios(draws, fit.fleet, plans, years=30)
fitted_spread = pd.DataFrame(
    {
        "hake SSB": percent_change(ahead.ssb()).sel(species="Hake").to_series(),
        "hake catch": percent_change(ahead.catch()).sel(species="Hake").to_series(),
        "anchovy catch": percent_change(ahead.catch()).sel(species="Anchovy").to_series(),
    }
)
print(fitted_spread.quantile([0.05, 0.5, 0.95]).round())

# %% [markdown]
# The rows are the 5%, 50% and 95% points of the change. Hake SSB again more than doubles, and its catch now rises in
# nearly every member. The anchovy loss is still poorly known. And these ranges are too narrow for a real bay, because
# the fit was given the very diet and mortality that made the records. [The manual](../docs/community-fit.md) has the
# fit's priors and diagnostics.
#
# ## The answer
#
# Yes, half the trawling would rebuild the hake, and the seiners would pay for it. How much they would pay depends on
# three things that SSB and catch could not settle: how much other food the predators have, how many small fish recruit,
# and how strongly hake prefer anchovy. Two of those are questions of diet, so the next thing to collect is stomach
# contents.
