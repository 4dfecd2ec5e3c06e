# %% [markdown]
# # Can every stock be fished at its MSY at once?
#
# FMSY is the fishing mortality that gives a stock its maximum sustainable yield, *other things being equal*. In a
# community they are not: fish the predators harder and their prey can yield more. So each species' FMSY depends on how
# all the others are fished. Is there one set of Fs at which every species is at its own peak, and could a real fleet
# deliver it?

# %%
import matplotlib.pyplot as plt
import pandas as pd

import flpy

community, fleet = flpy.datasets.north_sea()
unfished = community.project(years=50)

# %% [markdown]
# ## One species at a time
#
# Imagine that each species has a fishery of its own. Hold all the others at some F, and find the F that gives this one
# its largest catch in the twentieth year. That is its *conditional* FMSY. We do it twice: with the others unfished,
# and with the others at F = 0.5.
#
# Both calls warn. The search covers F from 0 to 2 per year, and for some species the catch is still rising at 2. Their
# "FMSY" is only the edge of the search, and flpy will not let that pass in silence.

# %%
alone = flpy.conditional_fmsy(community, fleet, 0, start=unfished)
together = flpy.conditional_fmsy(community, fleet, 0.5, start=unfished)

conditional = pd.DataFrame(
    {
        "FMSY, others at 0": alone.f.to_series(),
        "FMSY, others at 0.5": together.f.to_series(),
        "change in MSY (%)": 100 * (together.payoff / alone.payoff - 1).to_series(),
    }
)
print(conditional.round(2))

# %% [markdown]
# Fishing the others raises every species' MSY, by up to a fifth, but hardly moves most of the FMSYs. The exception is
# sandeel, a prey species, whose FMSY rises by a fifth too. Its yield curves show why.

# %% tags=["gallery"]
figure, axes = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
for others in [0, 0.5, 1]:
    curves = flpy.yield_curves(community, fleet, others, start=unfished)
    for ax, name in zip(axes, ["Sandeel", "Cod"], strict=True):
        curve = curves.to_frame().query("species == @name")
        ax.plot(curve["f"], curve["payoff"] / 1000, label=f"others at F = {others}")
        ax.set(title=name, xlabel="F (per year)", ylabel="Catch in year 20 (thousand tonnes)")
axes[1].legend()
plt.show()

# %% [markdown]
# Sandeel's peak is a corner, where its SSB leaves the plateau of the stock-recruit curve. With fewer predators it
# stays on the plateau up to a higher F. Cod's peak is a smooth balance of growth against mortality, and stays put.
#
# ## The Nash equilibrium
#
# Let each fishery move to its conditional FMSY in turn, again and again, until none wants to move. That resting point
# is a Nash equilibrium: no species' catch can be raised by changing its own F alone. The warning is the same as before.

# %%
nash = flpy.nash_equilibrium(community, fleet, years=20, start=unfished)
print(f"Converged: {nash.converged}. The most that any fishery could still gain is {nash.max_gain:.3%}.")

nash.plot.against_fmsy(alone)
nash.plot.yield_curves(["Sprat", "Sandeel", "Herring", "Plaice", "Starry ray", "Cod"])
plt.show()

# %% [markdown]
# Every species sits at the top of its own curve, or at the bound. The curves also show how much a mistake costs. The
# range of F that gives at least 95% of the peak is wide for most species, but for sandeel and starry ray it ends
# within 3% above the equilibrium F, at the edge of a cliff.

# %%
nash.plot.ranges(0.95)
plt.show()

headroom = 100 * (nash.ranges(0.95)["upper"] / nash.f - 1).to_series()  # per cent above the equilibrium F
print(headroom[["Sandeel", "Starry ray", "Plaice", "Cod"]].round(1).to_string())

# %% [markdown]
# ## Could the fleet deliver it?
#
# So far each species had its own fishery. In fact otter trawls take seven species in fixed proportions. What otter
# effort would each of them need?

# %%
catchability = fleet.to_frame().query("gear == 'Otter'").set_index("species")["catchability"]
effort_needed = (nash.f.to_series() / catchability).dropna().sort_values()
print(effort_needed.round(2).to_string())

# %% [markdown]
# Cod asks for an effort of 0.4, and every other species for more than twice that. No one effort suits them all. So make
# the gears the players, each seeking its largest total catch. This warns too, since two gears would go beyond an
# effort of 2.

# %%
by_gear = flpy.nash_equilibrium(community, fleet, by="gear", years=20, start=unfished)
print(by_gear.effort.to_series().round(2).to_string())

unfished_ssb = unfished.ssb().isel(time=-1).to_series()
outcome = pd.DataFrame(
    {
        "F, by species": nash.f.to_series(),
        "F, by gear": by_gear.f.to_series(),
        "SSB left, by species": nash.ssb().to_series() / unfished_ssb,
        "SSB left, by gear": by_gear.ssb().to_series() / unfished_ssb,
    }
)
print(outcome.loc[["Cod", "Plaice", "Haddock", "Saithe", "Herring"]].round(2))

# %% [markdown]
# ## The answer
#
# In the model, yes: there is an equilibrium, although six species end on the bound and not at a peak. But this fleet
# cannot deliver it. Gears that each seek their own largest catch fish cod at more than twice its equilibrium F, and
# leave 12% of its unfished SSB where a fishery of its own would leave 34%.
#
# ## With LeMaRns' own North Sea
#
# flpy's North Sea has the same species as the LeMaRns package's, but an illustrative diet table and selectivity. To use
# that package's own data, which flpy downloads once, change one line:
#
# ```py
# community, fleet = flpy.datasets.north_sea(source="lemarns")
# ```
#
# The answer is the same, but sharper. There is again an equilibrium, and now every species but sprat has a true peak
# within the search. Sandeel and starry ray still sit at the edge of a cliff. Cod, monkfish and the rays can bear much
# less fishing than they do here. So when the gears seek their own largest catch, cod is not just depleted: it all but
# disappears.
