"""Example data, for learning and not for advice."""

import os

import pandas as pd

from flpy.community import Community
from flpy.core.checks import check_choice
from flpy.core.errors import InvalidValueError
from flpy.core.files import data_path
from flpy.curves.natural_mortality import Glim
from flpy.fishing import Fleet
from flpy.stock.life_history import LifeHistory
from flpy.stock.stock import Stock
from flpy.surveys.survey import Survey

__all__ = ["argentea", "invented_lengths", "invented_sea", "invented_stock", "nephrops", "north_sea"]


def north_sea(
    *, source: str = "bundled", folder: str | os.PathLike[str] | None = None, compat: str | None = None
) -> tuple[Community, Fleet]:
    """The 21 North Sea species of Thorpe et al. (2015), and four gears after Thorpe et al. (2016).

    Args:
        source: `"bundled"` has an illustrative, model-labelled diet matrix and selectivity centred on maturity.
            `"lemarns"` is the LeMaRns package's own data, downloaded once and cached.
        folder: A folder that holds LeMaRns' `.rda` files, in place of the download.
        compat: `"lemarns"` reproduces that package's numbers, its faults included.
    """
    if check_choice("north_sea", "source", source, ("bundled", "lemarns")) == "lemarns":
        from flpy.io.formats.lemarns import lemarns_north_sea

        return lemarns_north_sea(folder, compat=compat)
    if folder is not None:
        raise InvalidValueError('north_sea: folder is for LeMaRns\' files; add source="lemarns".')
    species, diet, gears = (pd.read_csv(data_path("north_sea", f"{name}.csv")) for name in ("species", "diet", "gears"))
    return Community.from_frame(species, diet=diet, compat=compat), Fleet.from_frame(gears)


def invented_stock() -> tuple[Stock, dict[str, Survey]]:
    """Simulated catches at ages 1 to 8+ from 1985 to 2024, and three surveys, for `fit_catch_at_age`."""
    from flpy.io import read_surveys, read_taf

    folder, units = data_path("invented_stock"), {"numbers": "thousands", "weight": "kg", "biomass": "t"}
    return read_taf(folder, fbar_ages=(3, 6), name="Invented stock", units=units), read_surveys(folder / "surveys.csv")


def invented_sea() -> tuple[Community, Fleet, dict[str, pd.DataFrame]]:
    """Four invented species, two gears and their simulated history from 1995 to 2024, for `fit_community`.

    The history has the tables `effort`, `ssb` and `catch` (tonnes) and `survey` (an index of biomass), each with a row
    a year. The community's recruitment and the fleet's catchability are first guesses, not those behind the data.

    Examples:
        >>> import flpy
        >>> community, fleet, history = flpy.datasets.invented_sea()
        >>> list(history["ssb"].columns)
        ['Sprat', 'Whiting', 'Cod']
    """
    names = ("species", "diet", "gears", "effort", "ssb", "catch", "survey")
    species, diet, gears, *tables = (pd.read_csv(data_path("invented_sea", f"{name}.csv")) for name in names)
    history = {name: table.set_index("year") for name, table in zip(names[3:], tables, strict=True)}
    return Community.from_frame(species, diet=diet), Fleet.from_frame(gears), history


def invented_lengths() -> pd.DataFrame:
    """Simulated numbers of fish by length (cm) in the catches of 2017 to 2024, for `fit_lbspr` and `advise`.

    The fish has a `linf` of 60 cm and an `m_over_k` of 1.5, and matures at 32 (`l50`) to 38 cm (`l95`).

    Examples:
        >>> import flpy
        >>> float(flpy.datasets.invented_lengths()[2024].sum())
        1500.0
    """
    from flpy.io import read_lengths

    return read_lengths(data_path("invented_lengths", "lengths.csv"))


def nephrops() -> pd.DataFrame:
    """Catch and an index of Norway lobster from the FISH 508 lab, which gives no units or calendar years."""
    return pd.read_csv(data_path("nephrops", "nephrops.csv"))


def argentea() -> LifeHistory:
    """*Rastrineobola argentea* as in Kell's life-history vignette, with GLIM scaled to its M at maturity."""
    row = pd.read_csv(data_path("life_history", "argentea.csv")).iloc[0].to_dict()
    return LifeHistory(natural_mortality=Glim(m=row.pop("m")), **row)
