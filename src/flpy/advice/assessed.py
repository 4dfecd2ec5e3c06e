"""What advice starts from: a stock or a fit, its last data year, and what is known of its uncertainty."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

import attrs
import numpy as np

from flpy.advice import catches
from flpy.assessment.fit import CatchAtAgeFit
from flpy.core.arrays import Array
from flpy.core.axes import describe
from flpy.core.checks import check_type, check_whole
from flpy.core.errors import InvalidValueError, WrongTypeError, collected, topic_of, warn
from flpy.stock.fields import vectors_of
from flpy.stock.gaps import runs
from flpy.stock.stock import Stock
from flpy.stock.vectors import CATCH_NUMBERS, SOURCES, Vectors

Years: TypeAlias = int | Sequence[int]
"""A count of the last years, or a first and a last year."""
Z95 = 1.645  # as ICES writes it
_TOKEN = 1000.0  # real year classes are not this many times below the median
UNRELIABLE = "The assessment is NOT RELIABLE"


class LatestSsb(NamedTuple):
    """The assessment's last SSB: its year, the standard error of its log, and its 5% quantile."""

    year: int
    log_se: float
    low: float


@attrs.frozen(kw_only=True)
class Assessed:
    """A checked assessment.

    Attributes:
        stock: The stock as it was given, or the fit's.
        fit: The fit, if one was given.
        whole: The best estimates in all years, with one iteration: the medians, if the stock has several.
        last_year: The last data year.
        why_last: Why later years are not data years, if there are any and the user did not say.
        reliable: False if the fit, or that behind the stock, is unreliable, and the user overruled that.
        ignored: The parts of the catch that do not add up to it, which `whole` lacks.
    """

    stock: Stock
    fit: CatchAtAgeFit | None
    whole: Vectors
    last_year: int
    why_last: str
    reliable: bool
    ignored: tuple[str, ...]

    @property
    def past(self) -> Vectors:
        """The best estimates up to the last data year."""
        return self.whole.window(self.whole.years[0], self.last_year)

    def series(self, name: str) -> Array:
        """A total by year, up to the last data year."""
        past = self.past
        return np.broadcast_to(past.total(name), (len(past.years), 1))[:, 0]

    def latest_ssb(self) -> LatestSsb | None:
        """The uncertainty of the last SSB that the assessment estimates, if it is known."""
        years = range(self.last_year, min(self.last_year + 1, self.stock.years[-1]) + 1)
        for year in reversed(years):
            if self.fit is not None:
                ssb, se = self.fit.interval("ssb").loc[year, ["estimate", "se_log"]]
                if ssb > 0 and np.isfinite(se):
                    return LatestSsb(year, float(se), float(ssb * np.exp(-Z95 * se)))
            elif self.stock.iters > 1:
                draws = vectors_of(self.stock).window(year, year).total("ssb")[0]
                if len(draws) > 1 and (draws > 0).all():
                    return LatestSsb(year, float(np.log(draws).std(ddof=1)), float(np.quantile(draws, 0.05)))
        return None

    def span(self, owner: str, field: str, years: Years) -> range:
        """The years that a user chose, which must be data years."""
        known = self.past.years
        if isinstance(years, str) or not np.iterable(years):
            if (count := check_whole(owner, field, years)) > len(known):
                raise InvalidValueError(
                    f"{owner}: {field} is {count}, but there are only {len(known)} data years ({describe(known)}). "
                    "Give a count of the last years, or a first and a last year in brackets.",
                    field=field,
                )
            return known[-count:]
        ends = [check_whole(owner, field, year, at_least=None) for year in years]
        is_run = len(ends) == 2 or (ends and ends == list(range(ends[0], ends[-1] + 1)))
        if not is_run or not known[0] <= ends[0] <= ends[-1] <= known[-1]:
            raise InvalidValueError(
                f"{owner}: {field} is {years!r}; give a first and a last year within the data years, "
                f"{describe(known)}, or a count of the last years.",
                field=field,
            )
        return range(ends[0], ends[-1] + 1)


def assessed(owner: str, source: Stock | CatchAtAgeFit, last_data_year: int | None, allow_unreliable: bool) -> Assessed:
    """Check a stock or a fit, and settle its last data year."""
    check_type(owner, "allow_unreliable", allow_unreliable, bool)
    if not isinstance(source, Stock | CatchAtAgeFit):
        raise WrongTypeError(
            f"{owner}: stock must be an assessed Stock or the result of fit_catch_at_age, not {type(source).__name__}.",
            field="stock",
        )
    fit, stock = (source, source.stock) if isinstance(source, CatchAtAgeFit) else (None, source)
    if flags := stock.assessment_flags:
        if not allow_unreliable:
            subject, reason = ("the fit", f"{fit.flags[flags[0]]} ") if fit else ("the fit behind this stock", "")
            raise InvalidValueError(
                f"{owner}: {subject} is not reliable ({', '.join(flags)}), so it gives no advice. {reason}"
                "Mend the fit, or overrule this with allow_unreliable=True.",
                field="allow_unreliable",
            )
        warn(f"{owner}: {UNRELIABLE} ({', '.join(flags)}), and is used only because that was overruled.", "unreliable")
    whole = _medians(vectors_of(stock))
    for name in "nf":
        whole.needed(name, owner)
    year, why = _last_data_year(owner, whole, last_data_year)
    recent = whole.window(whole.years[0], year)
    _warn_of_fillers(owner, recent)
    ignored = catches.parts_to_ignore(owner, recent)
    catches.warn_of_other_removals(owner, recent)
    return Assessed(
        stock=stock,
        fit=fit,
        whole=catches.without(whole, ignored),
        last_year=year,
        why_last=why,
        reliable=not flags,
        ignored=ignored,
    )


