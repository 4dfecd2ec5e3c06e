"""A fit that SAM saved, as a catch-at-age fit or as a stock."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from flpy.assessment.api import fit_at
from flpy.assessment.fit import CatchAtAgeFit
from flpy.assessment.inputs import data_of
from flpy.assessment.model.design import Design
from flpy.assessment.model.parameters import KINDS
from flpy.assessment.settings import CatchAtAgeSettings
from flpy.core.arrays import Array
from flpy.core.errors import FileError, FlpyError, InvalidValueError, listing, warn, within
from flpy.fitting.flags import unreliable
from flpy.io.formats.rfiles import read_r
from flpy.io.formats.sam_settings import Entries, sam_positions, settings_from, theta_from
from flpy.io.formats.slots import check_options
from flpy.io.source import FilePath
from flpy.stock.stock import Stock
from flpy.surveys.survey import Survey

_CATCH, _AT_AGE, _YEARLY = 0, 2, 3  # SAM's types of fleet
_VECTORS = {
    "m": "natMor",
    "maturity": "propMat",
    "stock_weight": "stockMeanWeight",
    "f_before_spawning": "propF",
    "m_before_spawning": "propM",
    "catch_weight": "catchMeanWeight",
    "landings_weight": "landMeanWeight",
    "discards_weight": "disMeanWeight",
}
_SAME = 1e-4  # in the objective, and in the log of a total
_VANISHED_SD = 1e-5
_STOCK_ALONE = "flpy.io.read_sam_stock may still read its numbers and F."


def read_sam_fit(path: FilePath, **fields: Any) -> CatchAtAgeFit:
    """Read a fit that SAM saved, such as the `model.RData` of stockassessment.org, with its data and settings.

    The parameters are SAM's, and there is no new search. flpy works out the objective and the standard errors again,
    and refuses the file unless its objective, SSB and mean F agree with the saved ones.

    Args:
        path: An `.RData` or `.rds` file that holds one fit.
        **fields: Fields of the `Stock` that the file does not record: `name` and `units`.
    """
    saved = _the_fit(path)
    with _reading(path):
        entries, stock = _entries(saved["conf"]), _stock(path, saved, fields)
        try:
            surveys, weights = _surveys(saved["data"])
            settings = settings_from(entries, list(surveys))
        except InvalidValueError as error:
            raise InvalidValueError(f"{error} {_STOCK_ALONE}", field=error.field) from None
        for name, table in weights.items():
            settings = settings.with_survey(name, weights=table) if name else settings.with_catch(weights=table)
        settings = _with_limits(saved, entries, Design(settings, data_of(stock, surveys, settings)))
        keys = _f_keys(saved)
        log_f = _numbers(saved["pl"]["logF"])[list(dict.fromkeys(keys[keys >= 0]))]
        states = np.vstack([_numbers(saved["pl"]["logN"]), log_f]).T
        fit = fit_at("the fit", stock, surveys, settings, lambda x: theta_from(entries, x, saved["pl"]), states)
        if not abs(fit.objective - (theirs := _numbers(saved["opt"]["objective"]).item())) < _SAME:
            sds = fit.estimates[fit.estimates.index.str.match(r"[a-z]+_sd\b")]
            cause = (
                f"Its {sds.idxmin()} is only {sds.min():.1g}, so rounding may have spoilt both."
                if sds.min() < _VANISHED_SD
                else "So the fit has an option that flpy lacks, or is from a version of SAM with another model."
            )
            raise FileError(
                f"SAM's objective is {theirs:.5f}, but flpy's is {fit.objective:.5f} at the same parameters. {cause} "
                f"{_STOCK_ALONE}"
            )
        _check_totals(saved, fit.stock)
    if message := unreliable(fit):
        warn(f"{path}: {message}", "fit")
    return fit


def read_sam_stock(path: FilePath, **fields: Any) -> Stock:
    """Read the stock of a fit that SAM saved, with its numbers and F as they are but without their uncertainty.

    This also serves for most fits with an option that flpy lacks. It needs one catch fleet, and weights, maturity and
    M that are data. The arguments are those of `read_sam_fit`.
    """
    saved = _the_fit(path)
    with _reading(path):
        if _numbers(saved["conf"].get("mortalityModel", 0)).any():
            raise FileError("its natural mortality is a process ($mortalityModel), which flpy does not read.")
        stock = _stock(path, saved, fields)
        _check_totals(saved, stock)
        if _numbers(saved["opt"]["convergence"]).any():
            warn(f"{path}: SAM says that this fit did not converge.", "fit")
            return stock.evolve(assessment_flags=["not_converged"])
    return stock


def fits_in(objects: Mapping[str, Any]) -> list[str]:
    """The names of the fits among an R file's objects."""
    return [name for name, x in objects.items() if isinstance(x, Mapping) and {"data", "conf", "pl"} <= x.keys()]


