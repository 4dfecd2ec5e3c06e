"""The state-space catch-at-age assessment."""

from flpy.assessment.api import fit_catch_at_age
from flpy.assessment.diagnostics import CatchAtAgeHindcast, CatchAtAgeRetrospective, Jitter, LeaveOneOut, SelfTest
from flpy.assessment.fit import CatchAtAgeFit
from flpy.assessment.settings import CatchAtAgeSettings

__all__ = [
    "CatchAtAgeFit",
    "CatchAtAgeHindcast",
    "CatchAtAgeRetrospective",
    "CatchAtAgeSettings",
    "Jitter",
    "LeaveOneOut",
    "SelfTest",
    "fit_catch_at_age",
]
