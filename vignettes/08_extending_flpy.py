# %% [markdown]
# # How should a cannibal be harvested?
#
# Sooner or later you will need something that flpy does not have. Our example is a pike-like fish whose adults eat
# their young, so that recruitment falls when spawners are plentiful. We write a stock-recruit curve for it, a harvest
# rule, and finally a whole operating model. Each takes a few lines, and then works wherever the built-in ones do.

# %%
import attrs
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import flpy
from flpy import procedures

# %% [markdown]
# ## A curve of your own
#
# Shepherd's curve has a `power` that sets its shape: at 1 it is Beverton and Holt's, and above 1 it is a dome.
#
# A curve is a small class. List its parameters, and write the formula in `__call__`. The lines that begin with `@` do
# the rest: `attrs.frozen` writes the constructor, and `register` gives the curve a name for use in tables and saved
# files. flpy passes whole arrays, so use NumPy's functions (`np.exp`, `np.where`) and not `math` or `if`.


# %%
@flpy.curves.recruitment.register("shepherd")
@attrs.frozen
class Shepherd:
    slope: float  # recruits per unit of SSB, when SSB is low
    threshold: float  # the SSB at which that rate has halved
    power: float = 1.0

    def __call__(self, ssb):
        return self.slope * ssb / (1 + (ssb / self.threshold) ** self.power)


# %%
curves = {
    "Beverton-Holt": Shepherd(slope=0.8, threshold=400),
    "Cannibal": Shepherd(slope=0.8, threshold=400, power=2),
}
ssb = np.linspace(0, 3000, 200)
f = np.linspace(0, 0.8, 81)

figure, axes = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
stocks, points = {}, {}
for name, curve in curves.items():
    pike = flpy.LifeHistory(name="Pike", linf=100, k=0.2, weight_a=1e-5, natural_mortality=0.25, recruitment=curve)
    stocks[name] = pike.equilibrium(ages=range(1, 21), fbar_ages=(4, 10))
    points[name] = stocks[name].reference_points().sel(iter=0).to_dataframe()
    axes[0].plot(ssb, curve(ssb), label=name)
    axes[1].plot(f, stocks[name].curves(f)["landings"].sel(iter=0))
axes[0].set(xlabel="SSB", ylabel="Recruits")
axes[1].set(xlabel="F (per year)", ylabel="Equilibrium yield")
axes[0].legend()
plt.show()

points = pd.concat(points)
print(points.query("point in ['virgin', 'msy']")[["f", "ssb", "recruits", "landings"]].round(2))

# %% [markdown]
# flpy found the equilibria and reference points numerically, from the formula alone. The cannibal has more recruits
# when it is fished than when it is not, and its FMSY is about twice that of its gentler twin.
#
# ## A procedure of your own
#
# If spare adults do more harm than good, why not take them all? An *escapement* rule leaves a set biomass in the water
# and allows a share of whatever is above it to be caught.
#
# A procedure has parameters and an `advise` method. `data` holds what has been observed, as arrays of year by iteration
# by species, so `data.index[-1]` is the latest index of every iteration at once. Delays, limits on change and the
# loop itself come from the base class.


# %%
@procedures.register("escapement")
@attrs.frozen
class Escapement(procedures.Procedure):
    leave: float  # biomass that is never fished
    share: float = 1.0  # of the rest, which may be caught

    def advise(self, data, estimate):
        return self.share * np.maximum(data.index[-1] - self.leave, 0)


# %% [markdown]
# Our survey measures SSB in absolute terms, with 20% error. One rule takes everything above the SSB at MSY, which is
# about 370. A gentler one takes a third of everything above 100. The yardstick is a fleet that somehow fishes at
# exactly FMSY. flpy warns when a rule asks for more fish than the fleet can find.

# %%
cannibal = flpy.OperatingModel.from_life_history(stocks["Cannibal"], recruitment_sd=0.4)
survey = flpy.ObservationModel(index_of="ssb", index_sd=0.2)
rules = {
    "all above 370": Escapement(leave=370),
    "a third above 100": Escapement(leave=100, share=1 / 3),
    "perfect FMSY": procedures.ConstantF(),
}
by_age = flpy.evaluate(cannibal, survey, rules, years=30, iters=200, seed=1)
columns = ["catch_over_msy", "catch_change", "p_closure", "risk3"]
scores_by_age = by_age.performance(last=20)[columns]
print(scores_by_age.round(2))

