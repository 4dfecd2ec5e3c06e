# %% [markdown]
# # Which gears put stocks at risk?
#
# A manager can set the effort of a gear, but a gear catches many species, and each of those is food for others. Which
# gears matter for the state of the community, and how much catch must be given up to keep every stock safe? We try
# every combination of efforts, then let effort change through time, and finally add anglers. The three studies follow
# those of the LeMaRns package (Spence et al. 2020), on flpy's illustrative North Sea.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import flpy
from flpy.curves.selectivity import KnifeEdge

community, fleet = flpy.datasets.north_sea()
unfished = community.project(years=50)
print(fleet)

# %% [markdown]
# ## 625 scenarios
#
# Five levels of effort for each of four gears make 625 scenarios. Each runs for fifty years from the unfished state,
# and is summarised by its last year. A stock is *at risk* if its SSB is below 10% of the unfished level.

# %%
study = flpy.factorial(community, fleet, levels=[0, 0.5, 1, 1.5, 2], years=50, start=unfished)
table = study.to_frame()
print(table.round(2))

study.plot.boxes()
plt.show()

# %% [markdown]
# Each box holds the 125 scenarios in which one gear has one effort. To put numbers on the slopes, take the change in
# each mean as a gear goes from no effort to an effort of 2.

# %%
effects = {}
for gear in fleet.names:
    means = table.groupby(gear)[["lfi", "tyl", "mml", "stocks_at_risk"]].mean()
    effects[gear] = means.loc[2] - means.loc[0]
effects = pd.DataFrame(effects)
print(effects.round(3))

# %% [markdown]
# Otter trawls lower all three indicators more than any other gear does. The industrial fishery *raises* all three,
# because it removes small fish, and the indicators are shares and means. So a rising indicator is not always good news.
#
# Otter and beam trawls each put about one more stock at risk. Which stocks are they?

# %%
study.plot.risk_map("Otter", "Beam")
plt.show()

at_risk = study.at_risk().to_pandas()  # true or false, with a row a scenario and a column a species
for name in at_risk.columns[at_risk.any()]:
    efforts = table.loc[at_risk[name], list(fleet.names)]
    ranges = ", ".join(f"{gear} {efforts[gear].min():g} to {efforts[gear].max():g}" for gear in fleet.names)
    print(f"{name} is at risk in {len(efforts)} scenarios: {ranges}")

# %% [markdown]
# Cod, once otter effort reaches 1, and plaice, once beam effort reaches 1.5. Sandeel is at risk only when the heaviest
# industrial fishing meets light pelagic fishing, which leaves more of its predators in the sea. Now for the price of
# protecting them all: here is the largest total catch that goes with each number of stocks at risk.

# %% tags=["gallery"]
study.plot.yield_against_risk()
plt.show()

table["catch"] = study.total_catch().to_series()
best = table.loc[table.groupby("stocks_at_risk")["catch"].idxmax()].set_index("stocks_at_risk")
print(best[[*fleet.names, "catch"]].round(1))

# %% [markdown]
# The best scenario with no stock at risk lands within 2% of the best of all. Weight is not value, though: that total
# is mostly pelagic and industrial fish, and the restraint falls on the trawlers.
#
# ## Effort that changes
#
# An effort schedule has a number or a series for each gear. Over twenty years, otter trawling rises and falls back to
# nothing, beam trawling grows steadily, and the pelagic fleet comes in two pulses.

# %%
year = np.arange(1, 21)  # 1 to 20: Python's ranges stop before their end
pulse = [0.2, 0.4, 0.6, 0.8, 1, 1, 0.8, 0.6, 0.4, 0.2]
effort = {
    "Industrial": 1.5,
    "Otter": year * (20 - year) / 100,
    "Beam": 0.25 + year / 20,
    "Pelagic": 1 + np.tile(pulse, 2),
}
run = community.project(fleet, flpy.EffortSchedule(effort, first_year=1), start=unfished)

figure, axes = plt.subplots(1, 2, figsize=(11, 3.6), layout="constrained")
run.plot.effort(ax=axes[0])
run.plot.catch_by_gear(ax=axes[1])
plt.show()

# %% [markdown]
# Here is one species from each gear. The rows are catch, SSB and catch per unit of effort (CPUE).

# %%
four = ["Sandeel", "Cod", "Plaice", "Herring"]