def _warn_of_fillers(owner: str, past: Vectors) -> None:
    """Files hold 0, or a token number, where the assessment had no value. These would be taken as they are."""
    last, before = past.last_years(1), past.last_years(2)["n"][:, 0]
    if not last["m"].any() and past["m"].any():
        warn(f"{owner}: M is 0 at every age in {last.years[0]}, so too many fish survive that year. Give its M.")
    had_fish = np.append(True, before[:-1, 0] > 0) & (past["n"][..., 0] > 0).any(axis=1)
    if (empty := (last["n"][:, 0, 0] == 0) & had_fish).any():
        ages = runs(np.array(past.ages)[empty])
        warn(
            f"{owner}: the numbers of {last.years[0]} are 0 at ages {ages}, and so those year classes are missing "
            "from all that follows. If they were not estimated, give them."
        )
    recruits = np.broadcast_to(past.total("recruits"), (len(past.years), 1))[:, 0]
    usual = np.median(recruits[recruits > 0]) if (recruits > 0).any() else 0.0
    if (token := (recruits > 0) & (recruits < usual / _TOKEN)).any():
        warn(
            f"{owner}: the recruits of {runs(np.array(past.years)[token])} are under a thousandth of the usual number, "
            "and weigh heavily on the log scale. If they are no estimates, replace them or leave those years out."
        )


def _medians(stock: Vectors) -> Vectors:
    if stock.iters == 1:
        return stock
    return attrs.evolve(stock, iters=1, given={k: np.median(v, axis=-1, keepdims=True) for k, v in stock.given.items()})


def _last_data_year(owner: str, stock: Vectors, given: int | None) -> tuple[int, str]:
    """The last year with numbers, F and a catch. A later F is a prediction, as in a year with surveys only."""
    if given is not None:
        year = check_whole(owner, "last_data_year", given, at_least=None)
        if year not in stock.years:
            raise InvalidValueError(
                f"{owner}: last_data_year is {year}, but the stock covers {describe(stock.years)}.",
                field="last_data_year",
            )
        if not _is_assessed(one := stock.window(year, year)):
            raise InvalidValueError(
                f"{owner}: last_data_year is {year}, but that year has no assessment to start from "
                f"({_lack(one)}). Choose an earlier year.",
                field="last_data_year",
            )
        return year, ""
    stock.last_assessed_year(owner)
    years = [year for year in reversed(stock.years) if _is_assessed(stock.window(year, year))]
    if not years:
        raise InvalidValueError(f"{owner}: the stock has no fish in any year, so it holds no assessment.")
    # The whole catch decides, since its parts may be copied forward. A stock without any catches cannot tell.
    name = next((name for name in CATCH_NUMBERS if name in stock.given and (stock[name] > 0).any()), None)
    year = next((y for y in years if name is None or _has_catch(stock.window(y, y), name)), years[0])
    if year == stock.years[-1]:
        return year, ""
    following = stock.window(year + 1, year + 1)
    return year, f"{year + 1} has no catch" if _is_assessed(following) else f"in {year + 1} {_lack(following)}"


def _is_assessed(year: Vectors) -> bool:
    return not np.isnan(year["n"] + year["f"] + year["m"] + year.total("ssb")).any() and bool(year["n"].any())


def _lack(year: Vectors) -> str:
    unknown = year.unknown(SOURCES["ssb"])
    return f"{', '.join(unknown)} {'is' if len(unknown) == 1 else 'are'} unknown" if unknown else "there are no fish"


def _has_catch(year: Vectors, name: str) -> bool:
    """Whether a catch was reported. A catch of 0 is one only if F is 0 too; otherwise it fills an empty column."""
    is_closed = not year["f"].any() and not np.isnan(year[name]).all()
    return bool((year[name] > 0).any()) or is_closed


@contextlib.contextmanager
def speaking_of(field: str) -> Iterator[None]:
    """Let the errors of this block name `field` where a projection's would name its `recent_years`."""
    try:
        yield
    except InvalidValueError as error:
        if "recent_years" not in str(error):
            raise
        raise InvalidValueError(str(error).replace("recent_years", field), field=field) from None


class KeptWarnings:
    """Gives a list that, after the block, holds the text of each of its warnings. They are then issued, once each.

    It is a class because a generator's warnings would point at `contextlib`, and not at the user's own line.
    """

    def __init__(self, owner: str) -> None:
        self._owner, self._collecting, self._kept = owner, collected(), list[str]()

    def __enter__(self) -> list[str]:
        self._found = self._collecting.__enter__()
        return self._kept

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        self._collecting.__exit__(None, None, None)
        for message, topic in {str(warning): topic_of(warning) for warning in self._found if not error}.items():
            text = message.removeprefix(f"{self._owner}: ")
            self._kept.append(text[0].upper() + text[1:] if text.startswith(("the ", "left ", "in ")) else text)
            warn(message, topic)
