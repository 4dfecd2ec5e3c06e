"""Life-history traits by species name, from a FishLife database."""

import difflib
import functools
from collections.abc import Container, Iterable
from pathlib import Path
from typing import Any, NamedTuple

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flpy.core.arrays import Array, read_only
from flpy.core.checks import check_type
from flpy.core.errors import FileError, InvalidValueError, UnknownNameError, listing, warn
from flpy.core.records import Saveable
from flpy.curves.natural_mortality import Glim
from flpy.io.download import fetch_checked
from flpy.io.formats.rfiles import read_r
from flpy.io.source import FilePath, existing_file
from flpy.stock import LifeHistory

URL = (
    "https://raw.githubusercontent.com/James-Thorson-NOAA/FishLife/"
    "54c42400ba3ab2694c7d5aa828b1d59695e6b5ed/data/FishBase.rda"
)
SHA256 = "dc0922749d1050d6a1e1f962dd825591f02d1af550858d3c3c75d1e61699b946"

_OWNER = "fishlife_traits"
_RANKS = ("class", "order", "family", "genus", "species")
_UNSAMPLED = "predictive"
_PARAMETERS = {"Loo": "linf", "K": "k", "tm": "a50", "M": "m", "logitbound_h": "steepness"}
_LOGARITHMS = {"Loo": "cm", "K": "1/year", "Winfinity": "g", "tmax": "years", "tm": "years", "M": "1/year", "Lm": "cm"}


def _names(values: Iterable[object]) -> tuple[str, ...]:
    return tuple(map(str, values))


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Traits(Saveable):
    """FishLife's prediction for one species: a multivariate normal distribution of its traits.

    Attributes:
        name: The name that was asked for.
        taxon: The lineage that was found, from its class down.
        rank: The rank that was found. Above `"species"`, the values are for an unsampled species in it.
        traits: FishLife's names. `Loo`, `K`, `Winfinity`, `tmax`, `tm`, `M` and `Lm` are natural logarithms.
        mean: The mean of each trait, on FishLife's scale.
        cov: Their covariance matrix.
    """

    name: str
    taxon: tuple[str, ...] = attrs.field(converter=_names)
    rank: str
    traits: tuple[str, ...] = attrs.field(converter=_names)
    _mean: Array = attrs.field(converter=read_only)
    _cov: Array = attrs.field(converter=read_only)

    @property
    def mean(self) -> pd.Series:
        """The means, on FishLife's scales."""
        return pd.Series(self._mean.copy(), index=self.traits, name="mean")

    @property
    def cov(self) -> pd.DataFrame:
        """The covariance, on FishLife's scales."""
        return pd.DataFrame(self._cov.copy(), index=self.traits, columns=self.traits)

    def life_history(self, **options: Any) -> LifeHistory:
        """The median life history: `linf`, `k`, `a50`, GLIM scaled to M, and steepness if the database has it.

        Args:
            **options: Fields of `LifeHistory` to add, or to use in place of those.
        """
        mean = self.mean
        values = {name: np.exp(mean[trait]) for trait, name in _PARAMETERS.items() if trait in mean}
        if "steepness" in values:
            values["steepness"] = 0.2001 + 0.7998 / (1 + 1 / values["steepness"])
        values["natural_mortality"] = Glim(m=values.pop("m"))
        if "l50" in options:
            del values["a50"]
        if callable(options.get("recruitment")):
            values.pop("steepness", None)
        return LifeHistory(name=self.name, linf=values["linf"]).evolve(**values | options)

    def draw(self, iters: int, *, seed: int | None = None, **options: Any) -> LifeHistory:
        """Draws of `life_history(**options)` with FishLife's covariance. What the options set does not vary."""
        fish = self.life_history(**options)
        varied = {*fish.given, *([] if "natural_mortality" in options else ["m"])} - set(options)
        names = {trait: name for trait, name in _PARAMETERS.items() if trait in self.traits and name in varied}
        cov = self.cov.loc[list(names), list(names)].rename(index=names, columns=names)
        return fish.draw(iters, cov=cov, seed=seed)

    def to_frame(self) -> pd.DataFrame:
        """A row a trait: its mean and standard deviation and, for a logarithm, its median and that one's units."""
        frame = pd.DataFrame({"mean": self.mean, "sd": np.sqrt(np.diag(self._cov))})
        logged = frame["mean"][frame.index.isin(_LOGARITHMS)]
        return frame.assign(median=np.exp(logged), units=pd.Series(_LOGARITHMS)).rename_axis("trait")

    def to_dataset(self) -> xr.Dataset:
        """The mean and covariance, labelled by trait."""
        units = {"units": "FishLife's scales"}
        return xr.Dataset(
            {"mean": ("trait", self._mean, units), "cov": (("trait", "other_trait"), self._cov, units)},
            coords={"trait": list(self.traits), "other_trait": list(self.traits)},
            attrs={"name": self.name, "taxon": " ".join(self.taxon), "rank": self.rank},
        )

    def __repr__(self) -> str:
        source = "" if self.rank == "species" else f", as an unsampled species of the {self.rank} {self.taxon[-1]}"
        table = self.to_frame().to_string(float_format="{:.4g}".format, na_rep="", index_names=False)
        return f"Traits of {self.name}{source}\n{table}"