figure, axes = plt.subplots(3, 4, figsize=(12, 9), layout="constrained")
run.plot.catch(species=four, panels=True, ax=axes[0])
run.plot.ssb(species=four, panels=True, ax=axes[1])
run.plot.cpue(species=four, panels=True, ax=axes[2])
plt.show()

# %%
cod_ssb = run.ssb().sel(species="Cod").to_series()
plaice_catch = run.catch().sel(species="Plaice").to_series()
print(f"Cod SSB is lowest in year {int(cod_ssb.idxmin())}, at {cod_ssb.min() / cod_ssb.iloc[0]:.0%} of unfished")
print(f"It ends at {cod_ssb.iloc[-1] / cod_ssb.iloc[0]:.0%}")
print(f"The plaice catch goes from {plaice_catch.iloc[0]:,.0f} t to {plaice_catch.iloc[-1]:,.0f} t")

# %% [markdown]
# Cod follows its gear: it falls to 11% of its unfished SSB just after otter effort peaks, and is back to half by the
# end. Plaice shows that more effort need not mean more catch. Beam effort more than quadruples, yet the plaice catch is
# never again as large as in the first year. CPUE follows the stock, for as long as there is effort to measure it by: in
# year 20 no otter trawler goes to sea.
#
# ## A recreational gear
#
# Anglers keep any fish above a minimum size, which is knife-edge selectivity. We give them eight species and an effort
# that creeps upward. The same twenty years are run with and without them.

# %%
minimum_cm = {
    "Cod": 35, "Haddock": 30, "Herring": 20, "Horse mackerel": 15,
    "Mackerel": 30, "Plaice": 27, "Saithe": 35, "Whiting": 27,
}  # fmt: skip
catchability = {
    "Cod": 0.01, "Haddock": 0.01, "Herring": 0.005, "Horse mackerel": 0.05,
    "Mackerel": 0.05, "Plaice": 0.01, "Saithe": 0.01, "Whiting": 0.02,
}  # fmt: skip
curves = {name: KnifeEdge(minimum=cm) for name, cm in minimum_cm.items()}
anglers = flpy.Gear("Recreational", curves, catchability=catchability)

more_effort = effort | {"Recreational": 0.1 + 0.0025 * year}  # `|` merges two dicts
angled = community.project(fleet.add_gear(anglers), flpy.EffortSchedule(more_effort, first_year=1), start=unfished)

caught = angled.catch_by_gear(species=list(curves)).sum("year")
angling = pd.DataFrame(
    {
        "anglers' catch (t)": caught.sel(gear="Recreational").to_series(),
        "share of catch (%)": (100 * caught.sel(gear="Recreational") / caught.sum("gear")).to_series(),
        "change in SSB (%)": (100 * (angled.ssb() / run.ssb() - 1)).isel(time=-1).to_series(),
    },
    index=list(curves),
)
print(angling.round(1))

anglers_catch = angled.catch_by_gear(species=list(curves)).sel(gear="Recreational").to_pandas()
ax = anglers_catch.plot(xlabel="Year", ylabel="Recreational catch (tonnes)", xticks=range(2, 21, 2), figsize=(7.5, 4))
ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
plt.show()

# %% [markdown]
# Over the twenty years anglers take about 1% or less of the catch of each species, and no stock ends even 1% smaller
# for it.
#
# ## The answer
#
# In this sea the risk comes mostly from the two trawls, through cod and plaice. Holding otter effort to 0.5 and beam
# effort to 1 protects both at little cost in tonnes, and anglers at this level hardly change the picture.
#
# ## With LeMaRns' own North Sea
#
# flpy's North Sea has the same species as LeMaRns', but an illustrative diet table and selectivity. To use that
# package's own data, which flpy downloads once, change one line:
#
# ```py
# community, fleet = flpy.datasets.north_sea(source="lemarns")
# ```
#
# The indicators then tell much the same story, but the risk is far greater. Many more stocks are at risk, and beam
# trawls endanger more of them than otter trawls do. The rays go first: cuckoo ray is at risk at every level of beam
# effort that we tried, so the only safe scenarios have no beam trawling at all. Monkfish falls together with cod. When
# otter effort rises and falls, cod collapses, and has hardly begun to recover by the end. Anglers still matter little.
#
# So do not carry the safe efforts above over to the real North Sea. They belong to the illustrative one.
