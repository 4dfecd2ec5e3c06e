"""The kinds of parameter: the scale that each is searched on, where it starts, and how far it may go."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from flpy.core.arrays import Floats


class Scale(NamedTuple):
    """The way from the searched value to the reported one and back, and the range of the reported one."""

    natural: Callable[[Floats], Floats]
    searched: Callable[[Floats], Floats]
    above: float = -math.inf
    below: float = math.inf


LOG = Scale(np.exp, np.log, 0)
TANH = Scale(np.tanh, np.arctanh, -1, 1)
HALVING = Scale(lambda x: 0.5 ** np.exp(x), lambda value: np.log(-np.log2(value)), 0, 1)
PLAIN = Scale(lambda x: x, lambda value: value)


class Kind(NamedTuple):
    """A kind of parameter. Its start and limits are on the searched scale, and `in_sam` is SAM's name for it."""

    in_sam: str
    start: float
    lower: float = -100.0
    upper: float = 100.0
    scale: Scale = LOG


_SMALLEST_SD = -10.0  # below this, rounding spoils the objective, which hardly changes any more

KINDS = {
    "catchability": Kind("logFpar", -5),
    "power": Kind("logQpow", 0, -10, 3),
    "f_sd": Kind("logSdLogFsta", -0.7, _SMALLEST_SD),
    "recruitment_sd": Kind("logSdLogN", -0.35, _SMALLEST_SD),
    "survival_sd": Kind("logSdLogN", -0.35, _SMALLEST_SD),
    "process_sd": Kind("logSdLogN", -0.35, _SMALLEST_SD),  # shared by recruitment and survival
    "observation_sd": Kind("logSdLogObs", -0.35, _SMALLEST_SD),
    "error_correlation": Kind("transfIRARdist", 0.05, -14, 5, HALVING),
    "error_factor": Kind("sigmaObsParUS", 0, -10, 10, PLAIN),
    "alpha": Kind("rec_pars", 0),
    "beta": Kind("rec_pars", 0),
    "median_recruits": Kind("rec_pars", 0),
    "f_correlation": Kind("itrans_rho", 0.5, -8, 8, TANH),
    "catch_scale": Kind("logScale", 0),
    "variance_link": Kind("predVarObs", 0, -20, 3),
    "extra_sd": Kind("logXtraSd", 0, _SMALLEST_SD),
}


def kind_of(label: str) -> str:
    """The name of a parameter's kind, which is its label without the brackets."""
    return label.partition("[")[0]
