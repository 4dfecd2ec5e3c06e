"""Joining stocks, and merging their oldest ages. Each function gives the fields that change."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from flpy.core.arrays import Array, ratio, sealed, stack
from flpy.core.axes import describe
from flpy.core.checks import check_whole
from flpy.core.errors import InvalidValueError
from flpy.stock.equations import survivors
from flpy.stock.gaps import summed, times
from flpy.stock.vectors import AT_AGE, CATCH_NUMBERS, Vectors


def joined_iters(owner: str, stocks: Sequence[Vectors]) -> dict[str, Array]:
    """The arrays with the iterations of all `stocks`."""
    names = {name for each in stocks for name in each.given}
    if len({frozenset(each.given.keys() & AT_AGE.keys()) for each in stocks}) > 1:
        # What one stock derives must not be derived afresh from fields that only another was given.
        names |= {name for name in AT_AGE if name != "spawning_output" and all(name in each for each in stocks)}
    for name in names:
        if not all(name in each for each in stocks):
            raise InvalidValueError(f"{owner}: only some of the stocks have {name}; give it to all or none.")
    return {name: stack([each[name] for each in stocks], [each.iters for each in stocks], -1) for name in names}


def with_plus_group(owner: str, stock: Vectors, age: int) -> dict[str, Any]:
    """All fish from `age` on as one age, with the same biomass, SSB and catch."""
    age = check_whole(owner, "age", age, at_least=0)
    if age not in stock.ages or age < stock.fbar_ages[0]:
        raise InvalidValueError(
            f"{owner}: age is {age}; choose from {describe(range(stock.fbar_ages[0], stock.ages[-1] + 1))}, "
            "the stock's ages from the first of fbar_ages on."
        )
    if age == stock.ages[-1]:
        return {"plus_group": True}
    cut = age - stock.ages[0]
    old = {name: stock[name][cut:] for name in AT_AGE if name in stock}

    def mean(values: Array, weights: Array | None) -> Array:
        plain = values.mean(axis=0)
        return plain if weights is None else ratio(summed(weights, values), weights.sum(axis=0), plain)

    # Without an assessment, the catch is the only guide to the mix of ages.
    n, caught = old.get("n", old.get("catch_n")), old.get("catch_n")
    weights: dict[str, Any] = {"catch_weight": caught, "catch_length": caught, "discard_share": caught}
    weights |= {"landings_weight": old.get("landings_n"), "discards_weight": old.get("discards_n")}
    weights["maturity"] = None if n is None else times(n, old["stock_weight"])
    group = {
        name: values.sum(axis=0) if name in ("n", *CATCH_NUMBERS) else mean(values, weights.get(name, n))
        for name, values in old.items()
    }
    most_mature = np.fmax.reduce(old["maturity"], axis=None, initial=1.0)
    if "n" in old and "f" in old:
        # Ages differ in their deaths before spawning, so maturity is set to keep SSB as it was.
        survival = survivors(1.0, *stock.early_mortality())[cut:]
        early = times(group["m_before_spawning"], group["m"]) + times(group["f_before_spawning"], group["f"])
        if "spawning_output" in stock.given:
            spawners = summed(times(old["n"], survival), old["spawning_output"])
            group["spawning_output"] = ratio(spawners, group["n"] * np.exp(-early), group["spawning_output"])
        else:
            spawners = summed(times(weights["maturity"], survival), old["maturity"])
            exact = ratio(spawners, group["n"] * group["stock_weight"] * np.exp(-early), group["maturity"])
            # Maturity cannot pass 1; spawning a little earlier makes up the rest.
            earlier = np.maximum(1 - ratio(np.log(np.fmax(exact / most_mature, 1.0)), early), 0.0)
            group |= {name: group[name] * earlier for name in ("m_before_spawning", "f_before_spawning")}
            group["maturity"] = exact
    for name in ("maturity", "discard_share", "m_before_spawning", "f_before_spawning"):
        group[name] = np.minimum(group[name], most_mature if name == "maturity" else 1.0)

    def regrouped(values: Array, last: Array) -> Array:
        shape = np.broadcast_shapes(values.shape[1:], last.shape)
        return np.concatenate([np.broadcast_to(values[:cut], (cut, *shape)), np.broadcast_to(last, (1, *shape))])

    optional = ("selectivity", "discard_share", "spawning_output")
    kept = [name for name in group if name not in optional or name in stock.given]
    changes = {name: sealed(regrouped(stock[name], group[name])) for name in kept}
    if "gear_share" in stock and caught is not None:
        by_weight = times(caught, old["catch_weight"])
        changes["gear_share"] = np.array(
            [regrouped(share, mean(share[cut:], by_weight)) for share in stock["gear_share"]]
        )
    fbar_ages = (stock.fbar_ages[0], min(stock.fbar_ages[1], age))
    return {"ages": stock.ages[: cut + 1], "fbar_ages": fbar_ages, "plus_group": True, **changes}
