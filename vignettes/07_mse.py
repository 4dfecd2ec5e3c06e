# %% [markdown]
# # Does a safe harvest rule stay safe in another model?
#
# Management strategy evaluation (MSE) tries a procedure on a simulated stock, the *operating model*. Each year the
# stock is observed with error, the procedure gives advice, and the fleet follows it. A procedure is then tuned until
# its risk is acceptable. But that risk belongs to the operating model as much as to the procedure. We build a cod in
# three ways, tune the same three procedures on each, and see how far the answers agree.

# %%
import matplotlib.pyplot as plt
import pandas as pd

import flpy
from flpy import procedures

# %% [markdown]
# ## Three cods
#
# One has ages and a stock-recruit curve, one is a pool of biomass, and one is a member of the illustrative North Sea,
# where it eats, is eaten, and shares its gear with six other species. Each has been fished for 25 years, to about 27%
# of its unfished SSB. Each has a limit at 10%, which is the default for a community; the other two are scaled to an
# unfished SSB of 1000.

# %%
recruitment = {"recruitment_sd": 0.4, "recruitment_rho": 0.3}
state = {"depletion": 0.27, "reference_points": {"ssb_limit": 100}}

cod = flpy.LifeHistory(name="Cod", linf=150, k=0.216, l50=54, steepness=0.8, ssb0=1000)
pool = flpy.ProductionModel(r=0.5, k=1000)
community, fleet = flpy.datasets.north_sea()

models = {
    "Ages": flpy.OperatingModel.from_life_history(cod, **state, **recruitment),  # ** passes a dict as keywords
    "Pool": flpy.OperatingModel.from_production(pool, name="Cod", **state, process_sd=0.1),
    "Community": flpy.OperatingModel.from_community(community, fleet, effort=0.5, quota_species=["Cod"], **recruitment),
}

points = pd.DataFrame(
    {name: model.reference_points().sel(iter=0, species="Cod").to_pandas() for name, model in models.items()}
)
points.loc["SSB at MSY, share of unfished"] = points.loc["ssbmsy"] / points.loc["ssb0"]
print(points.round(2))

# %% [markdown]
# The same depletion already means different things. It is about the SSB at MSY for the age-structured cod, but little
# over half of that for the pool. The three differ in productivity and noise as well as in structure, as rival models of
# a real stock would.
#
# ## Three procedures
#
# - The **hockey stick** sets a catch at a target F, which it reduces when SSB is low. A stand-in for an assessment
#   tells it the true reference points, and SSB with 30% error.
# - **2 over 3** has only a survey index. It moves the catch by the ratio of the last two values to the three before,
#   and makes a precautionary cut, the buffer, every third year.
# - **Fixed effort** ignores the data, and fishes at a multiple of the effort before management began.
#
# First we run them as they are. All three meet the same recruitments and errors, so their differences are not the luck
# of the draw. Where a stock collapses the fleet cannot take its quota, and flpy warns of that, here and below.

# %%
observation = flpy.ObservationModel(index_sd=0.2, catch_sd=0.05)
rules = {
    "hockey stick": procedures.HockeyStick(estimator=procedures.Shortcut(sd=0.3)),
    "2 over 3": procedures.TwoOverThree(buffer=0, buffer_interval=3),
    "Fixed effort": procedures.ConstantEffort(),
}
settings = {"years": 20, "iters": 100, "seed": 1}

first_look = flpy.evaluate(models, observation, rules, **settings)
first_look.plot.trajectories(["ssb", "catch"], scenario="Community", species="Cod", iters=[0])
plt.show()

columns = ["risk3", "catch_over_msy", "catch_change"]
untuned = first_look.performance(last=10, species="Cod")[columns]
print(untuned.round(2))

# %% [markdown]
# The figure shows the community's cod, and the table scores all three over the last ten years. `risk3` is the chance of
# being below the limit in the worst of those years, and ICES asks for no more than 5%. `catch_over_msy` is the mean
# catch as a share of MSY, and `catch_change` its mean change from year to year, in per cent. With no buffer, 2 over 3
# is not safe for any of them.
#
# ## Tuning
#
# Each procedure has a dial. `flpy.tune` turns it until the risk is just within 5%, on the same random draws every time.
# We do that for each procedure on each cod, which makes nine searches and is the slow part of this page.

# %%
dials = {"hockey stick": ("target", (0.5, 2)), "2 over 3": ("buffer", (0, 0.5)), "Fixed effort": ("effort", (0.5, 2.5))}
goal = {"statistic": "risk3", "target": 0.05, "last": 10, "species": "Cod", "tolerance": 0.04}

tuned = pd.DataFrame(index=list(rules), columns=list(models), dtype=float)
for rule, (parameter, bounds) in dials.items():
    for name, model in models.items():
        tuning = flpy.tune(model, observation, rules[rule], parameter=parameter, bounds=bounds, **goal, **settings)
        tuned.loc[rule, name] = tuning.value

# %%
print(tuned.round(2))

# %% [markdown]
# The rows are a multiple of FMSY, a cut, and a multiple of effort. No one model is the hardest for all three: the
# community is for the two catch rules, and the pool is for fixed effort.
#
# ## Tuned on one cod, used on another
#
# Suppose that we had built only the age-structured model, as is usual, and the truth were one of the others.


# %% tags=["gallery"]
def try_everywhere(values):
    """Set each procedure's dial to its value, and score them all on every cod."""
    chosen = {rule: rules[rule].evolve(**{dials[rule][0]: values[rule]}) for rule in rules}
    result = flpy.evaluate(models, observation, chosen, **settings)
    return result.performance(last=10, species="Cod")[columns]


borrowed = try_everywhere(tuned["Ages"])
risk = borrowed["risk3"].unstack("scenario").loc[list(rules), list(models)]
print(risk.round(2))

ax = risk.plot.bar(rot=0, xlabel="Procedure, tuned on the age-structured cod", ylabel="Risk", figsize=(7.5, 4.2))
ax.axhline(0.05, color="black", linestyle="--", linewidth=1, label="5% risk")
ax.legend(title="True model")
plt.show()

# %% [markdown]
# A risk of 5% becomes about one in six for the hockey stick in the community, and nearly one in two for 2 over 3. The
# effort that the age-structured cod can bear is almost certain to take the pool below its limit.
#
# ## Safe on all three
#
# So give each procedure the most cautious of its three settings, and compare them at equal safety.

# %%
cautious = tuned.min(axis="columns")
cautious["2 over 3"] = tuned.loc["2 over 3"].max()  # a larger buffer is the safer one
robust = try_everywhere(cautious)
print(robust.round(2))

figure, axes = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
for ax, column, label in zip(axes, columns[1:], ["Catch / MSY", "Yearly change in catch (%)"], strict=True):
    table = robust[column].unstack("scenario").loc[list(rules), list(models)]
    table.plot.bar(ax=ax, rot=0, xlabel="", ylabel=label, legend=False)
axes[1].legend(title="True model")
plt.show()

# %% [markdown]
# ## The answer
#
# Not reliably: each procedure that was tuned on the age-structured cod fails on at least one of the others. Once all
# are safe everywhere, the hockey stick takes over 90% of MSY from every cod, but its catch changes by 40% or more in an
# average year. 2 over 3 pays for knowing so little with more than half of the MSY. Fixed effort is the steadiest, but
# gets only about 60% of the pool's MSY.
#
# Two of the three have an unfair advantage: the hockey stick is told the true FMSY, and effort here sets F exactly. And
# with 100 iterations a risk of 5% has a standard error of 2 points, so use 1,000 or more for real advice.
