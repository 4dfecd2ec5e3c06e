"""The commands. Each imports what it needs when it is called, so that help comes at once."""

import contextlib
import io
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from flpy.cli.console import quoted
from flpy.core.errors import FlpyError, InvalidValueError
from flpy.core.version import VERSION

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

_DEMO_KINDS = ("community", "factorial", "advice", "mse")
_DEMO_TITLE = "A tour of flpy"
_DEMO_INTRODUCTION = (
    "This tour has four studies. Two fish a model of 21 North Sea species, first through time and then at many levels "
    "of effort. The third takes an invented stock from its files to an assessment and catch advice. The last compares "
    "management rules by simulation. The data are for learning, not for advice."
)
_RESUME = "Interrupted. Finished work is kept: run the same command again to resume."
_FIT_OPTIONS = {
    "indices": "--index",
    "catch": "--catch",
    "index": "--index-file",
    "index_se": "--se-file",
    "restricted": "--restricted",
    "method": "--method",
    "shape": "--shape",
    "priors": "--prior",
    "fixed": "--fix",
    "estimate": "--estimate",
    "units": "--units",
}


def _option(text: str, metavar: str, *names: str, **limits: Any) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, show_default=False, **limits)


StudyPath = Annotated[Path, typer.Argument(metavar="STUDY", help="A study file, or a folder with a study.toml.")]
Seed = Annotated[int | None, _option("Seed of all random draws; it overrules a study's own.", "N", min=0)]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace flpy's earlier results in the folder.")]


@contextlib.contextmanager
def _plain_errors(interrupted: str = "Interrupted.") -> Iterator[None]:
    """Turn a user's mistake, or the machine's refusal, into one message and an exit status."""
    try:
        yield
    except KeyboardInterrupt:
        typer.echo(f"\n{interrupted}", err=True)
        raise typer.Exit(130) from None
    except BrokenPipeError:
        raise
    except (FlpyError, OSError, MemoryError) as error:
        message = str(error)
        if isinstance(error, OSError) and error.strerror:
            file = error.filename2 or error.filename
            message = f"{file}: {error.strerror}." if file else f"{error.strerror}."
            message += " Is it open in another program?" * (isinstance(error, PermissionError) and os.name == "nt")
        elif not isinstance(error, FlpyError | OSError):
            message = "The machine ran out of memory. Use fewer iterations, scenarios or years."
        typer.echo(f"Error: {message}", err=True)
        raise typer.Exit(1) from None


def _point_to(folder: Path) -> None:
    typer.echo(f"\nOpen {folder / 'report.html'} in a browser. Beside it are tables/, figures/ and saved/.")


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"flpy {VERSION}")
        raise typer.Exit


