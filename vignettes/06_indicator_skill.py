# %% [markdown]
# # Which indicator notices overfishing?
#
# For most of the world's stocks we have little more than a life history, some lengths and perhaps an index. To learn
# what those can tell us, simulate a stock whose truth is known, fish it in different ways, and score each indicator as
# one would a medical test. This is the study of Laurence Kell's FLR life-history vignette, for the silver cyprinid of
# Lake Victoria, *Rastrineobola argentea*. We draw its six figures, change one small assumption, and then look
# for a threshold that a manager could use.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import flpy

# %% [markdown]
# ## The life history (figures 1 and 2)
#
# A few parameters are given, and flpy derives the rest. We make 101 versions of the fish, or *iterations*, that differ
# slightly in their growth rate.

# %%
fish = flpy.datasets.argentea().draw(101, sd={"k": 0.02}, seed=1)
print(fish)

# %% [markdown]
# Natural mortality (M) falls with length. But a fish grows during the year, so which length sets the year's M? The
# original takes the length on 1 January, which is `mortality_time=0`. Look at what that does to age 0.

# %%
fish.plot.at_age(ages=range(11), mortality_time=0)
fish.plot.selectivity(ages=range(11))
plt.show()

# %% [markdown]
# ## Equilibrium (figure 3)
#
# With a stock-recruit curve, those vectors give the SSB and yield at every F. flpy warns that the first age gives
# nearly all of the yield. We carry on as the original does, and come back to that.

# %%
january = fish.equilibrium(mortality_time=0)
january.plot.curves()
plt.show()

# %% [markdown]
# ## Two ways to change F (figure 4)
#
# Every iteration is fished for fifty years at F = M, taking M at maturity (1.59 per year). Then each gets its own
# multiple of that F, from 2.5 down to 0.5. Under *Trend* it moves there over twenty years, and under *Kick* it jumps
# there in year 51. We will need these runs twice, so they go in a function.

# %%
m = fish.natural_mortality.m
multiple = np.concatenate([np.linspace(2.5, 1, 51), np.linspace(0.99, 0.5, 50)])
final_f = m * multiple  # one for each iteration


def simulate(equilibrium):
    """Years 31 to 71 of both scenarios. Each F is a table with a row a year and a column an iteration."""
    constant = equilibrium.stock(f=m).project(f=m, years=49)
    trend = constant.project(f=np.linspace(m, final_f, 21))
    kick = constant.project(f=np.tile(final_f, (21, 1)))
    return {"Trend": trend.window(31), "Kick": kick.window(31)}


runs = simulate(january)
three = [24, 50, 74]  # iterations to draw singly; they count from 0
runs["Trend"].window(41).plot.summary(
    ["fbar", "ssb"], iters=three, label="Trend", beside={"Kick": runs["Kick"].window(41)}
)
plt.show()

# %% [markdown]
# ## What we would observe (figure 5)
#
# There are three indicators: the mean length of the catch above its mode, an index of the biomass that is vulnerable to
# the gear with 30% error, and a relative harvest rate, which is catch over index. As in the original, 500 fish of age 1
# and over are measured each year.
#
# Each indicator is asked a question with a known answer. Length and harvest rate must say whether F is above its mean
# over the whole simulation, and the index whether vulnerable biomass is. Until F begins to differ between iterations
# the first question has only one answer, so flpy warns that there is no skill to measure in those years.

# %%
observation = flpy.ObservationModel(
    index_of="vulnerable",
    index_sd=0.3,
    length_samples=500,
    length_min_age=1,
    length_growth="median",
    length_definitions="flcore",
)
questions = {"lmean": "f > mean", "index": "vulnerable > mean", "harvest_rate": "f > mean"}
skill = flpy.indicator_skill(runs, observation, questions, seed=1)

skill.plot.series(indicators=["lmean", "index"], period=range(41, 72), iters=three)
skill.plot.observed(period=range(51, 72), standardise=True)
plt.show()

# %% [markdown]
# ## Skill (figure 6)
#
# Choose a threshold for an indicator, and you catch some true cases and raise some false alarms. A ROC curve traces the
# two rates over every threshold. The area under it (AUC) is 1 for a perfect test and 0.5 for a coin toss.

# %%
skill.plot.roc(period=range(51, 56))
plt.show()


def auc_table(study):
    table = study.to_frame().query("51 <= year <= 55")
    return table.pivot(index=["scenario", "indicator"], columns="year", values="auc")


auc_january = auc_table(skill)
print(auc_january.round(2))

