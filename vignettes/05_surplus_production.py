# %% [markdown]
# # Can catches and an index tell us the size of a stock?
#
# A surplus-production model is the simplest that gives an MSY. The stock is one pool of biomass, B, which each year
# gains its production and loses the catch:
#
#     next B = B + r B (1 - B / K) - catch
#
# We work through the seven exercises of the FISH 508 lab. The first five explore the model. The last two fit it to a
# real series for Norway lobster (*Nephrops*), where it is easy to get an answer and hard to deserve one.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import flpy

# %% [markdown]
# ## 1. The production curve
#
# Production is nothing in an empty sea and nothing in a full one. It peaks at Bmsy = K / 2, where it is MSY = r K / 4.
# So r sets the height of the curve, and K its width as well.

# %%
figure, ax = plt.subplots(figsize=(7.5, 4), layout="constrained")
for r, k in [(0.25, 1000), (0.5, 1000), (0.25, 1500)]:
    flpy.ProductionModel(r=r, k=k).plot.production(label=f"r = {r}, K = {k}", ax=ax)
plt.show()

# %% [markdown]
# ## 2. Taking more, or less, than the production
#
# From here on r is 1 and K is 1000. Start at a biomass of 750, and each year take a fixed multiple of the production.

# %%
model = flpy.ProductionModel(r=1, k=1000)
greedy = model.project(biomass=750, production_multiple=1.5, years=20)
modest = model.project(biomass=750, production_multiple=0.5, years=20)

figure, axes = plt.subplots(1, 2, figsize=(11, 3.8), sharey=True, layout="constrained")
greedy.plot.production(ax=axes[0]).set_title("1.5 times the production")
modest.plot.production(ax=axes[1]).set_title("Half the production")
plt.show()

# %% [markdown]
# Above the curve the stock moves left, towards nothing; its catch even rises for a while as it goes. Below the curve it
# moves right, towards K.
#
# ## 3. A constant harvest rate
#
# Start a depleted stock at 150, and take a fifth of it each year.

# %%
steady = model.project(biomass=150, harvest_rate=0.2, years=100)
print(f"MSY {model.msy:.0f} at a biomass of {model.bmsy:.0f} and a harvest rate of {model.umsy}")
print(f"The stock settles at {steady.biomass()[-1].item():.0f}, with a catch of {steady.catch()[-1].item():.0f}")

figure, axes = plt.subplots(1, 2, figsize=(11, 3.8), layout="constrained")
steady.plot.production(ax=axes[0])
steady.plot.phase(ax=axes[1])
plt.show()

# %% [markdown]
# On the left the path ends where it meets the production curve, whose peak is the MSY of 250 at 500. On the right it
# ends on the diagonal, where next year's biomass is this year's.
#
# ## 4. A constant catch
#
# A catch of 80 is less than a stock of 150 produces, so it grows. MSY is another matter. flpy warns here that a stock
# could not supply the catch asked of it, which is the point of the exercise.

# %%
constant = {
    "80 from 150": model.project(biomass=150, catch=80, years=100),
    "MSY from 800": model.project(biomass=800, catch=model.msy, years=100),
    "MSY from 150": model.project(biomass=150, catch=model.msy, years=100),
}
paths = pd.DataFrame({name: run.biomass().sel(iter=0).to_series() for name, run in constant.items()})
paths.loc[:30].plot(xlabel="Year", ylabel="Biomass", figsize=(7.5, 4)).legend(loc=(0.7, 0.15))
plt.show()

# %% [markdown]
# The large stock sinks gently towards Bmsy, and the small one is gone in two years. A catch of MSY is sustainable only
# from Bmsy or above, whereas a constant harvest *rate* cuts the catch by itself when the stock is low.
#
# ## 5. Noise
#
# Real production varies, and biomass is seen only through an index. We add 5% error to production, and observe the
# same stock with more and more error in the index. The catch is a fifth of the biomass, so a perfect index would lie
# on a straight line against it.

# %%
figure, axes = plt.subplots(1, 3, figsize=(11, 3.4), sharex=True, sharey=True, layout="constrained")
correlation = {}
for ax, index_sd in zip(axes, [0.02, 0.1, 0.3], strict=True):
    noisy = model.project(biomass=150, harvest_rate=0.2, years=100, process_sd=0.05, q=0.01, index_sd=index_sd, seed=1)
    seen = noisy.observations()
    correlation[index_sd] = seen["catch"].corr(seen["index"])
    noisy.plot.catch_against_index(ax=ax).set_title(f"Index error {index_sd}: correlation {correlation[index_sd]:.2f}")
plt.show()

# %% [markdown]
# The line dissolves as the error grows. What is left of it comes from the first few years, when the stock was small:
# an index is informative only if the stock has changed by more than the noise.
#
# ## 6. The nephrops fit

# %%
nephrops = flpy.datasets.nephrops()
print(f"Correlation of catch and index: {nephrops['catch'].corr(nephrops['index']):.2f}")

