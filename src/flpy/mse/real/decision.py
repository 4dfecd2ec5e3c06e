"""One decision on real data, made by the loop's own code, with an account of how it came about."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from flpy.core.arrays import read_only
from flpy.core.errors import InvalidValueError, collected, counted, listing
from flpy.mse.observation.observer import Observations
from flpy.mse.operating.truth import last_known
from flpy.mse.procedures.base import Procedure, ceiling_of
from flpy.mse.procedures.deciding import Ruling, consult, given_previous, settle
from flpy.mse.procedures.doubts import used_unreliable_fit
from flpy.mse.procedures.estimators import Shortcut
from flpy.mse.procedures.harvest_rules import ConstantF
from flpy.mse.procedures.returned import shaped
from flpy.mse.real.doubts import doubts_of_data
from flpy.mse.real.records import BY_AGE, RealData, RealRecords
from flpy.mse.real.result import ProcedureAdvice

_FAR_FROM_CATCH = 100  # previous advice this many times above or below every recent catch is in another unit


class Request(NamedTuple):
    """What the user said of the decision: the advice in force, the year of the new, and the procedure's first year."""

    previous: float | None
    year: int | None
    managed_since: int | None


def decide(procedure: Procedure, given: RealData, years: range, request: Request) -> ProcedureAdvice:
    """The advice from the data of `years`."""
    records = RealRecords(given, years)
    ruling, warned = _consult(procedure, given, records, request)
    # Only now is it known which series count. Years that hold nothing but others are no part of the data.
    seen = [year for read in records.read.values() for year, known in zip(years, read.known, strict=True) if known]
    if seen and (span := range(min(seen), max(seen) + 1)) != years:
        records = RealRecords(given, span)
        ruling, warned = _consult(procedure, given, records, request)

    data, is_catch = ruling.data, ruling.kind == "catch"
    before = data.previous if is_catch else np.full((1, 1), 1.0 if ruling.kind == "effort" else np.nan)
    read = dict(records.read)
    start = np.nan_to_num(before) if procedure.fallback in ("closure", 0.0) else before
    advice, failed, _ = settle(procedure, ruling, start, np.nan if given.has_catch else 0.0)
    records.read, value, previous = read, advice.item(), before.item()
    notes = [f"{text[0].upper()}{text[1:].rstrip('.')}." for text in ruling.doubts] + warned
    if np.isnan(value):
        remedy = "It may need the previous advice, and there is no catch to stand in for it; give previous=."
        found = [*notes, *_uneven_series(records), *[remedy] * (is_catch and not notes)]
        raise InvalidValueError(
            " ".join(["the rule gave no advice, and there is no earlier advice to fall back on.", *found]),
            field="previous" if is_catch else "procedure",
        )
    if failed.item():
        notes = ["The rule gave no advice, so this is the procedure's fallback.", *notes, *_uneven_series(records)]
    notes += doubts_of_data(records)
    is_given = request.previous is not None or procedure.previous is not None
    if is_catch:
        notes += _doubts_of_previous(procedure, given, records, previous, is_given, value)
    if (gap := data.advice_year - data.years[-1]) > (usual := procedure.data_lag + procedure.management_lag):
        notes.append(f"The data end {counted(gap, 'year')} before the advice, where the procedure expects {usual}.")
    if request.year is None and data.years[-1] < years[-1]:
        notes.append(
            f"The data run to {years[-1]}, but the series that the procedure reads end in {data.years[-1]}, so the "
            f"advice is for {data.advice_year}. Give year= to confirm that, or to choose another."
        )

    steps = _working(ruling)
    working = {name: number for name, (number, _) in steps.items()}
    limit, lifted = _limit(procedure, ruling, working, previous, value, failed.item())
    source = "as given" if request.previous is not None else "the procedure's own" if is_given else None
    if is_catch and source is None and not np.isnan(previous):
        source = f"the catch of {np.array(records.years)[records.catch().known][-1]}, since none was given"
    used = {heading for one in read.values() for heading in one.headings}
    used |= set(records.catch().headings) if source and not is_given else set()
    return ProcedureAdvice(
        procedure=procedure,
        name=given.name,
        kind=ruling.kind,
        value=value,
        year=data.advice_year,
        interval=procedure.interval,
        previous=previous if is_catch and source else None,
        previous_source=source if is_catch else None,
        before_limits=np.nan if failed.item() else ruling.advice.item(),
        limit=limit,
        lifted=lifted,
        fallback=failed.item(),
        reliable=not failed.item() and not used_unreliable_fit(ruling.doubts),
        working=working,
        meanings={name: meaning for name, (_, meaning) in steps.items()},
        series=_series(given, records),
        used=_sources(records),
        left_out=[name for name in given.table if name not in used]
        + ["the lengths"] * (given.lengths is not None and "lengths" not in read),
        warnings=notes,
    )