by_age.plot.trajectories(["ssb", "catch"], iters=[0])
plt.show()

# %% [markdown]
# Taking all the surplus makes the stock boom and crash, and closes the fishery about half of the time (`p_closure`).
# The gentler rule lands more, with much less risk. Is the survey's error to blame, or the delay? By default, advice
# applies two years after its data. We try a perfect survey, with that delay and with a year less.

# %%
perfect_survey = flpy.ObservationModel(index_of="ssb")
delays = {"two years": Escapement(leave=370), "one year": Escapement(leave=370, management_lag=0)}
no_error = flpy.evaluate(cannibal, perfect_survey, delays, years=30, iters=200, seed=1).performance(last=20)[columns]
print(no_error.round(2))

# %% [markdown]
# It is the delay. A perfect survey does not help, but fresher data do: the slow rule keeps asking for a surplus that
# has already been caught.
#
# ## An operating model of your own
#
# Would the gentler rule cope if the nursery were damaged? Here is a two-stage model, with a pool of adults and a year
# class of young, in which survival of the young drops by `loss` from a given year. An operating model has three
# methods:
#
# - `start` gives the unfished state, which can be any object;
# - `advance` takes one year's step at a given F, and reports that year's SSB and catch;
# - `equilibrium` gives the true reference points.
#
# The base class supplies the history, the random deviances, and the search for the F that takes a given catch.


# %%
@attrs.frozen(eq=False)
class Lake(flpy.OperatingModel):
    curve: Shepherd = Shepherd(slope=0.8, threshold=500, power=2)  # biomass of young, from that of adults
    survival: float = 0.8  # share of adult biomass that is there a year later, after growth
    loss: float = 0.0  # share of the young that is lost ...
    loss_from: int = 30  # ... from this year on
    process_sd: float = 0.4

    def settle(self, f):
        """The adult biomass at which deaths and young balance, before any loss."""
        deaths = 1 - self.survival * np.exp(-f)
        return self.curve.threshold * np.maximum(self.curve.slope / deaths - 1, 0) ** (1 / self.curve.power)

    def start(self, iters):
        adults = np.full((len(iters), 1), self.settle(0))  # a row an iteration, a column a species
        return {"year": 1, "adults": adults, "young": self.curve(adults)}

    def advance(self, state, f, deviances):
        adults = state["adults"]
        catch = adults * (1 - np.exp(-f))
        nursery = 1 - self.loss if state["year"] >= self.loss_from else 1
        following = {
            "year": state["year"] + 1,
            "adults": self.survival * (adults - catch) + state["young"],
            "young": self.curve(adults) * nursery * deviances,
        }
        return following, {"ssb": adults, "catch": catch}

    def equilibrium(self):
        f = np.linspace(0, 3, 3001)
        adults = self.settle(f)
        catch = adults * (1 - np.exp(-f))
        best = catch.argmax()
        return {"fmsy": f[best], "ssbmsy": adults[best], "msy": catch[best], "ssb0": adults[0]}


# %% tags=["gallery"]
lakes = {"Healthy": Lake(), "Damaged": Lake(loss=0.5)}
in_lakes = flpy.evaluate(lakes, survey, rules, years=30, iters=200, seed=1)
scores_in_lakes = in_lakes.performance(last=20)[columns]
print(scores_in_lakes.round(2))

in_lakes.plot.trajectories(["ssb", "catch"], scenario="Damaged")
plt.show()

# %% [markdown]
# ## The answer
#
# Gently, and with feedback. In both of the healthy models, taking a third of the surplus lands over 80% of MSY with a
# risk below 5%. When half of the young are lost, the old FMSY drives every iteration below the limit, while the gentler
# rule cuts its catch and holds the risk to about one in eight. That is still above 5%, so it would need tuning, as in
# vignette 7; `flpy.tune` works on `share` as it does on any built-in parameter.
