"""What every kind of job is made of."""

import contextlib
from collections.abc import Callable, Mapping
from typing import Any

from flpy.core.errors import FlpyError, warn
from flpy.core.jobs.execution import Execution

Results = dict[str, Any]
Job = Callable[[Execution], Results]
Stages = dict[str, Callable[[], Any]]


def keywords(execution: Execution, stage: str) -> dict[str, Any]:
    """The keywords that run one stage of a job on its workers, with a checkpoint of its own."""
    part = execution.part(stage)
    return {name: getattr(part, name) for name in ("workers", "executor", "checkpoint", "progress")}


def each_that_works(stages: Mapping[str, Callable[[], Any]]) -> Results:
    """The results of the stages. One that fails is a warning, since the others are still worth having."""
    results = {}
    for name, stage in stages.items():
        try:
            results[name] = stage()
        except FlpyError as error:
            if isinstance(error, OSError | RuntimeError):
                raise
            warn(f"The {name} could not be made. {error}")
    return results


class _Accepted(Exception):
    """A long job passed its checks, and was about to begin."""


class _Refusing:
    """An executor that runs nothing."""

    def submit(self, *_: object) -> None:
        raise _Accepted


def rehearsed(job: Job) -> Job:
    """`job`, once it has passed the checks that come before its first chunk."""
    with contextlib.suppress(_Accepted):
        job(Execution(executor=_Refusing(), progress=False))
    return job
