# %% [markdown]
# # What does fishing do to a fish community?
#
# A single-species model follows one stock and treats the rest of the sea as a constant. The LeMans model (Hall et al.
# 2006; Thorpe et al. 2015) follows many stocks at once. Fish grow through length classes, large ones eat small ones,
# and gears take them by size. We build it from a table of species, look at each process in turn, and then fish it for
# fifty years to see which stocks suffer and which indicators notice.
#
# The North Sea used here is for learning, not advice. Its species and catchabilities are published values, but its
# diet matrix and selectivity are illustrative.

# %%
import matplotlib.pyplot as plt
import pandas as pd

import flpy

community, fleet = flpy.datasets.north_sea()
print(community)
print(fleet)

# %% [markdown]
# ## The species table
#
# Each species is one row: von Bertalanffy growth (`linf` in cm, `k` per year), weight at length (`weight_a`,
# `weight_b`), length at maturity (`l50`) and a stock-recruit curve. That table and a diet matrix are all it takes to
# build the model. Change a number in it, and everything below follows.

# %%
species = community.to_frame()
columns = ["name", "linf", "k", "weight_a", "weight_b", "l50", "recruitment_slope", "recruitment_plateau"]
print(species[columns].round({"recruitment_slope": 2, "recruitment_plateau": 2}).to_string(index=False))

community = flpy.Community.from_frame(species, diet=community.diet)

# %% [markdown]
# ## Growth, maturity and appetite
#
# Twenty-one lines would hide one another, so we follow four species. In every step of a tenth of a year, some of the
# fish in each length class move up to the next. Growth is fixed: a fish always finds the ration that it needs to grow
# at that rate, and that ration is what makes it a predator. (Herring and plaice mature in the same class, so one line
# hides the other.)

# %%
four = ["Sandeel", "Herring", "Plaice", "Cod"]

figure, axes = plt.subplots(2, 2, figsize=(10, 6), layout="constrained")
community.plot.growth(species=four, ax=axes[0, 0])
community.plot.weight(species=four, ax=axes[0, 1])
community.plot.maturity(species=four, ax=axes[1, 0])
community.plot.ration(species=four, ax=axes[1, 1])
plt.show()

# %% [markdown]
# ## Recruitment
#
# Once a year, recruits enter the smallest class. Their number follows a hockey stick: it rises in proportion to
# spawning stock biomass (SSB) and then levels off. On the plateau, fewer adults still give as many recruits. A stock
# that is pushed onto the slope loses recruits as well.

# %%
community.plot.recruitment(species=four)
plt.show()

# %% [markdown]
# ## Who eats whom
#
# Two things decide a meal. The prey must be about the right size, which here is 1/180 of the predator's weight, and
# the diet matrix must allow the pair. Predators also draw on a constant pool of *other food*, which stands for
# everything that the model leaves out.

# %%
community.plot.size_preference()
community.plot.diet()
plt.show()

# %% [markdown]
# ## The gears
#
# Fishing mortality is effort times catchability, which rises with length. In this fleet each species is taken by one
# of the four gears.

# %%
community.plot.catchability(fleet, species=four)
plt.show()

# %% [markdown]
# ## Run it in, then fish it
#
# The model starts from an arbitrary size spectrum, so we first let it settle for fifty years with no fishing. Then
# every gear fishes at an effort of 1 for fifty more. `start=` carries on from the end of an earlier run, and `join`
# puts the two together.

# %% tags=["gallery"]
unfished = community.project(years=50)
fished = community.project(fleet, 1, years=50, start=unfished)
history = unfished.join(fished)

history.plot.ssb(species=four, panels=True)
plt.show()

# %% [markdown]
# Fishing begins in year 51. Sandeel's line looks thick because its SSB rises and falls within every year.
#
# Results are labelled arrays, much like FLR's FLQuants. `.sel(species="Cod")` picks by label and `.isel(time=-1)` by
# position, where -1 is the last. What share of its unfished SSB does each stock keep?

# %%
ssb_left = fished.ssb().isel(time=-1) / unfished.ssb().isel(time=-1)
ssb_left = ssb_left.to_series().sort_values()
print(ssb_left.round(2).to_string())

# %% [markdown]
# Every stock is smaller, but the same effort has very different effects. Herring keeps over 80% of its unfished SSB,
# and plaice 16%. Cod is down to 6% and still falling: it has been pushed onto the slope of its hockey stick.
#
# ## Three ways to die
#
# Predation (M2) is worked out afresh in every step from who is in the sea. Other natural mortality (M1) is fixed, and
# by default falls only on a species' largest classes. Fishing (F) is the third cause.

# %%
fished.plot.mortality(species=four)
plt.show()

# %% [markdown]
# Fishing removes predators too, so it changes M2. Here is the predation rate, per year, on fish of the second length
# class (5 to 9 cm) before and after.

# %%
predation = pd.DataFrame(
    {
        "unfished": unfished.m2().isel(time=-1, length=1).to_series(),
        "fished": fished.m2().isel(time=-1, length=1).to_series(),
    }
)
print(predation.loc[four].round(2))

# %% [markdown]
# Predation on small sandeel, herring and cod falls by a quarter to a third. A model with a constant M would miss this
# relief.
#
# ## Indicators
#
# Community indicators reduce all of this to a few numbers that a trawl survey could measure. The large fish indicator
# (LFI) is the share of biomass above 40 cm. Mean maximum length (MML) follows the mix of species, and typical length
# (TyL) the sizes of the fish themselves. Here are the fished years; the ripples are the yearly pulse of recruits.

# %%
fished.plot.indicators()
plt.show()

# %%
series = pd.DataFrame({"LFI": fished.lfi(40), "MML": fished.mml(), "TyL": fished.tyl()})
indicators = pd.DataFrame({"unfished": series.iloc[0], "fished": series.iloc[-1]})
indicators["change (%)"] = 100 * (indicators["fished"] / indicators["unfished"] - 1)
print(indicators.round(2))

# %% [markdown]
# ## The answer
#
# Fishing at this effort leaves a community of smaller fish and smaller species, in which small fish are eaten less.
# All three indicators fall, but the LFI responds most: it loses two thirds of its value, where MML and TyL lose a
# little over a tenth. None of them says that cod in particular is in trouble; for that you need the stocks themselves.
