"""A fit as least squares: the residuals of observations, recruits and priors, and their linear approximation."""

import functools
from typing import NamedTuple

import numpy as np

from flpy.community.history.curves import Curves, Posterior
from flpy.community.history.design import CURVE, INDEX_SCALE, SCALE, SLOPE, START_F, START_RECRUITMENT, Design
from flpy.community.history.model import Histories, Model
from flpy.core.arrays import Array, Positions, matmul
from flpy.core.errors import InvalidValueError
from flpy.core.jobs.execution import Execution

_STEP, _NUDGE = 1e-5, 0.01


class Linear(NamedTuple):
    """The model at one theta."""

    theta: Array
    histories: Histories
    derivatives: Array  # of the outputs, by (entry of theta, year, output)
    jacobian: Array  # of the residuals, by (residual, entry of theta)


class Problem:
    """Residuals are of the observations, then of recruits about their curves, then of the parameters' priors.

    `sds` are those of `Design.sds`, with none missing.
    """

    def __init__(self, design: Design, execution: Execution) -> None:
        self.design, self.model, self._execution = design, Model(design), execution
        model, count = self.model, len(design.species)
        self.curves = Curves(model)
        # The year whose SSB stands behind each row of recruits.
        self._spawning = np.maximum(np.arange(-model.run_in, len(design.years)), 0)
        prior_sds = design.parameters["sd_log"].to_numpy()
        self._start_centres, start_sds = (
            model.spread(values[None], START_RECRUITMENT)[0, design.species] for values in (model.centres, prior_sds)
        )
        series = np.nonzero(design.seen)[1]
        self.observations = slice(len(series))
        self.deviations = slice(len(series), len(series) + len(self._spawning) * count)
        recruits = np.tile(len(design.series) + np.arange(count), len(design.years))
        self._known_sds = np.concatenate([start_sds[: count * model.run_in], prior_sds[model.estimated]])
        known = len(design.sds) + np.arange(len(self._known_sds))
        starts, priors = np.split(known, [count * model.run_in])
        self.groups: Positions = np.concatenate([series, starts, recruits, priors])  # which sd each residual has

    def scales(self, sds: Array) -> Array:
        """The standard deviation of each residual."""
        return np.concatenate([sds, self._known_sds])[self.groups]

    def predicted(self, thetas: Array, outputs: Array) -> Array:
        """Logs by (member, year, series)."""
        return outputs[..., self.design.columns] + self.model.spread(self.model.logs(thetas), INDEX_SCALE)[:, None]

    def misfits(self, thetas: Array, outputs: Array) -> Array:
        """Predicted less observed logs, by (member, observation)."""
        return (self.predicted(thetas, outputs) - self.design.observed)[:, self.design.seen]

    def _about_curves(self, thetas: Array, outputs: Array, sds: Array) -> tuple[Array, Array]:
        """Log SSB, and the log recruits that the curve should match on average, by (member, row, species)."""
        expected = np.tile(-np.square(sds[len(self.design.series) :]) / 2, (len(self._spawning), 1))
        expected[: self.model.run_in] = self._start_centres
        return outputs[:, self._spawning][..., self.design.species], self.model.log_recruits(thetas) - expected

    def _curve_logs(self, thetas: Array) -> list[Array]:
        logs = self.model.logs(thetas)
        return [self.model.spread(logs, kind)[:, None, self.design.species] for kind in CURVE]

    def log_deviances(self, thetas: Array, outputs: Array) -> Array:
        """Recruits over those of the exact curve, by (member, row of recruits, observed species)."""
        (scale, slope), log_ssb = self._curve_logs(thetas), outputs[:, self._spawning][..., self.design.species]
        return self.model.log_recruits(thetas) - scale - self.curves.log_recruits(log_ssb + slope - scale)

    def residuals(self, theta: Array, outputs: Array, sds: Array) -> Array:
        """Of one theta, from its outputs (1, year, output). They are not yet divided by their standard deviations."""
        model, thetas = self.model, theta[None]
        (scale, slope), (log_ssb, log_recruits) = self._curve_logs(thetas), self._about_curves(thetas, outputs, sds)
        deviations = log_recruits - scale - self.curves.log_recruits(log_ssb + slope - scale, rounded=True)
        priors = theta[: len(model.estimated)] - model.centres[model.estimated]
        return np.concatenate([self.misfits(thetas, outputs)[0], deviations.ravel(), priors])

    def run(self, theta: Array) -> Histories | None:
        """The history of one theta with every state, or None if it cannot be run."""
        with np.errstate(all="ignore"):
            try:
                histories = self.model.run(theta[None], every_state=True)
            except InvalidValueError:  # a stock that grows without limit
                return None
        return histories if np.isfinite(histories.outputs).all() else None

    def steepness(self, thetas: Array, outputs: Array) -> Array:
        """The slope of each curve in logs, at the first member's SSB, by (row of recruits, observed species)."""
        (scale, slope), log_ssb = self._curve_logs(thetas), outputs[0, self._spawning][:, self.design.species]
        up, down = (self.curves.log_recruits(log_ssb + slope - scale + x, rounded=True)[0] for x in (_STEP, -_STEP))
        return (up - down) / (2 * _STEP)

    def linear(self, theta: Array, histories: Histories, steepness: Array | None = None) -> Linear:
        """The model at theta, whose run has every state. Its curves may be given a `steepness` from elsewhere."""
        design, model = self.design, self.model
        derivatives = model.derivatives(theta, histories, self._execution)
        jacobian = np.zeros((len(self.groups), model.size))
        years, series = np.nonzero(design.seen)
        jacobian[self.observations] = derivatives[:, years, design.columns[series]].T
        steepness = self.steepness(theta[None], histories.outputs) if steepness is None else steepness
        deviations = jacobian[self.deviations].reshape(*steepness.shape, -1)
        deviations[:] = -steepness[..., None] * derivatives[:, self._spawning[:, None], design.species].transpose(
            1, 2, 0
        )
        named = len(model.estimated)
        jacobian[self.deviations, named:] += np.eye(model.size - named)
        jacobian[self.deviations.stop :, :named] = np.eye(named)
        for entry, row in enumerate(model.estimated):
            kind, position = model.kinds[row], model.positions[row]
            if kind == INDEX_SCALE:
                jacobian[self.observations][series == position, entry] = 1.0
            elif kind in CURVE and position in design.species:
                at = np.searchsorted(design.species, position)
                deviations[:, at, entry] = -steepness[:, at] if kind == SLOPE else steepness[:, at] - 1
        return Linear(theta, histories, derivatives, jacobian)

    def hessian(self, jacobian: Array, sds: Array) -> Array:
        """That of Gauss and Newton, which the priors keep positive definite."""
        weighted = jacobian / self.scales(sds)[:, None]
        return matmul(weighted.T, weighted)

    @functools.cached_property
    def structural(self) -> Positions:
        """The entries of theta that change how strongly recruits show in the data, such as catchability and M1."""
        model, named = self.model, len(self.model.estimated)
        return np.flatnonzero((model.onsets[:named] < 0) & (model.kinds[model.estimated] != START_F))

    def tilt(self, linear: Linear, sds: Array) -> Array:
        """The gradient, by entry of theta, of what integrating out the other entries adds to the objective.

        That is half the log determinant of their Hessian (Laplace's approximation). Without it the search would favour
        whatever lets small deviations explain much, such as a high F, and weakly informed parameters would be biased.
        """
        from scipy.linalg import cho_factor, cho_solve

        tilt, hessian = np.zeros(self.model.size), self.hessian(linear.jacobian, sds)
        others = np.setdiff1d(np.arange(len(tilt)), self.structural)
        root = cho_factor(hessian[np.ix_(others, others)])
        before = linear.jacobian[:, others]
        influence = cho_solve(root, before.T).T / np.square(self.scales(sds))[:, None]
        steepness = self.steepness(linear.theta[None], linear.histories.outputs)  # held, for it jumps at a kink
        for entry in self.structural:
            theta = linear.theta.copy()
            theta[entry] += _NUDGE
            theta[others] -= _NUDGE * cho_solve(root, hessian[others, entry])
            after = self.linear(theta, self.model.run(theta[None], every_state=True), steepness).jacobian[:, others]
            tilt[entry] = ((after - before) * influence).sum() / _NUDGE
        return tilt

    def curve_posteriors(self, thetas: Array, outputs: Array, sds: Array) -> list[Posterior]:
        """Of each observed species' curve, given each member's history."""
        log_ssb, log_recruits = self._about_curves(thetas, outputs, sds)
        spreads = self.scales(sds)[self.deviations].reshape(len(self._spawning), -1)
        return [
            self.curves.posterior(at, log_ssb[..., at], log_recruits[..., at], sd) for at, sd in enumerate(spreads.T)
        ]

    @functools.cached_property
    def curve_entries(self) -> list[tuple[int, int, int]]:
        """For each estimated parameter of an observed species' curve: its entry, its species', and 1 for a slope."""
        model, species = self.model, self.design.species.tolist()
        return [
            (entry, species.index(model.positions[row]), int(model.kinds[row] != SCALE))
            for entry, row in enumerate(model.estimated)
            if model.kinds[row] in CURVE and model.positions[row] in species
        ]
