"""A fit in words: its verdict and flags, then its estimates."""

import html
import textwrap

import numpy as np
import pandas as pd

from flpy.production.fit.parameters import units_of as units_of
from flpy.production.fit.result import Fit, problem_of
from flpy.production.model import shape_name

_WIDTH = 100
_METHODS = {"lognormal": "lognormal observation error", "least_squares": "least squares", "state_space": "state-space"}


def model_name(fit: Fit) -> str:
    """The model and the method."""
    kind = shape_name(fit.estimates["shape"]) if fit.settings.ages is None else "Age-structured"
    return f"{kind}, {_METHODS[fit.settings.method]}"


def _heading(fit: Fit) -> list[str]:
    years = fit.series.years
    verdict = "No serious flags." if fit.reliable else "NOT RELIABLE: do not base advice on this fit."
    return [f"{model_name(fit)}; years {years[0]} to {years[-1]}; indices: {', '.join(fit.series.names)}", verdict]


def _flag_lines(fit: Fit) -> list[str]:
    return [f"{'Warning' if flag.serious else 'Note'} ({name}): {flag.message}" for name, flag in fit.flags.items()]


def _table(fit: Fit) -> pd.DataFrame:
    frame, years = fit.to_frame(), fit.series.years
    when = dict.fromkeys((problem_of(fit).names.stock, "depletion", "b_over_bmsy"), f"start of year {years.stop}")
    when |= {"u_over_umsy": f"year {years[-1]}", "umsy": "harvest rate, not F"}
    digits = {"estimate": 5, "se_log": 2, "lower": 4, "upper": 4}
    shown = pd.DataFrame(
        {name: [rounded(value, count) for value in frame[name]] for name, count in digits.items()}, frame.index.tolist()
    )
    shown = shown.loc[:, (shown != "").any()].rename(columns={"lower": "lower 95%", "upper": "upper 95%"})
    notes = [when.get(name, "" if role in ("estimated", "derived") else role) for name, role in frame["role"].items()]
    return shown.assign(note=notes)


def rounded(value: float, digits: int) -> str:
    """A number to `digits` significant figures, written out in full if it is large; nothing for NaN."""
    if np.isnan(value):
        return ""
    return f"{value:.0f}" if 10**digits <= value < 1e9 else f"{value:.{digits}g}"


def _footing(fit: Fit) -> list[str]:
    problem, parts = problem_of(fit), fit.objective_parts
    if problem.least_squares:
        lines = [f"Sum of squares {fit.objective:.6g}."]
    else:
        pieces = ", ".join(f"{name} {value:.4f}" for name, value in parts.items() if value)
        detail = f" ({pieces})" if parts["priors"] or parts["penalty"] else ""
        lines = [f"Negative log-likelihood {fit.objective:.4f}{detail}; AIC {fit.aic:.2f}."]
    if columns := fit.series.columns_used():
        lines.append(columns)
    if fit.settings.restricted:
        lines.append("The sds are estimated by restricted likelihood.")
    if problem.priors:
        priors = ", ".join(
            f"{label} ({np.exp(mean) - problem.names.offset(term):.4g}, {sd:g})"
            for term, (mean, sd, label) in problem.priors.items()
        )
        lines.append(f"Priors (median, sd of the log): {priors}.")
    if problem.state_space:
        lines.append("Process error multiplies biomass, with median 1. Reference points make no allowance for it.")
    if not problem.names.is_pool:
        lines.append(
            "bmsy, depletion and status are of spawning biomass. umsy and bmsy / ssb0 follow from the assumed life "
            "history and steepness, not from the data."
        )
    return lines


def as_text(fit: Fit) -> str:
    """The summary for a terminal."""
    above, below = (
        [textwrap.fill(line, _WIDTH, subsequent_indent="    ") for line in lines]
        for lines in (_heading(fit) + _flag_lines(fit), _footing(fit))
    )
    return "\n".join([*above, "", *(line.rstrip() for line in _table(fit).to_string().splitlines()), "", *below])


def as_html(fit: Fit) -> str:
    """The summary for a notebook."""
    title, verdict = map(html.escape, _heading(fit))
    flags = "".join(f"<li>{html.escape(line)}</li>" for line in _flag_lines(fit))
    footing = html.escape(" ".join(_footing(fit)))
    return f"<p>{title}<br><strong>{verdict}</strong></p><ul>{flags}</ul>{_table(fit).to_html()}<p>{footing}</p>"
