"""What `flpy check` says of a file of data: what it holds, and what flpy can do with it."""

import contextlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import typer

from flpy import io
from flpy.cli.chapters.parts import joined, number
from flpy.cli.console import collected, quoted, say
from flpy.cli.sections import as_toml
from flpy.core.axes import describe
from flpy.core.errors import FlpyError, counted
from flpy.io.formats.sam_settings import configuration_beside, fbar_ages_in
from flpy.io.recognise import Contents, read_stock, recognise
from flpy.production.fit.data import CatchSeries
from flpy.stock import Stock
from flpy.stock.fields import vectors_of
from flpy.stock.vectors import AT_AGE

_MOST_IN_FULL = 6
_READERS = {
    "r": "flpy.io.read_flstock",
    "table": "flpy.io.read_flr_table",
    "lowestoft": "flpy.io.read_lowestoft",
    "sam": "flpy.io.read_lowestoft",
    "taf": "flpy.io.read_taf",
    "synthesis": "flpy.io.read_stock_synthesis",
    "flpy": "flpy.load",
}
_IN_COMMUNITY = "Name it as {} under [community], in the study that `flpy init community` writes"
_USES = {
    "species": f"a table of species. {_IN_COMMUNITY.format('species')}.",
    "gears": f"a table of gears. {_IN_COMMUNITY.format('gears')}.",
    "diet": f"a square matrix that could say who eats whom. {_IN_COMMUNITY.format('diet')}.",
    "mizer species": f'mizer\'s species. {_IN_COMMUNITY.format("species")}, with form = "mizer".',
    "mizer gears": f'mizer\'s gears. {_IN_COMMUNITY.format("gears")}, with form = "mizer".',
    "lengths": "a table of fish lengths. flpy.io.read_lengths reads it, for flpy.fit_lbspr or flpy.advise.",
    "by age": "a table by year and age, such as catches, weights or a survey.",
    "by year": "a table by year with no column of catches, such as indices or effort.",
    "unknown": "a table that flpy can read, but whose headings it does not know.",
}


def describe_file(path: Path) -> bool:
    """Print what a file or folder holds. The answer is whether anything in it can be used."""
    if path.suffix.lower() == ".cfg":
        settings = io.read_sam_settings(path)
        typer.echo(f"{path} holds SAM's settings, all of which flpy has. Name it as file under [model].\n\n{settings}")
        return True
    with collected():
        found = recognise(path)
    counts = {"stock": found.stocks, "survey": found.surveys, "other table": found.tables}
    held = joined(counted(len(names), noun) for noun, names in counts.items() if names)
    if found.saved and not held:
        say(f"{path} is a saved {found.saved}. flpy.load reads it, and flpy.report writes a report of it.")
        return True
    what = "" if found.form == "table" and found.tables else f", with {held or 'nothing that flpy has a use for'}"
    say(f"{path} is {found.description}{what}.")
    usable = [_told(f"Stock {name!r}", _stock, path, found, name) for name in found.stocks]
    usable += [_told(f"Survey {name!r}", _survey, path, name) for name in found.surveys]
    for name, kind in found.tables.items():
        which = name if found.form == "r" else None
        if kind == "catch series":
            usable.append(_told(f"Table {name!r}", _catch_series, path, which))
        else:
            say(f"Table {name!r} is {_USES[kind]}", "\n")
            usable.append(True)
    if found.stocks or found.surveys:
        _how_to_read(path, found)
    return any(usable)


def _told(title: str, lines_of: Callable[..., list[str]], *arguments: object) -> bool:
    """One part's fault does not hide the others."""
    try:
        with collected() as messages:
            first, *rest = lines_of(*arguments)
    except FlpyError as error:
        say(f"{title} cannot be read as it is. {error}", "\n")
        return False
    say(f"{title}: {first}", "\n")
    for line in (*rest, *(f"Warning: {message}" for message, topic in messages.items() if topic != "fbar_ages")):
        say(line, "- ")
    return True


