"""Checking and running studies: from a study to a folder of results."""

import concurrent.futures as futures
import contextlib
import logging
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import typer

from flpy.cli import jobs
from flpy.cli.console import collected, say
from flpy.cli.folder import REPORT, OutputFolder
from flpy.cli.report import Report
from flpy.cli.study_file import Study
from flpy.core.errors import FileError, InvalidValueError
from flpy.core.files import digest
from flpy.core.fingerprint import fingerprint
from flpy.core.jobs.execution import Execution, JobError
from flpy.core.streams import resolve_seed
from flpy.core.version import VERSION
from flpy.io import write_table

_CONNECT_SECONDS = 10
_ADDRESS = re.compile(r"((tcp|tls|ws|wss)://)?([\w.-]+|\[[\da-fA-F:]+\]):(?P<port>\d{1,5})")
_WHICH_ADDRESS = "Give the one that `dask scheduler` printed, such as tcp://host:8786."


def check(study: Study) -> None:
    """Say that a study is sound, or raise its first mistake."""
    with collected() as messages:
        jobs.prepare(study.top, study.top.get("seed", 0))
    for message in messages:
        say(message, "Warning: ", err=True)
    source = study.top.source
    typer.echo(f"{source.name}: this {study.kind} study is ready to run.")
    if source.files:
        typer.echo(f"Tables read: {', '.join(dict(source.each_file()))}")


@contextlib.contextmanager
def _without_logs(wanted: bool) -> Iterator[None]:
    """Dask logs tracebacks of its own, under several loggers, when a cluster goes away."""
    before = logging.root.manager.disable
    logging.disable(logging.CRITICAL if wanted else before)
    try:
        yield
    finally:
        logging.disable(before)


@contextlib.contextmanager
def _cluster(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    # Given a malformed address, Dask's client hangs as it is torn down.
    parts = _ADDRESS.fullmatch(address)
    if not parts or not 0 < int(parts["port"]) < 2**16:
        raise InvalidValueError(f"--dask: {address!r} is no address. {_WHICH_ADDRESS}")
    try:
        import distributed
    except ImportError:
        raise InvalidValueError('--dask: Dask is not installed. Run: pip install "dask[distributed]"') from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise FileError(f"--dask: no scheduler answered at {address!r} ({error}). {_WHICH_ADDRESS}") from None
    with client:
        if not client.nthreads():
            say("The Dask scheduler has no workers yet; the job waits for them.", err=True)
        try:
            yield client
        except (futures.CancelledError, distributed.KilledWorker, distributed.comm.CommClosedError) as error:
            raise JobError(
                f"--dask: the cluster at {address} failed ({type(error).__name__}). Check that it is up and that its "
                "workers have this version of flpy, then run the same command to resume."
            ) from None


def run(
    studies: Sequence[Study],
    folder: OutputFolder,
    *,
    title: str | None = None,
    introduction: str | None = None,
    seed: int | None = None,
    workers: int | None = None,
    dask: str | None = None,
) -> Mapping[str, Any]:
    """Run studies, and leave their saved results, tables, figures and one report in a folder."""
    import matplotlib

    matplotlib.use("Agg")
    if workers is not None and dask is not None:
        raise InvalidValueError("--workers sets the threads on this machine, which --dask replaces; give one of them.")
    first = studies[0].top
    seeds = (seed, *(study.top.get("seed") for study in studies), folder.unfinished_seed)
    seed = resolve_seed("--seed", next((given for given in seeds if given is not None), None))
    with collected() as read_warnings:
        prepared = [jobs.prepare(study.top, seed) for study in studies]
    files = {name: digest(path) for study in studies for name, path in study.top.source.each_file()}
    keys = [study.top.without("title", "seed", "csv_decimal") for study in studies]
    results: dict[str, Any] = {}
    with _without_logs(dask is not None), _cluster(dask) as client:
        if folder.begin(fingerprint([keys, files, seed, VERSION]), seed):
            typer.echo(f"Resuming the interrupted run in {folder.path}.")
        execution = Execution(workers=workers, executor=client, checkpoint=folder.checkpoint)
        with collected() as run_warnings:
            for study, job in zip(studies, prepared, strict=True):
                typer.echo(f"Running the {study.kind} study.")
                results |= job(execution)
    typer.echo("Writing the results, tables, figures and report.")
    with collected() as late_warnings:
        report = Report.of(results)
    report.add_warnings(read_warnings | run_warnings | late_warnings)
    if introduction:
        report.open_with(introduction)
    for chapter in report.chapters.values():
        for messages in (chapter.warnings, chapter.notes):
            messages[:] = map(first.source.in_own_terms, messages)
    texts = {Path(study.top.source.name).name: study.text for study in studies if study.text}
    for stem, chapter in report.chapters.items():
        chapter.result.save(folder.stage / "saved" / f"{stem}.nc")
        for table in chapter.tables:
            path = folder.stage / "tables" / f"{stem}-{table.name}.csv"
            write_table(
                table.frame if table.written is None else table.written, path, decimal=first.get("csv_decimal", ".")
            )
        for picture in chapter.pictures:
            (folder.stage / "figures" / f"{stem}-{picture.name}.png").write_bytes(picture.png)
    page = report.html(title or studies[0].title, seed=seed, studies=texts, files=files, beside_tables=True)
    (folder.stage / REPORT).write_text(page, encoding="utf-8")
    folder.finish()
    _summarise(report)
    return results


def _summarise(report: Report) -> None:
    for opening in report.openings:
        say(opening, "\n")
    if report.warnings:
        typer.echo()
    for warning in report.warnings:
        say(warning, "Warning: ")
    for chapter in report.chapters.values():
        typer.echo(f"\n{chapter.title}")
        for finding in chapter.findings:
            say(finding, "- ")