def surveys_of_fit(path: FilePath, objects: Mapping[str, Any]) -> dict[str, Survey]:
    """The surveys of the one fit among an R file's objects."""
    saved = _the_fit(path, objects)
    with _reading(path):
        return _surveys(saved["data"])[0]


def _the_fit(path: FilePath, objects: Mapping[str, Any] | None = None) -> Mapping[str, Any]:
    objects = read_r(path) if objects is None else objects
    names = fits_in(objects)
    if len(names) != 1:
        found = f"the fits {listing(names)}" if names else f"{listing(objects, 8) or 'nothing'}, but no fit of SAM"
        raise FileError(f"{path}: the file holds {found}. In R, save one fit: saveRDS(fit, 'fit.rds').")
    return objects[names[0]]


@contextmanager
def _reading(path: FilePath) -> Iterator[None]:
    with within(str(path)):
        try:
            yield
        except FlpyError:
            raise
        except (LookupError, TypeError, ValueError, AttributeError) as error:  # any part may be absent or misshapen
            raise FileError(
                f"a part of the fit is absent or has another shape than SAM gives it: {error!r}."
            ) from error


def _numbers(value: Any) -> Array:
    return np.ma.filled(np.ma.asarray(value.values if isinstance(value, xr.DataArray) else value, float), np.nan)


def _entries(conf: Mapping[str, Any]) -> Entries:
    """The configuration as it would stand in `model.cfg`."""
    entries = {}
    for name, value in conf.items():
        if isinstance(value, pd.Categorical) or np.asarray(value).dtype.kind in "OUT":
            rows = [["NA" if pd.isna(word) else str(word) for word in np.ravel(value) if value is not None]]
        else:
            rows = [["NA" if np.isnan(x) else repr(x) for x in row] for row in np.atleast_2d(_numbers(value)).tolist()]
        entries[name] = [row for row in rows if row]
    return entries


def _f_keys(saved: Mapping[str, Any]) -> np.ndarray:
    return _numbers(saved["conf"]["keyLogFsta"])[0, : len(saved["pl"]["logN"])].astype(int)


def _observed(data: Mapping[str, Any], number: int, values: Array) -> xr.DataArray:
    """One fleet's part of values that lie beside the observations, by age and year."""
    year, fleet, age = _numbers(data["aux"])[:, :3].astype(int).T
    own = fleet == number + 1
    index = pd.MultiIndex.from_arrays([age[own], year[own]], names=["age", "year"])
    table = pd.Series(values[own], index).to_xarray()
    return table.reindex({dim: range(int(table[dim].min()), int(table[dim].max()) + 1) for dim in table.dims})


def _stock(path: FilePath, saved: Mapping[str, Any], fields: Mapping[str, Any]) -> Stock:
    if other := sorted(fields.keys() - {"name", "units"}):
        check_options(str(path), other)
        raise InvalidValueError(f"the fit records {listing(other)}; only name and units can be given.", field=other[0])
    data, conf, keys = saved["data"], saved["conf"], _f_keys(saved)
    if (_numbers(data["fleetTypes"]) == _CATCH).nonzero()[0].tolist() != [0]:
        raise InvalidValueError("the fit has several catch fleets, which flpy's model does not have.")
    first_age, (first, *_, last) = int(_numbers(conf["minAge"]).item()), _numbers(data["years"]).astype(int)
    ages, years = range(first_age, first_age + len(keys)), range(first, last + 1)

    def by_age(name: str) -> Array:
        """As in SAM, the first row serves the first year, whatever its label."""
        values = np.atleast_3d(_numbers(data[name]))[: len(years), : len(ages), 0]
        return np.pad(values, ((0, len(years) - len(values)), (0, 0)), constant_values=np.nan).T

    caught = _observed(data, 0, np.exp(_numbers(data["logobs"]))).reindex(age=ages)
    catch = caught.where(xr.DataArray(keys >= 0, dims="age"), 0.0).reindex(year=years).values
    landed = np.where(catch == 0, 0.0, catch * by_age("landFrac"))
    vectors: dict[str, Any] = {field: by_age(name) for field, name in _VECTORS.items()}
    return Stock(
        **vectors,
        n=np.exp(_numbers(saved["pl"]["logN"])),
        f=np.where(keys[:, None] >= 0, np.exp(_numbers(saved["pl"]["logF"]))[keys], 0.0),
        catch_n=catch,
        landings_n=landed,
        discards_n=catch - landed,
        ages=ages,
        years=years,
        fbar_ages=tuple(_numbers(conf["fbarRange"]).astype(int).tolist()),
        plus_group=bool(_numbers(conf["maxAgePlusGroup"])[0]),
        **{"units": dict.fromkeys(("numbers", "weight", "biomass")), **fields},
    )


