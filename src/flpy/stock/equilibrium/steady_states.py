"""The steady state that each constant F gives, on plain arrays."""

from collections.abc import Iterable

import numpy as np

from flpy.core.arrays import Array, over_ages, ratio
from flpy.core.checks import check_number
from flpy.core.errors import InvalidValueError, counted, unknown_name
from flpy.core.labels import check_unique
from flpy.curves.recruitment import Constant
from flpy.stock.curve_iterations import Curve
from flpy.stock.engine import Biology
from flpy.stock.equilibrium import per_recruit
from flpy.stock.equilibrium.reference_points import find_points
from flpy.stock.recruitment import doubts
from flpy.stock.vectors import Vectors

POINTS = ("virgin", "msy", "crash", "f0.1", "fmax")
_GRID_POINTS = 101


class SteadyStates:
    """The equilibria of a stock. Without a `curve` they are per recruit.

    Attributes:
        biology: The engine's vectors, with mean F as the multiplier of selectivity.
        spr0: Unfished SSB per recruit, (iter,).
    """

    def __init__(self, stock: Vectors, curve: Curve | None) -> None:
        owner, vectors = stock.owner, {name: stock[name] for name in stock.biology_names}
        vectors["selectivity"] = stock.scaled_selectivity(owner, stock["selectivity"])
        self.biology = Biology(**vectors, plus_group=stock.plus_group)
        self.spr0 = per_recruit.in_blocks(self.biology, np.zeros((1, 1)), per_recruit.totals)["ssb"][0]
        for i in np.flatnonzero(self.spr0 <= 0)[:1]:
            where = f" in iteration {i}" if stock.iters > 1 else ""
            raise InvalidValueError(
                f"{owner}: no fish lives to spawn{where}; check maturity, stock_weight, m and ages."
            )
        self._replacement = per_recruit.Replacement(
            owner, Constant(recruits=1.0) if curve is None else curve, stock.iters
        )
        if curve is not None:  # refuses a curve that has no equilibrium
            self._replacement.recruits(self.spr0 + np.zeros((1, stock.iters)))
        self._curve = curve
        self._found: dict[str | float, Array] = {}

    def points(self, percentages: tuple[float, ...]) -> Array:
        """Mean F (point, iter) at the usual points and these SPR percentages."""
        wanted: list[str | float] = [*POINTS, *percentages]
        if any(point not in self._found for point in wanted):
            found = find_points(self.biology, self._replacement, percentages)
            for point, f in zip(wanted, found, strict=True):
                self._found.setdefault(point, f)
        return np.array([self._found[point] for point in wanted])

    def f_at(self, owner: str, point: str) -> Array:
        """Mean F (iter,) at the reference point of this name."""
        percentage = point.removeprefix("spr.")
        is_spr = point != percentage and percentage.replace(".", "", 1).isdigit()
        if point not in POINTS and not is_spr:
            raise unknown_name(owner, "reference point", point, [*POINTS, "spr.30"])
        f = self.reference_points(owner, [float(percentage)] if is_spr else [])[1]["f"]
        f = f[-1 if is_spr else POINTS.index(point)]
        if np.isnan(f).any():
            raise InvalidValueError(
                f"{owner}: the point {point!r} does not exist in {counted(np.isnan(f).sum(), 'iteration')}; "
                "choose another, or give F as a number."
            )
        return f

    def totals(self, f: Array) -> dict[str, Array]:
        """Every result for mean F (point, iter), given at its full size."""
        each = per_recruit.in_blocks(self.biology, f, per_recruit.totals)
        recruits = self._replacement.recruits(each["ssb"])
        totals = {name: values * recruits for name, values in each.items()}
        catch = totals["landings"] + totals["discards"]
        return totals | {"catch": catch, "recruits": recruits.copy(), "spr": each["ssb"], "ypr": each["landings"]}

    def reference_points(self, owner: str, spr: float | Iterable[float]) -> tuple[list[str], dict[str, Array]]:
        """The names of the points, and every result (point, iter) at them."""
        shares = [check_number(owner, "spr", p, above=0, at_most=100) for p in np.array(spr, object, ndmin=1)]
        if any(p < 1 for p in shares):
            raise InvalidValueError(f"{owner}: spr is {min(shares):g}, but it is a percentage; give 30 for 30%.")
        points = [*POINTS, *(f"spr.{p:g}" for p in shares)]
        check_unique(owner, "point", points)
        f = self.points(tuple(shares))
        values = self.totals(np.nan_to_num(f))
        values["biomass"] = values.pop("biomass_at_spawning")
        for name in ("landings", "discards", "catch", "recruits", "ssb", "biomass"):
            values[name][POINTS.index("crash")] = 0.0
        return points, {"f": f} | {k: np.where(np.isnan(f), np.nan, v) for k, v in values.items()}

    def msy(self) -> dict[str, Array]:
        """`fmsy`, `ssbmsy`, `msy` and `ssb0`, each (iter,)."""
        f = self.points(())[:2]  # virgin and MSY
        totals = self.totals(np.nan_to_num(f))
        ssb, catch = (np.where(np.isnan(f), np.nan, totals[name]) for name in ("ssb", "catch"))
        return {"fmsy": f[1], "ssbmsy": ssb[1], "msy": catch[1], "ssb0": ssb[0]}

    def doubts(self, of_fit: tuple[str, ...], highest_ssb: float | None) -> tuple[str, ...]:
        """The doubts `of_fit`, and those that the reference points raise. See `Equilibrium.doubts`."""
        if self._curve is None:
            return ()
        _, fmsy, crash, *_ = self.points(())
        found = []
        if highest_ssb is not None:
            found = doubts.of_msy(self.msy(), highest_ssb)
            found += [] if of_fit else doubts.of_shape(self._curve, self._replacement.crash_spr, self.spr0)
        if found and not of_fit:
            found[-1] += f" {doubts.remedy(self._curve)}"
        return (*of_fit, *found, *doubts.of_crash(fmsy, crash))

    def grid(self) -> Array:
        """Even steps of mean F (point, iter) up to the crash, or to a twentieth of unfished SSB per recruit."""
        _, msy, top, *_ = self.points(())
        if not (top > 0).all():
            depleted = np.nan_to_num(self.points((5.0,))[-1], nan=2.0)
            top = np.where(top > 0, top, np.fmax(depleted, 1.5 * msy))
        return np.linspace(0, 1, _GRID_POINTS)[:, None] * top

    def first_age_share(self) -> Array:
        """The share of the landings that the first age gives under light fishing, (iter,)."""
        biology = self.biology
        n = per_recruit.survivorship(biology, np.zeros((1, 1)))[:, 0]
        exposed = biology.yield_weights["landings"] * biology.selectivity * biology.mean_alive
        return ratio(exposed[0] * n[0], over_ages(exposed, n))
