"""What every kind of job is made of."""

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
