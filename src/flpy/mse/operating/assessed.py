"""A stock that is conditioned on a catch-at-age fit: each iteration is one draw of its states and parameters."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from flpy import assessment
from flpy.advice import catches
from flpy.assessment.model.data import Data
from flpy.assessment.model.quantities import numbers_and_f
from flpy.core import streams
from flpy.core.arrays import Array, Floats, for_iters, ratio, read_only
from flpy.core.axes import describe
from flpy.core.errors import InvalidValueError, collected, warn
from flpy.core.labels import common_iters, select
from flpy.core.verbs import MSY_POINTS
from flpy.curves import recruitment as curves
from flpy.fitting.flags import serious_flags
from flpy.mse.operating.history import History
from flpy.mse.operating.population import ProcessError, Step
from flpy.mse.operating.schedule import Schedule
from flpy.mse.operating.stock import Recruitment, StockPopulation, StockState
from flpy.stock import LifeHistory, RecruitmentBootstrap, RecruitmentFit, Stock, engine
from flpy.stock.projection import recent
from flpy.stock.recruitment.deviances import last_residual
from flpy.stock.recruitment.fit import as_recruitment
from flpy.stock.recruitment.fitting import stock_pairs
from flpy.stock.stock import biology_of, vectors_of
from flpy.stock.vectors import Vectors

OWNER = "OperatingModel.from_assessment"
_FISHERY = ("selectivity", "discard_share")  # these come from one recent year, and the other vectors from another
_FEW = 0.05  # among many draws, this share of curves may end on the edge of their range without remark
_HIGHEST_RHO = 0.99
_SKEWED = 1.5  # a mean this many times the error-free stock changes what the scores relative to MSY say
_SCALED = 0.05  # a scaling of the catch that is nearer to 1 is not worth a remark
_LONGEST = 200  # the years over which a plus group is followed


class Conditioning(NamedTuple):
    """The options of `OperatingModel.from_assessment` for a catch-at-age fit, which describes them."""

    draws: int | None
    seed: int | None
    recruitment: Recruitment | str | None
    recruitment_years: tuple[int, ...] | None
    break_ssb: float | None
    recruitment_sd: Floats | None
    recruitment_rho: Floats | None
    survival_sd: float | None
    recent_years: int
    resample: bool
    tac: float | None
    life_history: LifeHistory | None


class AssessedPopulation(StockPopulation):
    """Its history ends with the intermediate year, so that the first decision has the data of the real assessment.

    Attributes:
        fit: The fit.
        estimate: The same, as plain arrays.
        theta: Each iteration's parameters (iter, theta).
    """

    def __init__(self, history: History, fit: "assessment.CatchAtAgeFit", given: Conditioning) -> None:
        self.fit, self.estimate, self._given, self._flags = fit, assessment.estimate_in(fit), given, serious_flags(fit)
        data, design, point = self.estimate[:3]
        if given.draws is None or given.seed is None:
            self.theta, states = point.theta[None], point.states[None]
        else:
            self.theta, states = assessment.joint_draws(fit, range(given.draws), given.seed)
        n, f = (values.transpose(2, 1, 0) for values in numbers_and_f(states, design.f_state))
        last_catch = last_catch_of(data)
        self._is_seen = data.years[-1] > last_catch  # whether the fit has the intermediate year
        true = _true_stock(fit.stock, n, f, last_catch, given.recent_years)
        self._intermediate = vectors_of(true).last_years(1) if self._is_seen else None

        recruitment, curve = self._recruitment(true)
        noise = self._recruitment_error(vectors_of(true), curve)
        history = history._replace(f=vectors_of(true).mean_f(f[:, -1:]))
        past = true.window(last=data.years[-1] - self._is_seen)
        super().__init__(history, noise, past, recruitment, given.life_history, given.recent_years, False)
        if self._is_seen:
            self._initial = self._initial._replace(survivors=np.broadcast_to(n[:, -1], (len(n), true.iters)).copy())
            self._awaits_recruits = np.zeros(1, bool)
        self._residual = last_residual(OWNER, vectors_of(true), curve)
        self.subject, self.advice_in_force = "an assessed stock", given.tac
        self._recent = self._past.last_years(given.recent_years)
        own_sd = np.exp(self.theta[:, design.state_sd[: len(data.ages)]].T)
        self._survival_sd = own_sd if given.survival_sd is None else np.full((len(data.ages), 1), given.survival_sd)
        if given.tac is not None:
            self._check_tac(given.tac)

    def history(self, efforts: Array, deviances: Array, seed: int, iters: range) -> list[Step[StockState]]:
        steps, state = self.past(iters), self.first_state(len(deviances), seed, iters)
        if self._given.tac is None:
            return [*steps, self.at_f(state, for_iters(efforts, iters, axis=1)[0], deviances[0])]
        return [
            *steps,
            self.at_catch(state, np.full((len(iters), 1), self._given.tac / (1 - self.unreported)), deviances[0]),
        ]

    def first_state(self, years: int, seed: int, iters: range) -> StockState:
        first = self.past_years.stop
        return self.start(iters)._replace(schedule=self.schedule(seed, range(first, first + years), iters))

    def schedule(self, seed: int, years: range, iters: range) -> Schedule:
        """The vectors and the survival of these years, of which the first is the intermediate one."""
        part, width = slice(iters.start, iters.stop), len(self._recent.ages)
        mean, pool = biology_of(self._model).take(part), self._recent.take(part)
        chosen = (streams.uniform(seed, "recent_years", years, iters, 2) * len(pool.years)).astype(int)
        vectors = {}
        for name in engine.VECTORS:
            values = np.broadcast_to(getattr(mean, name), (len(years), width, len(iters))).copy()
            if self._given.resample:
                each = np.broadcast_to(
                    _or_else(name, pool[name], values[0][:, None]), (width, len(pool.years), len(iters))
                )
                values[:] = each[:, chosen[..., int(name in _FISHERY)], np.arange(len(iters))].swapaxes(0, 1)
            if self._intermediate is not None:
                values[0] = _or_else(name, self._intermediate.take(part)[name][:, 0], values[0])
            vectors[name] = values
        normal = streams.normal(seed, "survival", years, iters, width).swapaxes(1, 2)
        normal[: int(self._is_seen)] = 0.0
        return Schedule(vectors, np.exp(normal * for_iters(self._survival_sd, iters, axis=1)))

    def doubts(self) -> list[str]:
        return self._unreliable + super().doubts()

    def notes(self) -> list[str]:
        # A gap in the true catch is none in the data, which are the real ones.
        return super(StockPopulation, self).notes() + self._skew_notes() + self._scaling_notes() + self._late_notes()

    def details(self) -> list[str]:
        given, year = self._given, self.years[-1]
        fishing = "the fit's F" if self._is_seen else f"the F of {year - 1}"
        sd, rho = np.median(self.noise.sd), np.median(self.noise.rho)
        return [
            f"Recruitment: {type(self._model.recruitment).__name__}, with an sd of {sd:.2g} and an autocorrelation of "
            f"{rho:.2g} (medians)",
            f"Survival: an sd of {np.median(self._survival_sd[1:]):.2g}",
            f"Errors: on average they give a year class {self._mean_over_median:.2f} times its SSB without them",
            f"Biology and selectivity: {'resampled from' if given.resample else 'the means of'} "
            f"{describe(self._recent.years)}",
            f"Intermediate year: {year}, with {fishing if given.tac is None else f'a catch of {given.tac:,.6g}'}",
            *super().details(),
        ]

    @property
    def _unreliable(self) -> list[str]:
        text = f"The fit is not reliable ({', '.join(self._flags)}), so neither is this operating model; see its flags."
        return [text] if self._flags else []

    @cached_property
    def _mean_over_median(self) -> float:
        """The mean lifetime SSB of an unfished year class, over that without errors, in the median draw."""
        biology, last = biology_of(self._model), len(self._recent.ages) - 1
        rows = np.minimum(np.arange(last + 1 + _LONGEST * self._recent.plus_group), last)
        m, weight = (np.median(x, axis=1)[rows] for x in (biology.m, biology.mature_weight))
        gain = np.square(np.median(self._survival_sd, axis=1)[rows]) / 2
        gain[0] = np.square(np.median(self.noise.sd)) / 2
        alive = m - m.cumsum()
        return float(ratio(weight @ np.exp(alive + gain.cumsum()), weight @ np.exp(alive), 1.0))

    def _skew_notes(self) -> list[str]:
        if self._mean_over_median < _SKEWED or set(MSY_POINTS) <= set(self.options.points):
            return []
        return [
            "The errors of recruitment and survival have median 1, and on average make a year class "
            f"{self._mean_over_median:.2g} times as large as it would be without them. MSY, SSB at MSY and unfished "
            "SSB leave them out, so scores relative to those may flatter the stock."
        ]

    def _scaling_notes(self) -> list[str]:
        """A scaling of the catch covers only the years that the fit names, so misreporting would stop unseen."""
        data, design, point = self.estimate[:3]
        year, ones = last_catch_of(data), np.ones(len(data.ages))
        last, after = np.exp(
            assessment.sampling.log_medians(design, 0, point.theta[None], range(year, year + 2), ones)[:, 0]
        )
        catch = np.nan_to_num(self._past["catch_n"] * self._past["catch_weight"])[:, year - data.years[0]].mean(axis=1)
        reported = float(ratio(catch @ (last / after), catch.sum(), 1.0))
        if self.unreported or abs(reported - 1) < _SCALED:
            return []
        remedy = f" For that to go on, give the operating model unreported={1 - reported:.2g}." * (reported < 1)
        return [
            f"The fit finds that the catch of {year} was reported as {100 * reported:.0f}% of the true one, but later "
            f"catches are simulated without that error.{remedy}"
        ]

    def _late_notes(self) -> list[str]:
        last, year = last_catch_of(self.estimate.data), self.years[-1]
        return [
            f"The catches end in {last}, but the fit goes on to {year}. The catches that are missing before {year} are "
            f"simulated, so the first advice, for {year + 1}, is not the real one."
        ] * (year > last + 1)

    def _recruitment_years(self, true: Vectors) -> list[int]:
        """By default those up to the last catch, in the latest period of a recruitment that has breaks."""
        known, given = true.years[true.ages[0] :], self._given.recruitment_years
        if given is not None:
            return [known[row] for row in select(f"{OWNER}, recruitment_years", "year", known, list(given))]
        after = max(self.estimate.design.settings.recruitment_breaks, default=known[0] - 1)
        return [year for year in known if after < year <= last_catch_of(self.estimate.data)]

    def _recruitment(self, true: Stock) -> tuple[Recruitment, curves.Recruitment]:
        """What the operating model is given, with any doubts, and the bare curve."""
        given, design = self._given.recruitment, self.estimate.design
        bend = self._given.break_ssb
        if bend is not None and not (given is None or isinstance(given, str)):
            raise InvalidValueError(f"{OWNER}: break_ssb has no effect on a curve of your own.", field="break_ssb")
        if given is None and bend is None and design.settings.recruitment in ("ricker", "beverton_holt"):
            slope, density = np.squeeze(np.exp(self.theta[:, design.recruitment].T))
            given = curves.registry[design.settings.recruitment](slope=slope, density_dependence=density)
        elif given is None or isinstance(given, str):
            years = self._recruitment_years(vectors_of(true))
            with collected():  # its doubts go with it
                found = true.fit_recruitment(given or "hockey_stick", years=years, break_ssb=bend)
            given = found.curve if np.mean(found.at_bound | ~found.converged) <= _FEW else found
        if isinstance(given, RecruitmentFit | RecruitmentBootstrap):
            common_iters(OWNER, {"draws": true.iters, "recruitment": given.iters})
            return given, given.curve
        curve = as_recruitment(OWNER, given)
        assert curve is not None
        return curve, curve

    def _recruitment_error(self, true: Vectors, curve: curves.Recruitment) -> ProcessError:
        """Each iteration's sd and autocorrelation are those of its own residuals from its own curve."""
        pairs, years = stock_pairs(true), np.array(self._recruitment_years(true))
        rows = np.sort(years - pairs.years[0])
        residuals = np.log(pairs.recruits[rows] / curve(pairs.ssb[rows]))
        if len(rows) < 2 or not np.isfinite(residuals).all():
            raise InvalidValueError(
                f"{OWNER}: the curve needs at least two years of recruits, and must give recruits above 0 in each; "
                "check recruitment and recruitment_years.",
                field="recruitment",
            )
        products = (residuals[1:] * residuals[:-1])[np.diff(rows) == 1].sum(axis=0)
        squares = np.square(residuals).sum(axis=0)
        sd, rho = self._given.recruitment_sd, self._given.recruitment_rho
        sd = np.sqrt(squares / len(rows)) if sd is None else sd
        rho = np.clip(ratio(products, squares), -_HIGHEST_RHO, _HIGHEST_RHO) if rho is None else rho
        return ProcessError(read_only(np.reshape(sd, (-1, 1))), read_only(np.reshape(rho, (-1, 1))), False)

    def _check_tac(self, tac: float) -> None:
        seen = np.nanmedian(self._recent.total("catch"))
        if tac and not seen / 20 < tac < seen * 20:
            warn(f"{OWNER}: tac is {tac:,.6g}, and the recent catch about {seen:,.6g}. Check that they share a unit.")