def _consult(procedure: Procedure, given: RealData, records: RealRecords, request: Request) -> tuple[Ruling, list[str]]:
    """The rule's answer and its warnings. Earlier decisions are made again first, for what the procedure remembers."""
    years, gap = records.years, procedure.data_lag + procedure.management_lag
    year = years[-1] + gap if request.year is None else request.year
    if year <= years[-1]:
        raise InvalidValueError(
            f"the advice is for {year}, but the data run to {years[-1]}. To give it as it would have been given then, "
            f"add years=({years[0]}, {year - gap}).",
            field="year",
        )
    gap, since = year - years[-1], year if request.managed_since is None else request.managed_since
    if not years[0] + gap <= since <= year:
        raise InvalidValueError(
            f"managed_since is {since}; it is the first year for which this procedure gave advice, so with these data "
            f"it must be from {years[0] + gap} to {year}.",
            field="managed_since",
        )
    if type(procedure) is ConstantF and isinstance(procedure.estimator, Shortcut):
        is_absolute = procedure.f is not None and not procedure.relative
        procedure = procedure.evolve(estimator=None) if is_absolute else procedure  # it would go unused
    stated = given_previous(procedure, records.species, 1) if request.previous is None else [[request.previous]]
    catch = records.catch().values if given.has_catch else np.full(len(years), np.nan)
    ahead, memory = min(procedure.management_lag, gap), dict[str, Any]()
    for advised in [*range(since, year, procedure.interval), year]:
        count = len(years) - (year - advised)
        data = Observations(
            records,
            count=count,
            data_lag=gap - ahead,
            management_lag=ahead,
            history_years=len(years) - (year - since),
            previous=read_only(last_known(catch[:count, None, None]) if stated is None else stated),
            previous_is_given=stated is not None,
            memory=memory,
        )
        with collected() as warned:
            ruling = consult(procedure, data)
    return ruling, list(dict.fromkeys(map(str, warned)))


def _working(ruling: Ruling) -> dict[str, tuple[float, str]]:
    """The estimator's steps and then the rule's, each as a number and its meaning."""
    steps = {}
    for name, step in {**(ruling.estimate.working if ruling.estimate else {}), **ruling.working}.items():
        value, meaning = step if isinstance(step, tuple) and len(step) == 2 else (step, "")
        steps[str(name)] = shaped(value, ruling.data, f"working {name!r}").item(), str(meaning)
    return steps


def _limit(
    procedure: Procedure, ruling: Ruling, working: Mapping[str, float], previous: float, value: float, failed: bool
) -> tuple[str | None, str | None]:
    """The limit that set the advice, and the reason why one that would have done so did not apply."""
    raw, limits = ruling.advice.item(), procedure.limits
    if value == ceiling_of(limits, ruling.data.species) and value != raw:
        return "max_catch", None
    if failed:
        return None, None
    if value != raw:
        return "up" if value < raw else "down", None
    capped = "cap" if "capped_r" in working and working["capped_r"] != working.get("r") else None
    if limits is None or np.isnan(previous):
        return capped, None
    too_low = limits.down is not None and raw < (1 - limits.down) * previous
    too_high = limits.up is not None and raw > (1 + limits.up) * previous
    if not (too_low or too_high):
        return capped, None
    is_low = not (ruling.healthy.item() or limits.always)
    return capped, "the stock is below the rule's trigger" if is_low else "the previous advice was a closure"


def _doubts_of_previous(
    procedure: Procedure, given: RealData, records: RealRecords, previous: float, is_given: bool, value: float
) -> Iterator[str]:
    limits = procedure.limits
    if np.isnan(previous) and limits is not None and (limits.down, limits.up) != (None, None):
        yield "There is no previous advice or catch, so the limits on change could not apply. Give previous=."
    if previous == 0 and value == 0:
        what = "The previous advice" if is_given else "The last catch, which stands in for the previous advice,"
        yield f"{what} is 0, and a rule that multiplies it stays at 0. Give previous=, the last advice above 0."
    catch = records.catch().values if given.has_catch else np.empty(0)
    recent = catch[catch > 0][-5:]
    if recent.size and previous > 0 and not recent.min() / _FAR_FROM_CATCH < previous < recent.max() * _FAR_FROM_CATCH:
        yield f"The previous advice is {previous:g} and the last catch {recent[-1]:g}. Check that they are in one unit."


def _uneven_series(records: RealRecords) -> list[str]:
    """A series that starts later or ends sooner than the others is the likeliest cause of a failure."""
    spans = [np.array(records.years)[read.known] for read in records.read.values() if read.known.any()]
    if len({(span[0], span[-1]) for span in spans}) < 2:
        return []
    first, last = max(span[0] for span in spans), min(span[-1] for span in spans)
    remedy = f"; to use only those that they share, give years=({first}, {last})" if first <= last else ""
    return [f"The series do not all cover the same years{remedy}."]


def _sources(records: RealRecords) -> dict[str, str]:
    """Where each series that the procedure read came from, and its years."""
    sources = {}
    for name, read in records.read.items():
        years = np.array(records.years)[read.known].tolist()
        when = "no values" if not years else f"{years[0]}" + f" to {years[-1]}" * (len(years) > 1)
        if years and (gaps := sorted(set(range(years[0], years[-1])) - set(years))):
            when += f" without {listing(gaps, 6)}"
        origin = "length frequencies" if name == "lengths" else "worked out from the others"
        if name == BY_AGE:
            origin = f"the stock's catches, with the surveys {listing([x for x in read.headings if x != 'catch'])}"
        elif read.headings:
            origin = f"column {' + '.join(map(repr, read.headings))}"
        sources[name] = f"{origin}, {when}"
    return sources


def _series(given: RealData, records: RealRecords) -> pd.DataFrame:
    """The catch, and each series with one value a year that the procedure read."""
    reads = ({"catch": records.catch()} if given.has_catch else {}) | records.read
    values = {name: read.values for name, read in reads.items() if read.values.ndim == 1}
    return pd.DataFrame(values, pd.Index(list(records.years), name="year"))
