# %% [markdown]
# # Your first half hour with flpy
#
# This page is for someone who knows some fisheries science but is new to Python. We describe a fish, find how hard it
# can be fished, overfish it, and then test two ways of bringing it back. The fish is invented, and you need no data.
#
# ## Before you start
#
# [Install flpy](../docs/index.md#install). Then open a place where you can type Python, such as a Jupyter notebook,
# Spyder or VS Code. Copy each block of code below into it, in order, and run it. What you should see follows the block.
#
# ## Step 1: load the packages
#
# `import` does what `library` does in R, but the package's name stays in front of everything that comes from it, as in
# `flpy.LifeHistory`. `as` gives a package a shorter name. Anything after a `#` is a comment.

# %%
import matplotlib.pyplot as plt  # figures
import numpy as np  # rows of numbers

import flpy

# %% [markdown]
# ## Step 2: describe a fish
#
# A *life history* says how a fish grows, matures, breeds and dies. We give it the name `fish`, so that we can use it
# again, and `print` shows it.

# %%
fish = flpy.LifeHistory(
    name="Bream",
    linf=60,  # the length that old fish approach, in cm
    k=0.2,  # how fast they approach it, per year
    l50=32,  # the length at which half are mature
    weight_a=0.00001,  # weight in kg is this times length cubed
    natural_mortality=0.25,  # per year
    steepness=0.75,  # with a fifth of the spawners, recruitment is 75% of the unfished level
    ssb0=10_000,  # the weight of spawners without fishing; Python ignores the _
    units={"numbers": "thousands", "weight": "kg"},  # so biomass is in tonnes
)
print(fish)

# %% [markdown]
# Read the last column. flpy has *derived* some values from ours, such as `a50`, the age at maturity. Others are only
# *defaults*, which you should replace for a real fish.
#
# A dot reaches the things that belong to an object, so `fish.linf` is 60. Most objects in flpy have their figures under
# `.plot`. The line `plt.show()` puts the figure on the screen.

# %%
fish.plot.at_age(ages=range(1, 16))  # ages 1 to 15: a range stops just before its end
plt.show()

# %% [markdown]
# ## Step 3: how hard can it be fished?
#
# If the fishing mortality (F) stays the same for many years, the stock settles at an *equilibrium*. We ask for a model
# with ages 1 to 15, in which F means the average over ages 4 to 10.

# %%
model = fish.equilibrium(ages=range(1, 16), fbar_ages=(4, 10))
print(model)

model.plot.curves()
plt.show()

# %% [markdown]
# Each row is a *reference point*. The row `msy` is the maximum sustainable yield: about 750 tonnes a year, at an F of
# 0.26. The spawning stock biomass (SSB) is then 28% of its unfished level. At the F in the row `crash`, the stock can
# no longer replace itself.
#
# ## Step 4: overfish it
#
# Start with a stock that has settled at a light F of 0.1. Then *project* it through 25 years in which F climbs to 0.7.
# `np.linspace` makes those 25 evenly spaced values, like `seq` in R.

# %%
start = model.stock(f=0.1, first_year=2000)
stock = start.project(f=np.linspace(0.1, 0.7, 25))
print(stock)

stock.plot.summary()
plt.show()

# %% [markdown]
# The catch rises at first, to more than the MSY, because the fleet is using up fish that had accumulated. Then it
# falls, although the fleet works harder every year. Notice that `project` gave us a new stock, and left `start` as it
# was. Nothing in flpy changes an object that you already have.
#
# ## Step 5: get the numbers out
#
# `stock.ssb()` is an array with labels. `sel` selects from it by those labels, and `item` turns a single value into a
# plain number. An `f` before a text lets you put values into it, between braces.

# %%
ssb = stock.ssb()
left = ssb.sel(year=2025).item() / 10_000
print(f"In 2025 the SSB is {left:.0%} of its unfished level.")

