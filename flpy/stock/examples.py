"""The bundled life history."""

import pandas as pd

from flpy.core.resources import data_path
from flpy.curves.natural_mortality import Glim
from flpy.stock.life_history import LifeHistory


def argentea() -> LifeHistory:
    """*Rastrineobola argentea* as in Kell's life-history vignette, with GLIM scaled to its M at maturity."""
    row = pd.read_csv(data_path("life_history", "argentea.csv")).iloc[0].to_dict()
    return LifeHistory(natural_mortality=Glim(m=row.pop("m")), **row)
