# %% [markdown]
# # What can we advise from an index and some lengths?
#
# Nobody has aged this fish, and there is no assessment. We have eight years of catches, a survey index, and lengths
# measured at the market. The advice now in force is 1,200 tonnes. We will judge the state of the stock from the
# lengths, test some simple rules on a simulated stock like it, and let a rule that passes give the next advice.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import flpy
from flpy import procedures as mp
from flpy.curves.selectivity import Logistic

# %% [markdown]
# ## The data
#
# These data are invented. The comments show the lines that read [your own tables](../docs/data-limited.md#the-data)
# and [lengths](../docs/lengths.md#read-lengths) instead.

# %%
data = pd.DataFrame(  # your own: data = flpy.io.read_table("catch_and_survey.csv")
    {
        "year": range(2017, 2025),
        "catch": [980, 1040, 1130, 1210, 1260, 1240, 1190, 1150],
        "survey": [6.1, 5.6, 5.9, 5.2, 4.7, 4.9, 4.1, 4.4],
    }
)
lengths = flpy.datasets.invented_lengths()  # your own: lengths = flpy.io.read_lengths("lengths.csv")

figure, axes = plt.subplots(1, 2, figsize=(8, 3), layout="constrained")
data.plot(x="year", y="catch", ax=axes[0], ylim=(0, 1400), xlabel="Year", ylabel="Catch (tonnes)", legend=False)
data.plot(x="year", y="survey", ax=axes[1], ylim=(0, 7), xlabel="Year", ylabel="Survey index", legend=False)
plt.show()

# %% [markdown]
# The catch has risen and the survey has fallen. We also need a few facts about the fish, from a growth study or from
# the literature. It grows towards 60 cm (`linf`) at a rate `k` of 0.15 per year. Half are mature at 32 cm, and 95% at
# 38 cm. Natural mortality (M) is unknown, so we make the common assumption that it is 1.5 times `k`.

# %%
linf, k, l50, l95 = 60, 0.15, 32, 38
m = 1.5 * k

# %% [markdown]
# ## What the lengths say
#
# Fishing removes fish before they grow large, so a catch with few large fish suggests heavy fishing. ICES screens a
# stock with six ratios, each green or red. We group the lengths into classes of 4 cm, which smooths away chance peaks.

# %%
screening = flpy.length_indicator_table(lengths, linf=linf, l50=l50, width=4)
screening.plot.lights()
plt.show()

# %% [markdown]
# Five of the six are red in 2024. The first two say that fish are caught before they mature. Pmega, the share of large
# spawners, is far too low. The last two say that the mean length is a little below what the best yield would need.
#
# The LBSPR model goes further. It finds the fishing mortality (F) and selectivity that would give these lengths. From
# those it works out the *spawning potential ratio* (SPR): the eggs that a recruit will lay, as a share of what it would
# lay without fishing. A common target is 0.4.

# %%
fit = flpy.fit_lbspr(lengths, linf=linf, m_over_k=m / k, l50=l50, l95=l95)
print(fit)

fit.plot.lengths()
plt.show()

# %% [markdown]
# The lines follow the bars, so the model suits the data. SPR has fallen from 0.45 to 0.17. Its standard errors are
# small, but they take our facts about the fish as exact. So we fit again with 200 life histories, drawn with errors of
# about 3% in `linf` and 15% in M/K.

# %%
doubt = {"linf": 0.03, "m_over_k": 0.15}
unsure = flpy.fit_lbspr(lengths, linf=linf, m_over_k=m / k, l50=l50, l95=l95, sd=doubt, draws=200, seed=1)
spr = unsure.to_frame().set_index("year")[["spr", "spr_lower", "spr_upper"]]
print(spr.loc[[2017, 2024]].round(2))