def _stock(path: Path, found: Contents, name: str) -> list[str]:
    # A report is not read without the ages of mean F, and nothing that is said here depends on them.
    fields: dict[str, Any] = {"fbar_ages": (1, 1)} if found.form == "synthesis" else {}
    fields |= {"fbar_ages": ages} if (ages := _fbar_ages(path, found)) else {}
    stock = read_stock(path, form=found.form, which=name if found.form == "r" else None, **fields)
    iters = f", {counted(stock.iters, 'iteration')}" * (stock.iters > 1)
    lines = [f"ages {describe(stock.ages)}{'+' * stock.plus_group}, years {describe(stock.years)}{iters}."]
    lines += ["Mean F is over ages {} to {}, as its model.cfg says.".format(*ages)] if ages else []
    use = "It has no numbers and F to start from. With surveys it can be assessed: see `flpy init assessment`."
    with contextlib.suppress(FlpyError):
        year = vectors_of(stock).last_assessed_year(name)
        use = f"It is assessed to {year}, so it can be projected, and used in an MSE: see `flpy init mse`."
        lines.append(_in_year(stock, year, with_f=found.form in ("r", "flpy")))
    if len(found.stocks) > _MOST_IN_FULL:
        return [f"{lines[0]} {use.partition(', so')[0].partition('. ')[0]}."]
    gaps = vectors_of(stock).unknown_in_words([x for x in AT_AGE if x in vectors_of(stock).given])
    return [*lines, *([f"Unknown: {gaps}."] if gaps else []), use]


def _fbar_ages(path: Path, found: Contents) -> tuple[int, int] | None:
    """The ages of mean F in the configuration that lies beside SAM's files."""
    with contextlib.suppress(FlpyError):  # such as one for the older ADMB program
        if found.form == "sam" and (configuration := configuration_beside(path)):
            return fbar_ages_in(configuration)
    return None


def _in_year(stock: Stock, year: int, *, with_f: bool) -> str:
    series = {"SSB": stock.ssb(), "catch": stock.catch()}
    series |= {"mean F at ages {} to {}".format(*stock.fbar_ages): stock.fbar()} if with_f else {}
    told = []
    for label, values in series.items():
        value, units = np.median(values.sel(year=year)), str(values.attrs.get("units") or "")
        told += [] if np.isnan(value) else [f"{label} was {number(value, 4)} {units.replace('1/', 'per ')}".strip()]
    return f"In {year}, {joined(told)}."


def _survey(path: Path, name: str) -> list[str]:
    (survey,) = io.read_surveys(path, which=name).values()
    return [repr(survey).splitlines()[0].rpartition(": ")[2] + "."]


def _catch_series(path: Path, which: str | None) -> list[str]:
    command = f"flpy fit {quoted(path)}" + (f" --which {quoted(which)}" if which else "")
    try:
        series = CatchSeries.from_frame(path.name, io.read_catch_series(path, which=which))
    except FlpyError as error:
        option = {"indices": "--index", "which": "--which", "catch": "--catch"}.get(error.field or "")
        if option is None:
            raise
        return ["catches and indices, but flpy will not guess.", str(error), f"To assess it: {command} {option} NAME"]
    return [
        f"catches in years {describe(series.years)}. The indices that would be fitted: {joined(series.names, 50)}.",
        *filter(None, [series.columns_used()]),
        f"To assess it: {command}",
    ]


def _how_to_read(path: Path, found: Contents) -> None:
    file, python, study = as_toml(path.as_posix(), limit=None), [], []
    if found.stocks:
        which = as_toml(found.stocks[0], limit=None) if len(found.stocks) > 1 else None
        needs_ages, ages = found.form not in ("r", "flpy"), _fbar_ages(path, found)
        first, last = ages or ("first", "last")
        options = f", which={which}" * bool(which) + f", fbar_ages=({first}, {last})" * needs_ages
        reader = "flpy.io.read_sam_stock" if found.is_sam_fit else _READERS[found.form]
        python.append(f"stock = {reader}({file}{options})")
        study = ["[stock]", f"file = {file}", *[f"which = {which}"] * bool(which)]
        source = "from model.cfg" if ages else "which the file does not record"
        study += [f"fbar_ages = [{first}, {last}]  # the ages of mean F, {source}"] * needs_ages
    if found.surveys:
        python.append(f"{'survey = flpy.load' if found.saved else 'surveys = flpy.io.read_surveys'}({file})")
    for title, lines in (("In a study file:", study), ("In Python:", python)):
        if lines:
            typer.echo("\n    ".join([f"\n{title}", *lines]))