def _surveys(data: Any) -> tuple[dict[str, Survey], dict[str, xr.DataArray]]:
    """The surveys, and the weights of each series that has any. The catch's are under the name ""."""
    types, surveys, weights = _numbers(data["fleetTypes"]).astype(int).tolist(), {}, {}
    if other := set(types) - {_CATCH, _AT_AGE, _YEARLY}:
        raise InvalidValueError(f"the fit has a fleet of type {min(other)}, such as tags, which flpy's model lacks.")
    if len(data.get("corList") or ()):
        raise InvalidValueError("the fit has supplied correlation matrices (corList), which flpy's model lacks.")
    names = [" ".join(name.split()) for name in data.attributes["fleetNames"]]
    for number, kind in enumerate(types):
        logs, weight = (_observed(data, number, _numbers(data[name])) for name in ("logobs", "weight"))
        if kind == _YEARLY:
            logs, weight = logs.squeeze("age", drop=True), weight.squeeze("age", drop=True)
        name = names[number] if names.count(names[number]) == 1 else f"{names[number]} ({number})"
        if number:
            surveys[name] = Survey(np.exp(logs), name=name, timing=_numbers(data["sampleTimes"])[number])
        if weight.notnull().any():
            weights[name if number else ""] = weight
    return surveys, weights


def _with_limits(saved: Mapping[str, Any], entries: Entries, design: Design) -> CatchAtAgeSettings:
    """The settings, with the parameters that the user's script fixed or bounded."""
    searched, fixed, bounds = saved["opt"]["par"], {}, {}
    names = searched[searched.dims[0]].values
    for label, kind, (name, at) in zip(design.labels, design.kinds, sam_positions(entries, design), strict=True):
        values, known = _numbers(saved["pl"][name]).ravel(), KINDS[kind]
        free = np.isclose(searched.values[names == name], values[at], rtol=0, atol=1e-12).sum()
        if not free:
            fixed[label] = float(known.scale.natural(values[at]))
        elif (values == values[at]).sum() > free:
            raise InvalidValueError(f"its script ties {label} to another parameter with map=. {_STOCK_ALONE}")
        low, high = (_numbers((saved.get(side) or {}).get(name, ())) for side in ("low", "hig"))
        limits = [x[at] if x.size == values.size else end for x, end in ((low, -np.inf), (high, np.inf))]
        if free and (limits[0] > known.lower or limits[1] < known.upper):
            ends = np.sort(known.scale.natural(np.array(limits))).tolist()
            bounds[label] = [end if known.scale.above < end < known.scale.below else None for end in ends]
    return design.settings.evolve(fixed=fixed, bounds=bounds)


def _check_totals(saved: Mapping[str, Any], stock: Stock) -> None:
    reported = saved["sdrep"]["value"]
    for name, what, ours in (("logssb", "SSB", stock.ssb()), ("logfbar", "mean F", stock.fbar())):
        theirs = np.exp(reported.values[reported[reported.dims[0]].values == name])
        for at in np.flatnonzero(~np.isclose(ours.values.ravel(), theirs, rtol=_SAME, atol=0))[:1]:
            raise FileError(
                f"SAM's {what} in {stock.years[at]} is {theirs[at]:.6g}, but its data give {ours[at].item():.6g}. "
                "Its weights or maturity may be a process, which flpy does not read."
            )