nephrops.plot(x="year", subplots=True, marker="o", figsize=(7.5, 4), xticks=range(1, 20, 2))
plt.show()

# %% [markdown]
# That is a bad sign. We learn about productivity when a large catch drives the index down and a small one lets it
# recover. Here the two rise and fall *together*, as they would if the catch simply followed the stock.
#
# The lab fits by least squares in three stages: with catchability `q` held, then with K and the first biomass held,
# and then with everything free. It does so from two starting guesses. All six fits warn that they are not reliable.

# %%
starts = {
    "A": {"k": 5531, "initial_biomass": 4254, "r": 1.8, "q": 0.01044},
    "B": {"k": 10000, "initial_biomass": 5000, "r": 1, "q": 0.01},
}
stages = {}
for name, start in starts.items():
    first = flpy.fit_production(nephrops, method="least_squares", start=start, estimate="initial_depletion", fixed="q")
    second = flpy.fit_production(nephrops, method="least_squares", start=first, fixed=["k", "initial_depletion"])
    third = flpy.fit_production(nephrops, method="least_squares", start=second, estimate="initial_depletion")
    stages |= {f"{name}1": first, f"{name}2": second, f"{name}3": third}

# %%
columns = ["reliable", "objective", "r", "k", "msy", "b_over_bmsy"]
staged = flpy.compare_fits(stages)[columns]
print(staged.round(2))

for name in ["A1", "B3"]:
    figure, axes = plt.subplots(1, 2, figsize=(12, 4.2), layout="constrained")
    figure.suptitle(f"Start {name[0]}, stage {name[1]}")
    stages[name].plot.biomass(ax=axes[0])
    stages[name].plot.production(ax=axes[1])
plt.show()

# %% [markdown]
# Do the answers differ? At first, completely. After one stage, start A has a healthy stock and start B one below a
# tenth of Bmsy, with over four times the MSY. The last stages are alike and have the smallest sums of squares
# (`objective`), so it is tempting to believe them. Printing a fit gives the reasons not to.

# %%
print(stages["B3"])

# %% [markdown]
# ### Why it cannot be trusted
#
# The search found a trick. In a tiny, fast-growing stock that is balanced on the edge of collapse, biomass can be made
# to copy the wiggles of the catch, and so of the index. This stock's MSY is nearly five times the largest catch ever
# taken, and in one year the fleet lands more than the stock that the year began with. To see how fine the balance is,
# replay the catches with the first biomass changed by a thousandth. The smaller stock collapses, so flpy warns.

# %% tags=["gallery"]
best = stages["B3"]
first_biomass = best.biomass()[0].item()
replay = best.model.project(biomass=first_biomass * np.array([1.001, 1, 0.999]), catch=nephrops["catch"].tolist())

replayed = replay.biomass().to_pandas().set_axis(["0.1% more", "as fitted", "0.1% less"], axis="columns")
ax = replayed.plot(xlabel="Year", ylabel="Biomass", figsize=(7.5, 4.2), xticks=range(2, 21, 2))
ax.legend(title="First biomass")
plt.show()

# %% [markdown]
# Would better statistics help? The default fit has lognormal errors and starts the stock at K. It warns too: r runs to
# its lower bound, and describes a huge stock that hardly renews itself. A prior on r gives the search somewhere to
# stop, and we try that with and without a prior on how depleted the stock was at first.

# %%
others = {
    "no prior": flpy.fit_production(nephrops),
    "prior on r": flpy.fit_production(nephrops, priors={"r": (0.3, 0.5)}),
    "and on the start": flpy.fit_production(nephrops, priors={"r": (0.3, 0.5), "initial_depletion": (0.8, 0.25)}),
}
alternatives = flpy.compare_fits(others)
print(alternatives[["reliable", "r", "k", "msy", "b_over_bmsy", "flags"]].round(3).to_string())

# %% [markdown]
# The fits with priors pass the serious checks, but are flagged as driven by their priors. One puts the stock above
# Bmsy and the other below it.
#
# ## 7. An age-structured model
#
# Perhaps the pool is too simple? An age-structured production model takes its productivity from the biology, invented
# here, and estimates only the unfished SSB. It draws one last warning.

# %%
aspm = flpy.fit_aspm(
    nephrops,
    weight=[0.1, 0.3, 0.5, 0.7],
    maturity=[0, 0.5, 1, 1],
    selectivity=[0.1, 0.6, 1, 1],
    natural_mortality=0.3,
    steepness=0.7,
)
profile = aspm.profile("ssb0")
print(profile)

profile.plot.curve()
plt.show()

# %% [markdown]
# ## The answer
#
# Not from these data. The likelihood profile rules out a small age-structured stock, but no stock is too large for it.
# The pool's MSY varies nearly a hundredfold with the way it is fitted. More model does not make up for data that say
# nothing about scale; what would help is an absolute estimate of abundance, such as a burrow survey.
