"""The catch-at-age model written plainly: dense covariances, derivatives by brute force, and a dense Hessian."""

import numpy as np

from flpy.assessment.model.design import NONE


class Oracle:
    def __init__(self, data, design, theta, first_year_sd=None):
        self.data, self.design, self.theta, self.first_year_sd = data, design, theta, first_year_sd

    def population(self, year, states):
        """N, F and Z by age, and the year's biology. The states may have any leading axes, and may be complex."""
        n_ages, f_state = len(self.data.ages), self.design.f_state
        n = np.exp(states[..., :n_ages])
        f = np.exp(states[..., n_ages + f_state]) * (f_state >= 0)
        return n, f, f + self.data.biology[0, year], self.data.biology[:, year]

    def spawners(self, year, states):
        n, f, _, (m, maturity, weight, _, f_before, m_before) = self.population(year, states)
        return n * maturity * weight * np.exp(-f_before * f - m_before * m)

    def process(self, year, now, before, at_birth):
        design, theta, n_ages = self.design, self.theta, len(self.data.ages)
        n, _, z, _ = self.population(year - 1, before)
        left = n * np.exp(-z)
        mean = before.copy()
        mean[..., 1:n_ages] = np.log(left[..., :-1])
        if self.data.plus_group:
            mean[..., n_ages - 1] = np.log(left[..., -2] + left[..., -1])
        kind = design.settings.recruitment
        if kind == "constant":
            period = sum(last < self.data.years[year] for last in design.settings.recruitment_breaks)
            mean[..., 0] = theta[design.recruitment[period]]
        elif kind != "random_walk":
            alpha, beta = np.exp(theta[design.recruitment])
            ssb = self.spawners(max(year - self.data.ages[0], 0), at_birth).sum(axis=-1)
            mean[..., 0] = np.log(alpha * ssb) - (beta * ssb if kind == "ricker" else np.log(1 + beta * ssb))
        k = np.arange(len(design.state_sd) - n_ages)
        apart, rho = np.abs(k - k[:, None]), np.tanh(theta[design.correlation[-1, 0]])
        correlation = np.eye(len(design.state_sd))
        correlation[n_ages:, n_ages:] = {
            "independent": 0.0**apart,
            "equal": rho ** (apart > 0),
            "ar1": rho**apart,
            "parallel": 0.99 ** (apart > 0),
        }[design.settings.f_correlation]
        return minus_log_normal(now - mean, np.exp(theta[design.state_sd]), correlation)

    def seen(self, number, year, states):
        """What a series sees, by age, before catchability and power."""
        one, ages = self.data.series[number], np.array(self.data.ages)
        n, f, z, (_, _, weight, catch_weight, _, _) = self.population(year, states)
        caught, alive = n * f / z * (1 - np.exp(-z)), n * np.exp(-one.timing * z)
        if number == 0:
            return caught
        if one.measures is None:
            older = (ages[:, None] == ages) | (one.plus_group & (ages == one.ages[-1]) & (ages[:, None] > ages))
            return alive @ older
        summed = np.isin(ages, one.summed_ages or ages)
        parts = {
            "ssb": self.spawners(year, states),
            "catch": caught * catch_weight,
            "fishable_biomass": f / (f @ summed)[..., None] * n * np.exp(-z / 2) * catch_weight,
            "biomass": alive * weight,
            "numbers": alive,
        }[one.measures]
        return (parts @ summed)[..., None]

    def correlation(self, number, size):
        kind, keys = self.design.series_settings[number].correlation, self.design.correlation[number]
        if kind == "ar1":
            x = np.r_[0, np.cumsum(np.exp(self.theta[keys[: size - 1]]))]
            return 0.5 ** np.abs(x - x[:, None])
        lower = np.eye(size)
        if kind == "unstructured":
            lower[np.tril_indices(size, -1)] = self.theta[keys[0] : keys[0] + size * (size - 1) // 2]
        lower /= np.linalg.norm(lower, axis=1, keepdims=True)
        return lower @ lower.T

    def observations(self, year, states):
        """Minus the log density of a year's observations; and the sum of the log sds of its linked gaps."""
        data, design, theta, total, gaps = self.data, self.design, self.theta, 0.0, 0.0
        for number, one in enumerate(data.series):
            if data.years[year] not in one.years:
                continue
            own = np.flatnonzero(design.places[number] >= 0)
            mean = np.exp(theta[design.power[number, own]]) * np.log(self.seen(number, year, states)[..., own])
            mean = mean + theta[design.catchability[number, own]]
            log_sd = theta[design.sd[number, own]]
            scale, extra = (
                sum(theta[key] * design.cells(group, data.years)[year, own] for key, at, group in keys if at == number)
                for keys in (design.scales, design.extras)
            )
            mean, link = mean - scale, design.link[number, own]
            linked = np.sqrt(np.log(1 + np.exp(log_sd + (np.exp(theta[link]) - 1) * mean)))
            sd, is_linked = np.where(link != NONE, linked, np.exp(log_sd + extra)), link != NONE
            if data.weights is not None:
                weight, are = data.weights[number, year, own], design.series_settings[number].weights_are
                sd = np.where(np.isnan(weight), sd, weight**0.5 if are == "variances" else np.exp(log_sd) / weight**0.5)
                is_linked &= np.isnan(weight)
            observed = data.observed[number, year, own]
            kept = ~np.isnan(observed)
            correlation = self.correlation(number, len(own))[np.ix_(kept, kept)]
            total = total + minus_log_normal((observed - mean)[..., kept], sd[..., kept], correlation)
            gaps = gaps + np.log(sd[..., is_linked & ~kept]).sum(axis=-1)
        return total, gaps

    def terms(self, states):
        """For each year: the years whose states its densities depend on, and their sum as a function of those."""
        for year in range(len(states)):
            born = (
                max(year - self.data.ages[0], 0)
                if self.design.settings.recruitment in ("ricker", "beverton_holt")
                else year
            )
            years = sorted({year, max(year - 1, 0), born})

            def term(flat, year=year, years=years, born=born):
                by_year = dict(zip(years, np.split(flat, len(years), axis=-1), strict=True))
                total = sum(self.observations(year, by_year[year]))
                if year:
                    return total + self.process(year, by_year[year], by_year[year - 1], by_year[born])
                if self.first_year_sd:
                    size = states.shape[1]
                    return total + minus_log_normal(by_year[0], np.full(size, self.first_year_sd), np.eye(size))
                return total

            yield np.arange(states.size).reshape(states.shape)[years].ravel(), term

    def derivatives(self, states):
        """f, its gradient by complex steps, and its Hessian by differences of those."""
        value, gradient, hessian = 0.0, np.zeros(states.size), np.zeros((states.size, states.size))
        for at, term in self.terms(states):
            u, unit = states.ravel()[at], np.eye(len(at))
            value += term(u)
            gradient[at] += term(u + 1e-30j * unit).imag * 1e30
            high, low = (term(u + 1e-30j * unit + step * unit[:, None]).imag * 1e30 for step in (1e-5, -1e-5))
            hessian[np.ix_(at, at)] += (high - low) / 2e-5
        return value, gradient, (hessian + hessian.T) / 2

    def laplace(self, states):
        """The objective, the mode and the Hessian there, from states that are near the mode."""
        for _ in range(20):
            value, gradient, hessian = self.derivatives(states)
            step = np.linalg.solve(hessian, gradient).reshape(states.shape)
            if np.abs(step).max() < 1e-10:
                gaps = sum(self.observations(year, own)[1] for year, own in enumerate(states))
                log_det = 2 * np.log(np.linalg.cholesky(hessian).diagonal()).sum()
                return value - gaps + log_det / 2 - states.size * np.log(2 * np.pi) / 2, states, hessian
            states = states - step
        raise AssertionError("the oracle found no mode")


def minus_log_normal(residuals, sd, correlation):
    standard = residuals / sd
    squares = ((standard @ np.linalg.inv(correlation)) * standard).sum(axis=-1)
    return (squares + np.linalg.slogdet(2 * np.pi * correlation)[1]) / 2 + np.log(sd).sum(axis=-1)