# %% [markdown]
# After a kick, the harvest rate knows at once. Mean length needs a year, since the old fish must first be removed, and
# is then almost perfect. A slow trend is harder, and five years in no indicator has reached 0.8. The puzzle is the
# index. It is little better than a coin toss even after a kick, although figure 4 shows SSB falling a long way.
#
# ## What mid-year M changes
#
# Back to the first warning. On 1 January a fish of age 0 is about a centimetre long, and it is given that length's
# mortality for a whole year. flpy's default takes the length at mid-year instead.

# %%
midyear = fish.equilibrium()
midyear_runs = simulate(midyear)


def describe(equilibrium, kick):
    """Medians over the iterations, and what becomes of the iteration that is kicked hardest."""
    points = equilibrium.reference_points().median("iter")
    ssb, vulnerable = kick.ssb().sel(iter=0), kick.vulnerable_biomass().sel(iter=0)
    return {
        "M at age 0": equilibrium.m.sel(age=0).median().item(),
        "unfished recruits": points["recruits"].sel(point="virgin").item(),
        "unfished SSB": points["ssb"].sel(point="virgin").item(),
        "MSY": points["landings"].sel(point="msy").item(),
        "share of yield from age 0": equilibrium.first_age_share().median().item(),
        "SSB left after the kick": (ssb.sel(year=71) / ssb.sel(year=50)).item(),
        "vulnerable biomass left": (vulnerable.sel(year=71) / vulnerable.sel(year=50)).item(),
    }


timing = pd.DataFrame()
timing["1 January"] = describe(january, runs["Kick"])
timing["mid-year"] = describe(midyear, midyear_runs["Kick"])
print(timing.to_string(float_format="{:.3g}".format))

# %% [markdown]
# To survive an M of 19, recruits must come in hundreds of billions. They swamp the catch, so that MSY is over a million
# times the unfished SSB, and they swamp the vulnerable biomass too. The hardest kick takes away nearly two thirds of
# the SSB, but only 3% of the biomass that the index follows. There was nothing for the index to see. Now score the
# same indicators on the mid-year stock, with the same errors (and the same warning about the early years).

# %% tags=["gallery"]
midyear_skill = flpy.indicator_skill(midyear_runs, observation, questions, seed=1)
auc_midyear = auc_table(midyear_skill)
print(auc_midyear.round(2))

figure, axes = plt.subplots(1, 2, figsize=(9, 4), sharey=True, layout="constrained")
for label, study in {"M on 1 January": skill, "M at mid-year": midyear_skill}.items():
    for ax, scenario in zip(axes, ["Trend", "Kick"], strict=True):
        index = study.to_frame().query("indicator == 'index' and scenario == @scenario and year > 50")
        ax.plot(index["year"], index["auc"], label=label)
        ax.fill_between(index["year"], index["auc_low"], index["auc_high"], alpha=0.2)
        ax.set(title=scenario, xlabel="Year", xticks=range(51, 72, 5), ylim=(0.3, 1))
axes[0].set_ylabel("AUC of the index, with 95% interval")
axes[0].legend(loc="upper left")
plt.show()

# %% [markdown]
# ## One threshold for every year
#
# So far each year has had its own ROC curve, and so its own best threshold. A manager needs one threshold, to use in
# any year and without knowing the scenario. To score that, *pool* the cases: put every year of both scenarios into a
# single curve. We use the mid-year stock, from the year in which F first changes.

# %%
pooled = flpy.indicator_skill(midyear_runs, observation, questions, pool="both", period=range(51, 72), seed=1)
print(pooled.to_frame().set_index("indicator")[["auc", "threshold", "sensitivity", "specificity"]].round(2))

figure, axes = plt.subplots(1, 3, figsize=(11, 3.6), layout="constrained")
pooled.plot.roc(ax=axes)
plt.show()

# %% [markdown]
# Mean length is the best of the three. A rule that raises the alarm below about 9.65 cm catches nine in ten cases of
# high F (its *sensitivity*), and stays quiet in nine in ten of the others (its *specificity*). But that threshold was
# chosen with hindsight, and mean length moves by only a few millimetres either side of it. A small error in the assumed
# growth, or in the measuring, would spoil it. [The manual](../docs/skill.md#a-threshold-of-your-own) shows how to score
# a threshold that was fixed beforehand.
#
# ## The answer
#
# Mean length and the harvest rate both notice a jump in F within a year, whichever timing of M we use. The index's poor
# score came from that timing and not from the index: with M at mid-year, its AUC after a kick is about 0.9 from the
# second year on, and under a trend it improves as the stocks draw apart. Over all years together, mean length is the
# most skilful.
#
# These scores flatter every indicator. Recruitment never varies here, and "above the mean" is not a reference point.
# For a harder test, give the projections a `recruitment_sd`, and ask about `"f > fmsy"`.
