"""What a report says of pooled scores, of an estimator's error, and of a search of a rule's parameters."""

import contextlib

from flpy.cli.chapters.parts import Chapter, joined, number, percent, ribbons
from flpy.core.errors import FlpyError, counted
from flpy.mse import Evaluation, TuningGrid
from flpy.mse.performance import STATISTICS, WEIGHTS
from flpy.mse.procedures.estimators import Shortcut


def add_estimation_error(result: Evaluation, chapter: Chapter) -> None:
    """How well the assessments found SSB, if any procedure has a real one."""
    assessed = [
        name
        for name, rule in result.procedures.items()
        if (estimator := getattr(rule, "estimator", None)) is not None and not isinstance(estimator, Shortcut)
    ]
    with contextlib.suppress(FlpyError):  # there is no estimator of SSB, or its estimates were not kept
        errors = result.estimation_error()
        names = errors.index.get_level_values("procedure")
        if not (assessed := [name for name in assessed if name in names]):
            return
        first = next(iter(result.runs))
        where = f" in scenario '{first}'" * (len(result.runs) > 1)
        for name in assessed if "species" not in errors.index.names else ():
            bias, sd, rho = errors[names == name].iloc[0]
            chapter.findings.append(
                f"Under '{name}'{where}, the assessment's last SSB was on average {percent(abs(bias))} too "
                f"{'high' if bias > 0 else 'low'}. Its log error had a standard deviation of {number(sd, 2)} and an "
                f"autocorrelation of {number(rho, 2)}."
            )
        shown = ribbons(result.iters * result.runs[first].sizes["species"])
        caption = f"Each assessment's last estimates over the truth{where}: {shown}."
        chapter.draw("estimates", caption, result.plot.estimates)
        labels = {"bias": "Relative bias", "sd": "Standard deviation of the log", "rho": "Autocorrelation"}
        caption = "The error in the last SSB of each assessment. A shortcut with these values would imitate it."
        chapter.table("estimation-error", caption, errors.rename(columns=labels))


def tuning_grid(result: TuningGrid, chapter: Chapter) -> None:
    chapter.title, chapter.covers = f"Search of {joined(result.parameters)}", ("tune",)
    table, inner = result.to_frame(), result.evaluation.warnings
    chapter.warnings += [warning for warning in result.warnings if warning not in inner]
    chapter.notes += [f"At the best values: {warning.replace('; see `unmet`', '')}" for warning in inner]
    risk, measure = (STATISTICS[name][0].partition(":")[0] for name in (result.statistic, result.maximise))
    limit = f"{risk.lower()} within {percent(result.target)}"
    scenarios = " The risk is pooled over the scenarios." if result.pooled else " The risk is the worst scenario's."
    safe = table[table[result.statistic] <= result.target]
    chapter.findings.append(
        f"Of {counted(len(table), 'combination')}, {len(safe)} kept {limit} over {result.years_scored}."
        + scenarios * (len(result.evaluation.runs) > 1)
    )
    if result.reached:
        row = table[(table.iloc[:, : len(result.parameters)] == list(result.best.values())).all(axis=1)].iloc[0]
        error, units = row[f"{result.statistic}_se"], result.evaluation["msy"].attrs["units"]
        amount = number(row[result.maximise]) + f" {units} a year" * (result.maximise in WEIGHTS)
        chapter.findings.append(
            f"The best of those has {joined(f'{name} = {number(x, 6)}' for name, x in result.best.items())}. Its "
            f"{measure[0].lower()}{measure[1:]} came to {amount}, at a risk of "
            f"{percent(row[result.statistic])}{f' (standard error {percent(error)})' * bool(error > 0)}."
        )
    caption = f"{measure} for each combination. The best one with {limit} is framed, and those beyond it are hatched."
    chapter.draw("map", caption, result.plot.map)
    labels = {name: label for name, (label, _) in STATISTICS.items()}
    labels |= {f"{name}_se": f"{label}, standard error" for name, label in labels.items()}
    chapter.table("combinations", "Every statistic of each combination.", table.rename(columns=labels), shown=False)
    chapter.set(years=result.evaluation.years, iters=result.evaluation.iters)
