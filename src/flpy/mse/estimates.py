"""An evaluation's assessments beside the truth, and the error that a shortcut would need to imitate them."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.arrays import Array, ratio_or_nan
from flpy.core.errors import InvalidValueError
from flpy.mse.procedures.base import Procedure
from flpy.mse.procedures.estimators import lead_of


def beside_truth(run: xr.Dataset, procedures: Mapping[str, Procedure]) -> dict[str, xr.Dataset]:
    """For each procedure whose estimator gives SSB: its last SSB and F at each decision, and the true ones.

    They are listed under the last year of the decision's data.
    """
    found = {}
    for name, procedure in procedures.items():
        if (lead := lead_of(getattr(procedure, "estimator", None))) is None:
            continue
        if "estimate" not in run:
            raise InvalidValueError("Evaluation: the estimates were not kept; give evaluate keep=['estimate'].")
        own = run.sel(procedure=name, drop=True)
        decided = own.isel(year=~np.isnan(own["data_year"].values))
        years = decided["data_year"].values.astype(int)
        f_estimate = decided.get("f_estimate", decided["estimate"] * np.nan)
        series = {
            "ssb": own["ssb"].sel(year=years + lead),
            "ssb_estimate": decided["estimate"].assign_attrs(own["ssb"].attrs),
            "f": own["f"].sel(year=years),
            "f_estimate": f_estimate,
        }
        found[name] = xr.Dataset({key: values.assign_coords(year=years) for key, values in series.items()})
    if not found:
        raise InvalidValueError(
            "Evaluation: no procedure has an estimator of SSB, such as CatchAtAgeAssessment or Shortcut. The last "
            "value of any other estimator is in decisions()."
        )
    return found


def log_errors(estimates: xr.Dataset, name: str) -> Array:
    """The log of estimate over truth (year, iter, species); NaN where either is unknown or 0."""
    ratios = ratio_or_nan(estimates[f"{name}_estimate"].values, estimates[name].values)
    return np.log(np.where(ratios > 0, ratios, np.nan))


def as_shortcut(logs: Array, interval: int, mean_one: bool) -> dict[str, float]:
    """The `bias`, `sd` and `rho` of a `Shortcut` whose errors are like these (decision, ...)."""
    known = ~np.isnan(logs)
    if known.sum() < 2:
        return dict.fromkeys(("bias", "sd", "rho"), np.nan)
    mean, sd = logs[known].mean(), logs[known].std(ddof=1)
    pairs = known[1:] & known[:-1]
    before, after = logs[:-1][pairs] - mean, logs[1:][pairs] - mean
    spread = np.sqrt(np.square(before).sum() * np.square(after).sum())
    rho = (before * after).sum() / spread if spread > 0 and sd > 1e-12 else 0.0
    yearly = rho if interval == 1 else max(rho, 0.0) ** (1 / interval)
    return {"bias": np.expm1(mean + mean_one * sd**2 / 2), "sd": sd, "rho": float(np.clip(yearly, -0.999, 0.999))}


def labelled_rows(rows: Mapping[tuple[str, str, str], Mapping[str, float]]) -> pd.DataFrame:
    """A table by scenario, procedure and species, without the first or last of those if it has only one."""
    index = pd.MultiIndex.from_tuples(list(rows), names=["scenario", "procedure", "species"])
    alike = [level for level in ("scenario", "species") if len(index.unique(level)) == 1]
    return pd.DataFrame(list(rows.values()), index.droplevel(alike))