# %% [markdown]
# For a table like R's data frame, use `to_pandas`. Its one column is headed 0, because this stock has a single
# *iteration*, or simulated history, and Python counts from 0. `table.to_csv("ssb.csv")` would write it to a file that
# Excel opens.

# %%
table = ssb.to_pandas()
print(table.tail(3).round())  # the last three rows

# %% [markdown]
# ## Step 6: add chance
#
# Real recruitment has good and bad years. Here are 200 possible futures, all with F cut to 0.26. The `seed` fixes the
# random numbers, so that you get the same figure as we did.

# %%
future = stock.project(f=0.26, years=20, iters=200, recruitment_sd=0.5, seed=1)
future.plot.ssb()
plt.show()

# %% [markdown]
# The stock recovers. But that projection assumes a manager who can set F exactly. A real one sets a catch, from data
# that are noisy and two years old.
#
# ## Step 7: test a harvest rule
#
# A *management strategy evaluation* (MSE) simulates that manager too. It has three parts:
#
# - The *operating model* is the true stock, which the manager never sees.
# - The *observation model* makes the data that the manager does see.
# - A *procedure* turns those data into next year's catch or effort.
#
# We compare three procedures. The first keeps fishing as it is. The second moves the catch up and down with a survey.
# The third aims at the F of MSY, and fishes less when the estimated stock is low. The braces make a *dict*, which is
# like a named list in R.

# %%
truth = flpy.OperatingModel.from_stock(stock, recruitment_sd=0.5)
observation = flpy.ObservationModel(index_sd=0.2)  # a survey with errors of about 20%
assessment = flpy.procedures.Shortcut(sd=0.2)  # stands in for an assessment with errors of about 20%
procedures = {
    "Carry on": flpy.procedures.ConstantEffort(),
    "Follow the survey": flpy.procedures.TwoOverThree(),
    "Aim at MSY": flpy.procedures.HockeyStick(estimator=assessment),
}

# %% [markdown]
# `evaluate` runs each procedure for twenty years, in the same 200 futures. It prints a warning, because in some of them
# the second procedure asks for more fish than the fleet can catch.

# %% tags=["gallery"]
result = flpy.evaluate(truth, observation, procedures, years=20, iters=200, seed=1)
result.plot.trajectories(["ssb", "catch"])
plt.show()

# %% [markdown]
# To choose between them, score the last ten years. `catch` is the mean catch in tonnes, and `catch_change` is its mean
# change from year to year, in per cent. `risk3` is the chance, in the worst of those years, that SSB is below a safe
# limit. By default that limit is 30% of the SSB at MSY. ICES asks for a risk of at most 0.05.

# %%
scores = result.performance(last=10)[["catch", "catch_change", "risk3"]]  # three of its columns
print(scores.round(2))

# %% [markdown]
# Aiming at MSY is the only safe procedure here, and in the long run it also catches the most. Its price shows in the
# figure: a deep cut in the first years, and a catch that changes more from year to year. Following the survey is not
# enough, because that rule has no target to rebuild towards.
#
# Try it yourself: change `steepness` in step 2 to 0.9, and run everything again. Is carrying on still as risky?
#
# ## When something goes wrong
#
# Python stops at an error and prints a long report. Read its last line first, for that is where flpy says what was
# wrong. Here we make a mistake on purpose, and print only that line.

# %%
try:
    flpy.LifeHistory(linf=60, l50=75)
except flpy.FlpyError as error:
    print(error)

# %% [markdown]
# A *warning* does not stop Python. flpy gives one when it has a result that you should not take on trust, so read it.
# To see what any function takes, with an example, type `help(flpy.evaluate)` or the like.
#
# ## Where to go next
#
# | If you have | Read |
# |---|---|
# | catches at age and surveys | [vignette 10](10_from_files_to_mse.md) |
# | an index and some lengths | [vignette 9](09_data_poor_stock.md) |
# | catches and an index | [vignette 5](05_surplus_production.md) |
# | several species that eat each other | [vignette 1](01_lemans.md) |
# | R code to translate | [the glossary](../docs/glossary.md) |