class _Database(NamedTuple):
    rows: dict[tuple[str, ...], int]  # by lineage
    traits: list[str]
    mean: Array
    cov: Array


def fishlife_traits(
    species: str,
    *,
    path: FilePath | None = None,
    family: str | None = None,
    order: str | None = None,
    class_: str | None = None,
) -> Traits:
    """Look a species up in FishLife. One that it lacks falls back to its genus, with a warning.

    Args:
        species: The scientific name, as in `"Gadus morhua"`, or a genus alone.
        path: A FishLife database file. Default: its `FishBase.rda`, downloaded once, checked and cached.
        family: The family to fall back to if the genus is missing too.
        order: The order to fall back to after that.
        class_: The class to fall back to last.
    """
    words = check_type(_OWNER, "species", species, str).replace("_", " ").split()
    if len(words) not in (1, 2):
        raise InvalidValueError(
            f"{_OWNER}: species is {species!r}; give a genus and species, as in 'Gadus morhua'.", field="species"
        )
    higher = {"class": class_, "order": order, "family": family}
    wanted = {rank: check_type(_OWNER, rank, name, str).strip() for rank, name in higher.items() if name is not None}
    wanted |= dict(zip(("genus", "species"), words, strict=False))
    file = fetch_checked(URL, SHA256, "FishBase.rda") if path is None else existing_file(path)
    status = file.stat()
    database = _read(file.resolve(), (status.st_mtime_ns, status.st_size))

    name = " ".join(words).capitalize()
    taxon = _lowest_match(database, wanted)
    if taxon is None:
        raise UnknownNameError(
            f"{_OWNER}: the database has no {' and no '.join(f'{r} {n!r}' for r, n in reversed(wanted.items()))}."
            f"{_suggestion(database, name)} Check the spelling, or name a family=, order= or class_= to fall back to."
        )
    rank = _RANKS[len(taxon) - 1]
    row = database.rows.get(taxon + (_UNSAMPLED,) * (len(_RANKS) - len(taxon)))
    if row is None:
        raise FileError(f"{file}: the database has no prediction for an unsampled species of {taxon[-1]}.")
    if rank != list(wanted)[-1]:
        warn(
            f"{_OWNER}: {name} is not in the database, so these are the values for an unsampled species of the "
            f"{rank} {taxon[-1]}.{_suggestion(database, name)}"
        )
    return Traits(
        name=name, taxon=taxon, rank=rank, traits=database.traits, mean=database.mean[row], cov=database.cov[row]
    )


def _lowest_match(database: _Database, wanted: dict[str, str]) -> tuple[str, ...] | None:
    """The lineage of the lowest wanted rank that the database has. Higher ranks choose between namesakes."""

    def agrees(lineage: tuple[str, ...], ranks: Container[str]) -> bool:
        named = zip(_RANKS, lineage, strict=False)
        return all(name.casefold() == wanted[rank].casefold() for rank, name in named if rank in ranks)

    for rank in reversed(wanted):
        naming = ("genus", "species") if rank == "species" else (rank,)
        depth = _RANKS.index(rank) + 1
        found = [x for x in database.rows if len(x) == depth and _UNSAMPLED not in x and agrees(x, naming)]
        if len(found) > 1:
            chosen = [lineage for lineage in found if agrees(lineage, wanted)]
            if len(chosen) != 1:
                raise InvalidValueError(
                    f"{_OWNER}: the {rank} {wanted[rank]!r} is in {listing(' '.join(x[:-1]) for x in found)}; "
                    "choose one with family=, order= or class_=."
                )
            return chosen[0]
        if found:
            return found[0]
    return None


def _suggestion(database: _Database, name: str) -> str:
    names = [" ".join(lineage[3:]) for lineage in database.rows if len(lineage) > 3 and _UNSAMPLED not in lineage]
    nearest = difflib.get_close_matches(name, names, n=1, cutoff=0.85)
    return f" Did you mean {nearest[0]!r}?" if nearest else ""


@functools.lru_cache(maxsize=2)
def _read(file: Path, version: tuple[int, int]) -> _Database:
    """Parsing takes seconds, so it is done once for each version of a file."""
    parts = ("ParentChild_gz", "beta_gv", "Cov_gvv")
    found = [x for x in read_r(file).values() if isinstance(x, dict) and all(part in x for part in parts)]
    if len(found) != 1:
        raise FileError(
            f"{file}: a FishLife database is one R list with {listing(parts)}, and this file has {len(found)}."
        )
    try:
        taxa, mean, cov = (found[0][part] for part in parts)
        # The species' own name may hold the separator.
        rows = {tuple(str(name).split("_", len(_RANKS) - 1)): row for row, name in enumerate(taxa["ChildName"])}
        traits = [str(trait) for trait in mean[mean.dims[1]].values]
        database = _Database(rows, traits, np.asarray(mean, dtype=float), np.asarray(cov, dtype=float))
        if database.cov.shape != (len(taxa), len(traits), len(traits)) or len(database.mean) != len(taxa):
            raise ValueError("its tables differ in size")
        if missing := [trait for trait in ("Loo", "K", "tm", "M") if trait not in traits]:
            raise ValueError(f"it lacks the traits {listing(missing)}")
    except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
        raise FileError(f"{file}: this is not laid out as a FishLife database: {error}.") from error
    return database