@app.callback()
def flpy(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Fisheries models and management strategy evaluation, from spreadsheets to a report.

    New here? Try `flpy demo`, then `flpy init community my-study`.
    """
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a console may lack a species' letters


@app.command()
def init(
    kind: Annotated[str, typer.Argument(metavar="KIND", help="What the study does; see above.")],
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="Where to write it. No file is replaced.")],
    decimal: Annotated[str, _option("',' writes tables with semicolons and decimal commas.", "MARK")] = ".",
) -> None:
    """Write a study and its tables, ready to run and edit.

    \b
    community      project a length-based community under fishing effort
    factorial      run every combination of the gears' efforts
    nash           find the multispecies equivalent of FMSY
    community_fit  fit a community to its history, with uncertainty
    calibration    match a community to one period's SSB and catch
    ensemble       vary a community, and keep the plausible members
    production     assess a stock from its catches and indices
    assessment     assess a stock from catches and surveys at age
    advice         go on to reference points and catch options
    data_limited   give advice by a rule, from an index and lengths
    skill          score indicators as tests of overfishing
    mse            compare management procedures by simulation
    full_mse       do that for a real stock, with its assessment in the loop
    """
    with _plain_errors():
        from flpy.cli.starters import write_starter

        study, *tables = write_starter(kind, folder, decimal=decimal)
        rest = (
            f"with {', '.join(table.name for table in tables)}. Edit them" if tables else "for the files there. Read it"
        )
        typer.echo(f"Wrote {study}, {rest}, then:")
        typer.echo(f"    flpy check {quoted(study)}\n    flpy run {quoted(study)} -o {quoted(folder / 'results')}")


@app.command()
def check(
    study: Annotated[Path, typer.Argument(metavar="FILE", help="A study, or any file or folder of data.")],
) -> None:
    """Validate a study, or say what a data file holds.

    A study's tables are read and its keys are checked, but it is not run. Of any other file or folder, flpy says what
    is in it and what can be done with it.
    """
    with _plain_errors():
        from flpy.cli import contents, running, study_file

        if study_file.is_study(study):
            running.check(study_file.read_study(study))
        elif not contents.describe_file(study):
            raise typer.Exit(1)


@app.command()
def run(
    study: StudyPath,
    output: Annotated[
        Path | None, _option("Where to write; by default 'results' beside the study.", "FOLDER", "--output", "-o")
    ] = None,
    seed: Seed = None,
    workers: Annotated[int | None, _option("Number of threads; by default one a core.", "N", min=1)] = None,
    dask: Annotated[str | None, _option("A Dask scheduler to run on, as tcp://host:8786.", "ADDRESS")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Run a study and write its results and report.

    The folder gets report.html, CSV tables, figures, and saved results for flpy.load. After an interruption, the
    same command resumes.
    """
    with _plain_errors(_RESUME):
        from flpy.cli import running, study_file
        from flpy.cli.folder import OutputFolder

        loaded = study_file.read_study(study)
        folder = OutputFolder(output or loaded.top.source.folder / "results", "run", overwrite)
        running.run([loaded], folder, seed=seed, workers=workers, dask=dask)
        _point_to(folder.path)


def _assignments(option: str, given: list[str] | None, example: str) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for text in given or ():
        name, _, numbers = (part.strip() for part in text.rpartition("="))
        try:
            parsed = [float(number) for number in numbers.split(",")]
        except ValueError:
            parsed = []
        if not name or len(parsed) != example.count(",") + 1:
            raise InvalidValueError(f"{option}: {text!r} will not do; write it like {example}, with decimal points.")
        if name in values:
            raise InvalidValueError(f"{option}: {name} is given twice; keep one.")
        values[name] = parsed if parsed[1:] else parsed[0]
    return values


@app.command()
def fit(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Columns year, catch, and one for each index.")],
    output: Annotated[
        Path | None, _option("Where to write; by default FILE-fit in this folder.", "FOLDER", "--output", "-o")
    ] = None,
    indices: Annotated[
        list[str] | None, _option("A column to fit, if the table has others too. Repeatable.", "NAME", "--index")
    ] = None,
    catch: Annotated[list[str] | None, _option("The column of catches; repeat it to add several up.", "NAME")] = None,
    index_file: Annotated[Path | None, _option("The indices, if they are in a file of their own.", "FILE")] = None,
    se_file: Annotated[Path | None, _option("The standard errors of the log indices.", "FILE")] = None,
    which: Annotated[str | None, _option("The stock, if the file holds several.", "NAME")] = None,
    method: Annotated[str | None, _option("lognormal (default), state_space or least_squares.", "NAME")] = None,
    shape: Annotated[str | None, _option("schaefer (default), fox or a Pella-Tomlinson exponent.", "NAME")] = None,
    prior: Annotated[
        list[str] | None, _option("A lognormal prior, as r=0.3,0.5. Repeatable.", "NAME=MEDIAN,SD")
    ] = None,
    fix: Annotated[list[str] | None, _option("Hold a parameter, as initial_depletion=0.8.", "NAME=VALUE")] = None,
    estimate: Annotated[list[str] | None, _option("Also estimate initial_depletion or shape.", "NAME")] = None,
    restricted: Annotated[
        bool, typer.Option("--restricted", help="For state_space: correct the low bias of the process error.")
    ] = False,
    units: Annotated[str | None, _option("Units of the catch, for labels.", "TEXT")] = None,
    sheet: Annotated[str | None, _option("The sheet of a workbook.", "NAME")] = None,
    encoding: Annotated[str | None, _option("The file's code page, such as cp1250.", "NAME")] = None,
    separator: Annotated[str | None, _option("What lies between its cells.", "MARK")] = None,
    decimal: Annotated[str | None, _option("Its decimal mark, which the CSV tables get too.", "MARK")] = None,
    header_row: Annotated[int | None, _option("Its row of column names, from 1.", "N", min=1)] = None,
    seed: Seed = None,
    overwrite: Overwrite = False,
) -> None:
    """Assess a catch and index table in one step.

    It fits a surplus-production model, checks the fit, forecasts if it is reliable, and writes a report. The options
    for reading the file are needed only if an error asks for one.
    """
    with _plain_errors(_RESUME):
        from flpy.cli import running
        from flpy.cli.folder import OutputFolder
        from flpy.cli.sections import Section, Source
        from flpy.cli.study_file import Study

        reading = {"sheet": sheet, "which": which, "encoding": encoding, "decimal": decimal, "header_row": header_row}
        reading["separator"] = "\t" if separator in ("tab", r"\t") else separator
        keys = {
            "data": {"file": str(file), **{key: value for key, value in reading.items() if value is not None}},
            "indices": indices or None,
            "catch": catch or None,
            "index": index_file and str(index_file),
            "index_se": se_file and str(se_file),
            "method": method,
            "restricted": restricted or None,
            "shape": float(shape) if shape and re.fullmatch(r"-?(\d+\.?\d*|\.\d+)", shape) else shape,
            "priors": _assignments("--prior", prior, "r=0.3,0.5") or None,
            "fixed": _assignments("--fix", fix, "initial_depletion=0.8") or None,
            "estimate": estimate or None,
            "units": units,
        }
        values = {"kind": "production", "title": f"Assessment of {file.name}", "csv_decimal": decimal or "."}
        given = {key: value for key, value in keys.items() if value is not None}
        study = Study(Section(Source(str(file), Path(), _FIT_OPTIONS), (), {**values, "fit": given}))
        folder = OutputFolder(output or Path(f"{file.stem}-fit"), "fit", overwrite)
        result = running.run([study], folder, seed=seed)["fit"]
        typer.echo("\n" + study.top.source.in_own_terms(str(result)))
        _point_to(folder.path)


@app.command()
def demo(
    output: Annotated[Path, _option("Where to write; by default flpy-demo.", "FOLDER", "--output", "-o")] = Path(
        "flpy-demo"
    ),
    overwrite: Overwrite = False,
) -> None:
    """Take the tour: the North Sea, a stock's advice and an MSE, with a report.

    It runs the community, factorial, advice and mse studies that `flpy init` writes. It replaces its own earlier
    output, and nothing else.
    """
    with _plain_errors(_RESUME):
        import tempfile

        from flpy.cli import running, starters, study_file
        from flpy.cli.folder import OutputFolder

        folder = OutputFolder(output, "demo", overwrite)
        with tempfile.TemporaryDirectory() as scratch:
            paths = [starters.write_starter(kind, Path(scratch, kind), name=f"{kind}.toml")[0] for kind in _DEMO_KINDS]
            studies = [study_file.read_study(path) for path in paths]
            running.run(studies, folder, title=_DEMO_TITLE, introduction=_DEMO_INTRODUCTION)
        _point_to(folder.path)
        typer.echo("To use your own data, start with `flpy check FILE`, or see `flpy init --help`.")
