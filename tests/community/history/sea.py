"""The invented sea, cut short so that its fits are quick."""

from functools import cache

import flpy

COMMUNITY, FLEET, _WHOLE = flpy.datasets.invented_sea()
HISTORY = {name: table.loc[2010:] for name, table in _WHOLE.items()}
EFFORT, SSB, CATCH = HISTORY["effort"], HISTORY["ssb"], HISTORY["catch"]


def fitted(community=COMMUNITY, fleet=FLEET, effort=EFFORT, **options):
    usual = {"ssb": SSB, "catch": CATCH, "spin_up": 20, "workers": 1, "progress": False}
    return flpy.fit_community(community, fleet, effort, **usual | options)


@cache
def usual_fit():
    return fitted(indices={"Spring": HISTORY["survey"]})


@cache
def usual_draws():
    return usual_fit().draw(60, seed=1)