def last_catch_of(data: Data) -> int:
    """The last year with any catch. Files may fill a later one with zeros."""
    return data.years[np.flatnonzero(~np.isnan(data.observed[0]).all(axis=1))[-1]]


def _or_else(name: str, values: Array, mean: Array) -> Array:
    """One vector (age, ...), with its mean wherever it is unknown or a 0 fills a gap."""
    return np.where(recent.is_usable(name, values), values, mean)


def _true_stock(fitted: Stock, n: Array, f: Array, last_catch: int, recent_years: int) -> Stock:
    """The stock with these numbers and F. Its catches are what they remove, rather than what was reported."""
    whole = vectors_of(fitted)
    real = catches.without(whole, catches.parts_to_ignore(OWNER, whole.window(whole.years[0], last_catch)))
    with collected():  # the operating model warns of the same gaps
        means = recent.mean_vectors(OWNER, real.window(real.years[0], last_catch), recent_years)
    share = real["discard_share"]
    share = np.where(recent.had_catch(real) & ~np.isnan(share), share, means["discard_share"][:, None])
    kept: dict[str, Any] = {name: real[name] for name in (*engine.VECTORS, "catch_weight") if name not in _FISHERY}
    frame = {name: getattr(fitted, name) for name in ("ages", "years", "fbar_ages", "plus_group", "name", "units")}
    return Stock(n=n, f=f, discard_share=share, life_history=fitted.life_history, **kept, **frame)
