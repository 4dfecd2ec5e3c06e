"""What an evaluation tested, in words: the stock, what is known of it, and the rules."""

import inspect

import numpy as np

from flpy.cli.chapters.parts import Chapter, joined, number, percent, value_text
from flpy.core.axes import describe
from flpy.core.errors import counted
from flpy.core.records import given_fields
from flpy.core.verbs import UNNAMED
from flpy.mse import Evaluation, OperatingModel
from flpy.mse.operating.model import population_of
from flpy.mse.procedures.base import Procedure, registry
from flpy.mse.procedures.catch_at_age import CatchAtAgeAssessment
from flpy.mse.procedures.estimators import Shortcut
from flpy.mse.procedures.ices import IcesRule
from flpy.stock.vectors import UNKNOWN_UNITS

_MOST_SCENARIOS = 12
_TOLD_APART = ("estimator", "limits", "interval", "data_lag", "management_lag", "points", "fmsy", "msy_btrigger")


def introduce(result: Evaluation, chapter: Chapter) -> None:
    """The opening of the page, and the lists that come before the findings."""
    name, model = next(iter(result.operating_models.items()))
    run, several = result.runs[name].isel(procedure=0), len(result.runs) > 1
    species, years = run["species"].values.tolist(), run["year"].values.tolist()
    subject = population_of(model).subject.removesuffix(" without a life history") if _is_known(model) else "a model"
    subject += "" if species == [UNNAMED] else f" ({joined(species)})"
    chapter.opening = (
        f"This study simulates {subject} under {counted(len(result.procedures), 'management procedure')}, in years "
        f"{describe(years[-result.years :])}{f', in each of {len(result.runs)} scenarios' * several}."
    )
    stock = {"History": f"Years {describe(years[: -result.years])}" + f", in scenario '{name}'" * several}
    if len(species) == 1:
        last = run.isel(year=-result.years - 1, species=0).median("iter")

        def amount(key: str) -> str:
            return f"{number(last[key])} {run[key].attrs['units']}".removesuffix(f" {UNKNOWN_UNITS}")

        stock["Its last year"] = f"SSB was {amount('ssb')}, F was {amount('f')}, and the catch was {amount('catch')}."
        stock["Reference points"] = (
            f"Risk is measured against an SSB of {amount('ssb_limit')}. FMSY is {amount('fmsy')}, and SSB at MSY is "
            f"{amount('ssbmsy')}. All these are medians of the simulated truth."
        )
    if _is_known(model):
        pairs = (line.split(": ", 1) for line in population_of(model).details() if _is_a_pair(line))
        stock |= {term: text[0].upper() + text[1:] for term, text in pairs}
    if fit := getattr(result.observation, "assessment", None):
        stock["Data"] = f"The real catches and surveys ({joined(fit.surveys)}), carried on with their estimated errors"
    chapter.introduction["The stock"] = stock
    shown = list(result.operating_models.items())[:_MOST_SCENARIOS]
    if several or _changes(model):
        chapter.introduction["The scenarios"] = {name: _scenario(result, name, one) for name, one in shown}
        if rest := len(result.runs) - len(shown):
            chapter.introduction["The scenarios"][f"And {rest} more"] = "See the inputs, below."
    chapter.introduction["The procedures"] = {name: _rule(rule) for name, rule in result.procedures.items()}


def _is_known(model: object) -> bool:
    """A loaded result has only the name of a user's own model."""
    return isinstance(model, OperatingModel)


def _is_a_pair(line: str) -> bool:
    return ": " in line and not line.startswith("Warning")


def _changes(model: OperatingModel) -> list[str]:
    if not _is_known(model):
        return []
    told, population = [], population_of(model)
    for name, first in population.first_changes.items():
        values = given_fields(model)["future"][name]
        what = name.removesuffix("_multiplier").replace("_", " ")
        what, verb = "M" if what == "m" else what.capitalize(), "is multiplied by" if "multiplier" in name else "is"
        told.append(f"{what} {f'{verb} {number(values.item())}' if values.size == 1 else 'changes'} from {first}.")
    if share := population.unreported:
        told.append(f"{percent(share)} of the catch is not reported.")
    return told


def _scenario(result: Evaluation, name: str, model: OperatingModel) -> str:
    told = _changes(model)
    if not told and _is_known(model):
        first = next(iter(result.operating_models.values()))
        told = ["As described above." if model is first else "It differs as the inputs below show."]
    return " ".join([*told, f"Its weight is {percent(result.weights[name])}."] if result.weights else told)


def _rule(rule: Procedure) -> str:
    if not isinstance(rule, Procedure):
        return "Your own procedure."
    if isinstance(rule, IcesRule):
        level = {**rule.points, **{k: x for k in ("fmsy", "msy_btrigger") if (x := getattr(rule, k)) is not None}}
        told = [
            f"ICES's MSY rule fishes at an F of {number(level['fmsy'])}, and lowers it in proportion when the forecast "
            f"SSB is below {number(level['msy_btrigger'])}."
        ]
    else:
        told = [(inspect.getdoc(type(rule)) or "").partition("\n\n")[0].replace("`", "").replace("\n", " ")]
        told = told if registry.name_of(rule) not in (None, "composed") else ["Your own rule."]
    usual = given_fields(Procedure())
    own = {k: x for k, x in given_fields(rule).items() if k not in _TOLD_APART and x is not None}
    own = {k: x for k, x in own.items() if (k in usual and x != usual[k]) or (k not in usual and np.ndim(x) == 0)}
    if isinstance(rule, IcesRule):
        own = {k: x for k, x in own.items() if k in usual}
    told += [f"It has {value_text(own)[1:-1]}."] * bool(own)
    if isinstance(estimator := rule.estimator, CatchAtAgeAssessment):
        told.append("The catch-at-age assessment is fitted again for each decision.")
    elif isinstance(estimator, Shortcut):
        error = f"a bias of {percent(estimator.bias)} and " * bool(estimator.bias) + f"an error of {estimator.sd:g}"
        told.append(f"In place of an assessment it sees the true stock, with {error} on the log scale.")
    elif estimator is not None:
        told.append(f"Its estimator is {getattr(estimator, '__name__', type(estimator).__name__)}.")
    if (limits := rule.limits) and (limits.down is not None or limits.up is not None):
        moves = [
            f"{verb} by at most {percent(x)}"
            for verb, x in (("fall", limits.down), ("rise", limits.up))
            if x is not None
        ]
        told.append(
            f"Its advice may {' and '.join(moves)}{'' if limits.always else ', unless the stock is below any trigger'}."
        )
    every = "every year" if rule.interval == 1 else f"every {rule.interval} years"
    lag = counted(rule.data_lag + rule.management_lag, "year")
    return " ".join([*told, f"It decides {every}, and its data end {lag} before the advice applies."])
