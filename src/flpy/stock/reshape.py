"""Cutting and joining stocks by year, iteration and age."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from flpy.core.arrays import Array, over_ages, pick, ratio, stack
from flpy.core.axes import describe
from flpy.core.checks import check_type, check_whole, owner_name
from flpy.core.errors import InvalidValueError
from flpy.stock import quantities
from flpy.stock.curve_iterations import iteration_positions, join_curves, take_curve
from flpy.stock.fields import AT_AGE
from flpy.stock.projection.recent import share_is_known
from flpy.stock.quantities import CATCH_NUMBERS, RECORDS

if TYPE_CHECKING:
    from flpy.stock.projection.future import Future
    from flpy.stock.stock import Stock

S = TypeVar("S", bound="Stock")


def _arrays(stock: "Stock") -> dict[str, Array]:
    """The fields that were given whose last two axes are year and iteration."""
    return {name: stock._given(name) for name in (*AT_AGE, *RECORDS, "gear_share") if stock._given(name) is not None}


def window(stock: S, first: int | None, last: int | None) -> S:
    """See `Stock.window`."""
    owner, years = f"{owner_name(stock)}.window", stock.years
    first = years[0] if first is None else check_whole(owner, "first", first, at_least=None)
    last = years[-1] if last is None else check_whole(owner, "last", last, at_least=None)
    if not years[0] <= first <= last <= years[-1]:
        raise InvalidValueError(
            f"{owner}: years {first} to {last} are not within the stock's {describe(years)}; "
            "choose from those, or add years with project."
        )
    index = slice(first - years[0], last - years[0] + 1)
    return stock.evolve(years=years[index], **{name: pick(a, index, -2) for name, a in _arrays(stock).items()})


def select_iters(stock: S, iters: Any) -> S:
    """See `Stock.select_iters`."""
    owner, fish = f"{owner_name(stock)}.select_iters", stock.life_history
    index = iteration_positions(owner, iters, stock.iters)
    return stock.evolve(
        iters=len(index),
        recruitment=take_curve(owner, stock.recruitment, index),
        life_history=fish if fish is None or fish.iters == 1 else fish.select_iters(index),
        **{name: pick(values, index, -1) for name, values in _arrays(stock).items()},
    )


def join_iters(stock: S, others: Sequence["Stock"]) -> S:
    """See `Stock.join_iters`."""
    owner = f"{owner_name(stock)}.join_iters"
    stocks = [stock, *(check_type(owner, "each stock", other, type(stock)) for other in others)]
    for other in others:
        for name in ("ages", "years", "fbar_ages", "plus_group", "units", "gears"):
            ours, theirs = getattr(stock, name), getattr(other, name)
            if ours != theirs:
                shown = describe if isinstance(ours, range) else str
                raise InvalidValueError(
                    f"{owner}: the stocks differ in {name}: {shown(ours)} and {shown(theirs)}. "
                    "Make them alike with window, with_plus_group or evolve."
                )
    counts = [each.iters for each in stocks]
    names = {name for each in stocks for name in _arrays(each)}
    if len({frozenset(_arrays(each).keys() & set(AT_AGE)) for each in stocks}) > 1:
        # What one stock derives must not be derived afresh from fields that only another was given.
        names |= {name for name in AT_AGE if all(each._array(name) is not None for each in stocks)}
    joined = {}
    for name in names:
        parts = [each._recorded(name) if name in RECORDS else each._array(name) for each in stocks]
        if any(part is None for part in parts):
            raise InvalidValueError(f"{owner}: only some of the stocks have {name}; give it to all or none.")
        joined[name] = stack(parts, counts, -1)
    fish = stock.life_history
    shared = fish is not None and fish.iters == 1 and all(other.life_history == fish for other in others)
    return stock.evolve(
        iters=sum(counts),
        recruitment=join_curves(owner, [each.recruitment for each in stocks], counts),
        life_history=fish if shared else None,
        seed=stock.seed if all(other.seed == stock.seed for other in others) else None,
        **joined,
    )


def extend(
    history: S, span: range, n: Array, f: Array, future: "Future", records: Mapping[str, Array], **changes: Any
) -> S:
    """`history` followed by the projected years `span`. `n` and `f` already cover both."""
    lengths = [len(history.years), len(span)]
    new = {name: pick(values, slice(len(span)), 1) for name, values in future.vectors.items() if values is not None}
    share = new["discard_share"]
    if any(history._given(name) is not None for name in CATCH_NUMBERS):
        caught = quantities.baranov(n[:, lengths[0] :], f[:, lengths[0] :], new["m"])
        new |= {"catch_n": caught, "landings_n": caught * (1 - share), "discards_n": caught * share}
    if history._catch_weight is not None:
        new["catch_weight"] = (1 - share) * new["landings_weight"] + share * new["discards_weight"]
    old = {name: history._array(name) for name in new}
    old["discard_share"] = np.where(share_is_known(history), old["discard_share"], share[:, :1])
    joined = {name: stack([old[name], values], lengths, 1) for name, values in new.items()}
    joined |= {name: stack([history._recorded(name), values], lengths, 0) for name, values in records.items()}
    gears = tuple(dict.fromkeys(history.gears + future.gears))
    if gears:
        sources = ((history.gears, history._gear_share), (future.gears, future.gear_share))
        joined["gear_share"] = stack([_for_gears(gears, known, share, len(n)) for known, share in sources], lengths, 2)
    years = range(history.years[0], span[-1] + 1)
    return history.evolve(years=years, iters=n.shape[-1], n=n, f=f, gears=gears, **joined, **changes)


def _for_gears(gears: tuple[str, ...], known: tuple[str, ...], shares: Any, n_ages: int) -> Array:
    result = np.zeros((len(gears), *((n_ages, 1, 1) if shares is None else shares.shape[1:])))
    if shares is not None:
        result[[gears.index(gear) for gear in known]] = shares
    return result


def with_plus_group(stock: S, age: int) -> S:
    """See `Stock.with_plus_group`."""
    owner = f"{owner_name(stock)}.with_plus_group"
    age = check_whole(owner, "age", age, at_least=0)
    if age not in stock.ages or age < stock.fbar_ages[0]:
        raise InvalidValueError(
            f"{owner}: age is {age}; choose from {describe(range(stock.fbar_ages[0], stock.ages[-1] + 1))}, "
            "the stock's ages from the first of fbar_ages on."
        )
    if age == stock.ages[-1]:
        return stock.evolve(plus_group=True)
    cut = age - stock.ages[0]
    old = {name: stock._array(name)[cut:] for name in AT_AGE if stock._array(name) is not None}

    def mean(values: Array, weights: Any) -> Array:
        plain = values.mean(axis=0)
        return plain if weights is None else ratio(over_ages(weights, values), weights.sum(axis=0), plain)

    # Without an assessment, the catch is the only guide to the mix of ages.
    n, caught = old.get("n", old.get("catch_n")), old.get("catch_n")
    weights: dict[str, Any] = {"catch_weight": caught, "catch_length": caught, "discard_share": caught}
    weights |= {"landings_weight": old.get("landings_n"), "discards_weight": old.get("discards_n")}
    weights["maturity"] = None if n is None else n * old["stock_weight"]
    group = {
        name: values.sum(axis=0) if name in ("n", *CATCH_NUMBERS) else mean(values, weights.get(name, n))
        for name, values in old.items()
    }
    if "n" in old and "f" in old:
        # Ages differ in their deaths before spawning, so maturity is set to keep SSB as it was.
        spawners = over_ages(weights["maturity"] * quantities.spawning_survival(stock)[cut:], old["maturity"])
        early = group["m_before_spawning"] * group["m"] + group["f_before_spawning"] * group["f"]
        exact = ratio(spawners, group["n"] * group["stock_weight"] * np.exp(-early), group["maturity"])
        # Maturity cannot pass 1; spawning a little earlier makes up the rest.
        earlier = np.maximum(1 - ratio(np.log(np.maximum(exact, 1.0)), early), 0.0)
        group |= {name: group[name] * earlier for name in ("m_before_spawning", "f_before_spawning")}
        group["maturity"] = exact
    for name in ("maturity", "discard_share", "m_before_spawning", "f_before_spawning"):
        group[name] = np.minimum(group[name], 1.0)

    def regrouped(values: Array, last: Array) -> Array:
        shape = np.broadcast_shapes(values.shape[1:], last.shape)
        return np.concatenate([np.broadcast_to(values[:cut], (cut, *shape)), np.broadcast_to(last, (1, *shape))])

    optional = ("selectivity", "discard_share")
    kept = [name for name in group if name not in optional or stock._given(name) is not None]
    changes = {name: regrouped(stock._array(name), group[name]) for name in kept}
    if stock._gear_share is not None and caught is not None:
        by_weight = caught * old["catch_weight"]
        changes["gear_share"] = np.array(
            [regrouped(share, mean(share[cut:], by_weight)) for share in stock._gear_share]
        )
    fbar_ages = (stock.fbar_ages[0], min(stock.fbar_ages[1], age))
    return stock.evolve(ages=stock.ages[: cut + 1], fbar_ages=fbar_ages, plus_group=True, **changes)
