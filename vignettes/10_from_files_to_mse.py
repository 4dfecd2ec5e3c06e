# %% [markdown]
# # Is the advice for my assessed stock safe?
#
# This page is for someone who would otherwise use FLR, SAM and EqSim. We take a stock from its files to an assessment,
# reference points and next year's catch. Then we test the rule behind that catch in a *full* management strategy
# evaluation (MSE), in which the assessment is fitted again in every simulated year. Each step's result is the next
# step's input, so no number is typed twice.

# %%
import contextlib
import tempfile

import matplotlib.pyplot as plt

import flpy
from flpy import procedures as mp

# %% [markdown]
# ## The files
#
# So that this page runs anywhere, it writes an invented stock to a temporary folder, as the Lowestoft files that FLR's
# `readFLStock` takes. Then it reads them as you would read yours. Those files do not say which ages go into the mean
# fishing mortality (F), so we do. flpy warns that the catch of 2025 is unknown. That is as it should be, since 2025
# has had its spring survey but is not over yet.

# %%
invented, surveys = flpy.datasets.invented_stock()  # surveys is a dict of three
with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
    flpy.io.write_lowestoft(invented, "data", prefix="stock")
    stock = flpy.io.read_lowestoft("data/stock-INDEX.txt", fbar_ages=(3, 6))
print(stock)

# %% [markdown]
# If your stock is an `FLStock` and its surveys are `FLIndices`, save them in R and use these lines instead.
# [Other formats](../docs/r-files.md) have a line each too.
#
# ```py
# stock = flpy.io.read_flstock("my_stock.RData")
# surveys = flpy.io.read_surveys("my_indices.RData")
# ```
#
# ## The assessment
#
# `fit_catch_at_age` fits the state-space model of SAM. Read the first line that it prints before any estimate: it says
# whether the fit can be relied on.

# %%
fit = flpy.fit_catch_at_age(stock, surveys)
print(fit)

fit.plot.summary()
plt.show()

# %% [markdown]
# Fishing was heaviest around 2000. The spawning stock biomass (SSB) fell until 2008, and has recovered since.
#
# Before using the fit, make two checks. The residuals should show no runs of one sign along an age or a year. And a
# *retrospective*, which refits the model without its last years, should not shift the estimates in one direction.
# Mohn's rho measures that shift, and should lie between -0.15 and 0.2.

# %%
fit.plot.residuals()
plt.show()

rho = fit.retrospective(5).mohns_rho()
print(rho.round(3))

# %% [markdown]
# ## Reference points
#
# The fit passes both checks, so we go on.
#
# Blim is the SSB below which recruitment suffers, and choosing it is your job. We take the lowest SSB that the stock
# has been seen to recover from. flpy finds the other points by simulation, as EqSim does.

# %%
points = flpy.ices_reference_points(fit, blim="bloss", seed=1)
print(points)

points.plot.recruitment()
plt.show()

# %% [markdown]
# ## Next year's catch
#
# The catches end in 2024, so the assessment is made in 2025 and the advice is for 2026. We assume that this year's
# total allowable catch (TAC) of 55,000 tonnes will be taken.

# %%
tac = 55_000
options = flpy.catch_options(fit, points, last_data_year=2024, intermediate={"catch": tac}, tac=tac, seed=1)
print(options)

# %% [markdown]
# The stock is well above MSY Btrigger, so the advice is to fish at FMSY. That is a lower F than today's, and the catch
# falls by 18%.
#
# ## A full MSE
#
# The reference points assumed a certain error in the advice. A full MSE finds out what that error really is. Both of
# its halves come from the fit. In the *operating model*, each iteration is one plausible version of the true stock,
# drawn from the fit's uncertainty. The *observation model* carries on the real surveys and catch sampling, with the
# errors that the fit found in them. We let the true recruitment decline below Blim, and measure risk against Blim too.

# %%
truth = flpy.OperatingModel.from_assessment(
    fit, draws=20, seed=1, tac=tac, break_ssb=points.blim, reference_points={"ssb_limit": points.blim}
)
observation = flpy.ObservationModel.from_assessment(fit)
print(truth)

# %% [markdown]
# We test ICES's rule as it stands, and with a limit on how far the TAC may change in a year, which fishers often ask
# for. Two rules, 20 iterations and 10 years make 400 assessments.

# %% tags=["gallery"]
rule = mp.IcesRule(points, estimator=mp.CatchAtAgeAssessment())
rules = {"ICES rule": rule, "With a 10% limit": rule.evolve(limits=mp.Limits(down=0.1, up=0.1))}
result = flpy.evaluate(truth, observation, rules, years=10, seed=1)

result.plot.trajectories(["ssb", "catch"], years=(2010, 2035))
plt.show()

scores = result.performance()[["catch", "catch_change", "risk3", "p_fallback"]]
print(scores.round(2))

# %% [markdown]
# The dashed lines are the operating model's own MSY levels. They differ from the reference points above, which came
# from other stock-recruit curves and allowed for chance.
#
# `catch` is the mean catch in tonnes, and `catch_change` its mean yearly change in per cent. `risk3` is the chance that
# SSB is below Blim, in the worst year. `p_fallback` is the share of years in which the assessment failed, so that the
# previous advice had to stand. Nothing went wrong here, but 20 iterations cannot show that a risk is below ICES's 5%.
#
# ## Many more iterations, by a shortcut
#
# For a final answer, raise `draws` to 1,000 and wait. While you are still exploring, there is a quicker way. The full
# MSE knows how far each of its assessments was from the truth.

# %%
errors = result.estimation_error()
print(errors.round(2))

# %% [markdown]
# The estimates of SSB have no bias, and an error of about 6% (`sd`) that tends to persist from year to year (`rho`). A
# `Shortcut` takes the true stock and adds just such errors, with no fitting. The `**` passes it the three values.

# %%
shortcut = mp.Shortcut(**errors.loc["ICES rule"])
quick_rules = {name: one.evolve(estimator=shortcut) for name, one in rules.items()}
many = truth.evolve(draws=1000)
quick = flpy.evaluate(many, observation, quick_rules, years=20, seed=1)
quick_scores = quick.performance()[["catch", "catch_change", "risk3"]]
print(quick_scores.round(3))

# %% [markdown]
# ## The advice of the rule that was tested
#
# Both rules are safe. To get real advice from either, give it the real assessment.

# %%
advice = {name: flpy.advise(one, fit, previous=tac) for name, one in rules.items()}
for name, one in advice.items():
    print(f"{name}: {one.sentence}")

# %% [markdown]
# ## The answer
#
# Yes, in this operating model. The plain rule gives the same catch as the table of options did. With the limit, the
# cut is 10% in place of 18%, and later catches are steadier and hardly any smaller.
#
# This was an easy test, because the assessment had the right natural mortality and honest catches. Before you rely on
# a rule, try it with those wrong, and with poorer recruitment. [The manual](../docs/full-mse.md) shows how.
