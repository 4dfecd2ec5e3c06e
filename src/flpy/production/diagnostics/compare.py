"""Several fits side by side."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from flpy.core.checks import check_type
from flpy.core.errors import InvalidValueError, warn
from flpy.production.fit.result import Fit
from flpy.production.fit.summary import model_name

_SHOWN = ("r", "k", "ssb0", "msy", "bmsy", "umsy", "depletion", "b_over_bmsy", "u_over_umsy")


def compare_fits(fits: Mapping[str, Fit]) -> pd.DataFrame:
    """A table with a row for each named production fit: its verdict, AIC, headline estimates and flags.

    `delta_aic` is the excess over the lowest AIC. It is NaN for least squares, and for all if the data differ.
    """
    owner, rows = "compare_fits", {}
    for name, fit in check_type(owner, "fits", fits, Mapping).items():
        estimates = check_type(owner, f"fit {name!r}", fit, Fit).estimates
        rows[name] = {
            "model": model_name(fit),
            "reliable": fit.reliable,
            "parameters": int(fit._problem.free.sum()),
            "objective": fit.objective,
            "aic": fit.aic,
            "delta_aic": np.nan,
            **{quantity: estimates.get(quantity, np.nan) for quantity in _SHOWN},
            "flags": ", ".join(fit.flags),
        }
    if not rows:
        raise InvalidValueError(f"{owner}: there are no fits; give some by name, as in {{'Fox': fit}}.")
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("fit")
    # The likelihood is of the indices alone, so only they need be the same.
    observed = {frozenset(values.tobytes() for values in np.nan_to_num(fit.series.indices)) for fit in fits.values()}
    if len(observed) == 1:
        table["delta_aic"] = table["aic"] - table["aic"].min()
    else:
        warn(f"{owner}: the fits are to different indices or years, so their objectives and AICs cannot be compared.")
    return table.drop(columns=[name for name in _SHOWN if table[name].isna().all()])
