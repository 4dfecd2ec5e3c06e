"""Warnings about parameters that are valid, but that hardly any fish has: most are in the wrong units."""

import statistics
from collections.abc import Callable

from flpy.community.parameters import Parameters
from flpy.community.species import Species
from flpy.core.errors import listing, warn
from flpy.curves import recruitment
from flpy.curves.plausibility import IN_MM, LENGTH_SLIPS, growth_performance

_FASTEST_USUAL_GROWTH = 4.4  # of a community's median species
_MOST_RECRUITS = 1e7  # millions; North Sea sandeel have under 1e5
_LEMARNS_FOOD = (1e11, 1e13)  # around its default in grams; far more is a way to switch predation off


def _growth(fish: Species) -> float:
    return growth_performance(fish.linf, fish.k)


def _condition(fish: Species) -> float:
    """Fulton's K at half of linf: 1 for a cod, and from 0.03 to 6 for other shapes."""
    return 100 * fish.weight_a * (fish.linf / 2) ** (fish.weight_b - 3)


def _most_recruits(fish: Species) -> float:
    curve = fish.recruitment
    limit = curve.plateau if type(curve) is recruitment.HockeyStick else 0.0
    limit = curve.recruits if type(curve) is recruitment.Constant else limit
    return limit if isinstance(limit, float) else 0.0


def _of_lengths(applies: Callable[[float, float, float], bool]) -> Callable[[Species], bool]:
    return lambda fish: applies(fish.linf, fish.k, fish.l50)


_DOUBTS: list[tuple[Callable[[Species], bool], str, str]] = [
    *((_of_lengths(applies), finding, cause) for applies, finding, cause in LENGTH_SLIPS),
    (
        lambda fish: not 2 <= fish.weight_b <= 4,
        "weight_b is far from 3",
        "Are weight_a and weight_b the wrong way round?",
    ),
    (
        lambda fish: not 0.01 <= _condition(fish) <= 30,
        "weight_a gives a weight far from that of any fish of its length",
        "Is it for kg or for mm? It must give grams from cm, and is then near 0.01.",
    ),
    (
        lambda fish: _most_recruits(fish) > _MOST_RECRUITS,
        "recruitment levels off above 1e13 fish",
        "Is the curve in fish? It must give millions, from SSB in thousand tonnes.",
    ),
]


def warn_of_implausible(community: Parameters) -> None:
    """One warning for each likely slip. A species is named only under the first that fits it."""
    left = list(community.species)
    if len(left) > 2 and statistics.median(map(_growth, left)) > _FASTEST_USUAL_GROWTH:
        warn("Community: for most species, {}. {}".format(*IN_MM), topic="units")
        left = []
    for applies, finding, cause in _DOUBTS:
        if names := [fish.name for fish in left if applies(fish)]:
            warn(f"Community: {finding}, for {listing(names, 8)}. {cause}", topic="units")
            left = [fish for fish in left if fish.name not in names]
    bounds, longest = community.length_bounds, max(fish.linf for fish in community.species)
    if bounds is not None and bounds[-2] > 5 * longest:
        warn(
            f"Community: length_bounds run to {bounds[-1]:g}, but the largest linf is {longest:g} cm. Are they in mm? "
            "They must be in cm.",
            topic="units",
        )
    if _LEMARNS_FOOD[0] <= community.other_food_tonnes <= _LEMARNS_FOOD[1]:
        warn(
            f"Community: other_food_tonnes is {community.other_food_tonnes:g}, which leaves almost no predation. Is it "
            "in grams, as in LeMaRns? Then divide it by 1e6.",
            topic="units",
        )
    if community.prey_ratio > 0:
        warn(
            f"Community: prey_ratio is {community.prey_ratio:g}, so predators prefer prey heavier than themselves. It "
            "is the log10 of prey weight over predator weight: -2 for prey a hundredth of their weight.",
            topic="units",
        )