# %% [markdown]
# The range is now wide, but in 2024 all of it is below the target. The catch should come down. A rule will say how far.
#
# ## A simulated stock like ours
#
# We cannot try rules on the real stock, so we build an *operating model*: a simulated stock with the same growth,
# length at 50% maturity and selectivity. Its F climbs slowly for twenty years, and then follows the LBSPR estimates.
#
# The lengths say nothing about *steepness*, which is how well recruitment holds up when spawners are few. So we make
# two versions, and ask that a rule be safe in both. Nor do they tell us the size of the stock, so we will compare
# catches with the maximum sustainable yield (MSY), and not in tonnes.

# %%
estimates = fit.to_frame()
gear = Logistic(midpoint=estimates["sl50"].mean(), slope=np.log(19) / (estimates["sl95"] - estimates["sl50"]).mean())
recent_f = m * estimates["f_over_m"].to_numpy()
past_f = np.concatenate([np.linspace(0, recent_f[0], 20), recent_f])  # 1997 to 2024

stocks = {}
for name, steepness in {"Resilient": 0.85, "Fragile": 0.6}.items():
    fish = flpy.LifeHistory(
        linf=linf, k=k, l50=l50, natural_mortality=m, steepness=steepness, selectivity=gear, selectivity_by="length"
    )
    model = fish.equilibrium(ages=range(1, 26), fbar_ages=(8, 15))  # ages that the gear selects fully
    stocks[name] = flpy.OperatingModel.from_life_history(model, f=past_f, first_year=1997, recruitment_sd=0.4)

# %% [markdown]
# ## Four rules
#
# None of these rules needs more data than we have. The last three are from ICES.
#
# | Rule | The advice |
# |---|---|
# | Same catch | never changes |
# | 2 over 3 | follows the mean of the last two survey values, over the mean of the three before |
# | rfb | follows that trend too, and falls further when the fish caught are small or the survey is very low |
# | rb | follows the trend and the survey's level without using lengths, and is halved each time as a precaution |
#
# The simulated manager gets data like ours: a survey with errors of about 20%, and a sample of lengths. Fish from one
# landing are alike, so we count our 1,500 measurements a year as 300 independent ones. flpy will warn that some rules
# ask for catches that are no longer there to be taken.

# %% tags=["gallery"]
observation = flpy.ObservationModel(index_sd=0.2, length_samples=300)
rules = {"Same catch": mp.ConstantCatch(), "2 over 3": mp.TwoOverThree(), "rfb": mp.Rfb(), "rb": mp.Rb()}
result = flpy.evaluate(stocks, observation, rules, years=30, iters=200, seed=1)

result.plot.trajectories(["ssb", "catch"], scenario="Fragile")
plt.show()

# %% [markdown]
# We score the last twenty years, since no rule can undo the past at once. `risk3` is the chance, in the worst of those
# years, that the spawning stock (SSB) is below 30% of its level at MSY. ICES accepts a risk of up to 0.05.

# %%
scores = result.performance(last=20)[["risk3", "catch_over_msy", "ssb_over_ssbmsy"]]
print(scores.round(2))

# %% [markdown]
# Keeping the same catch collapses both stocks. The 2 over 3 rule gives the best catches, but is too risky. The rb rule
# is safe only because it all but closes the fishery. That leaves rfb. It is safe in both stocks, although it takes less
# than half of the MSY: that is the price of knowing so little.
#
# ## The advice
#
# Now give the real data to the very object that we tested. Nothing is programmed twice, so the advice cannot drift away
# from the test.

# %%
advice = flpy.advise(rules["rfb"], data, lengths=lengths, previous=1200, linf=linf, k=k)
print(advice)

advice.plot()
plt.show()

# %% [markdown]
# ## The answer
#
# The advice is 739 tonnes for each of 2026 and 2027, a cut of 38%. The table shows why. The survey's trend (`r`) takes
# off 14%, and its low level (`b`) another 23%. The mean length (`f`) and the multiplier do the rest.
#
# Much of that cut rests on the trigger, which by default is 1.4 times the lowest survey value. In a short series that
# has only fallen, the latest values are bound to be below it. If a longer series gives you a better trigger, write it
# as in `mp.Rfb(trigger=4.2)`. That is a different rule, so test it too, with the trigger on the simulated survey's
# scale. A real study would also try other values of M, and a gear that misses the largest fish.
