from .api import fit_catch_at_age
from .diagnostics import CatchAtAgeHindcast, CatchAtAgeRetrospective, Jitter, LeaveOneOut, SelfTest
from .fit import CatchAtAgeFit, estimate_in, joint_draws
from .model import sampling
from .model.design import NONE
from .settings import CatchAtAgeSettings

__all__ = [
    "NONE",
    "CatchAtAgeFit",
    "CatchAtAgeHindcast",
    "CatchAtAgeRetrospective",
    "CatchAtAgeSettings",
    "Jitter",
    "LeaveOneOut",
    "SelfTest",
    "estimate_in",
    "fit_catch_at_age",
    "joint_draws",
    "sampling",
]
