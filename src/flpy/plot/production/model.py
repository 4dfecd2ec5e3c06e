"""Figures of production models and their projections."""

from collections.abc import Sequence

import attrs
import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from flpy.core.arrays import Array, Floats
from flpy.plot import style
from flpy.plot.style import axis_label
from flpy.production import AspmModel, ProductionModel, ProductionRun, dynamics

_MOST_PATHS = 30


def mark_msy(ax: Axes, x: Floats, msy: Floats, name: str) -> None:
    """Point out the peak of a yield curve; with iterations, the median one."""
    x, msy = float(np.median(x)), float(np.median(msy))
    ax.plot(
        [0, x, x], [msy, msy, 0], ":", color=style.GREY, label=f"MSY {style.tick(msy, 4)} at {name} {style.tick(x, 4)}"
    )


def draw_path(ax: Axes, x: Array, y: Array, first_year: int, label: str, colour: str = style.COLOURS[1]) -> None:
    """Join a stock's years, and name the first and last. Of many iterations (columns) a few are drawn faintly."""
    x, y = np.reshape(x, (len(x), -1)), np.reshape(y, (len(y), -1))
    if style.is_handful(x.shape[1]):
        for i in range(x.shape[1]):
            name = f"{label}, iteration {i}"
            ax.plot(x[:, i], y[:, i], marker="o", markersize=3.5, lw=0.7, label=name, **style.line_style(i))
        return
    if x.shape[1] > 1:
        lines = ax.plot(x[:, :_MOST_PATHS], y[:, :_MOST_PATHS], color=colour, alpha=0.25, linewidth=0.7)
        lines[0].set_label(f"{label}, {len(lines)} iterations")
        return
    ax.plot(x, y, "o-", color=colour, markersize=3.5, linewidth=1, label=label, clip_on=False)
    for at, marker, when in ((0, "s", "First"), (len(x) - 1, "D", "Last")):
        name = f"{when} year, {first_year + at}"
        ax.plot(x[at], y[at], marker, color="black", markerfacecolor="white", label=name, zorder=4, clip_on=False)


def _case_names(model: ProductionModel | AspmModel) -> list[str]:
    """For a handful of iterations, the parameters that tell each from the rest; otherwise nothing."""
    if not isinstance(model, ProductionModel) or not style.is_handful(model.iters):
        return []
    varied = {name: values for name in ("r", "k", "shape") if np.ptp(values := getattr(model, name))}
    return [", ".join(f"{name} = {x[i]:.4g}" for name, x in varied.items()) for i in range(model.iters) if varied]


def draw_production(ax: Axes, model: ProductionModel, label: str | None = None, position: int = 0) -> None:
    """The production curve."""
    curve, colour = model.production(), style.line_style(position)["color"]
    if names := _case_names(model):
        style.iterations(ax, curve["biomass"], curve, names=[f"{label}: {name}" if label else name for name in names])
    else:
        style.ribbon(ax, curve["biomass"], curve, colour=colour, label=label or "Production")
        if label is None:
            mark_msy(ax, model.bmsy, model.msy, "$B_{MSY}$")
    ax.set(xlabel=axis_label("Biomass", model.units), ylabel=axis_label("Production or catch", curve.units))


def draw_catches(ax: Axes, biomass: Array, catch: Array, first_year: int, years: Sequence[int] | None) -> None:
    """Each year's catch against the biomass at its start."""
    rows = style.year_rows(first_year, len(catch), years)
    draw_path(ax, biomass[rows], catch[rows], first_year + rows.start, "Catch")


def draw_phase(
    ax: Axes,
    model: ProductionModel | AspmModel,
    biomass: Array,
    first_year: int,
    years: Sequence[int] | None,
    name: str = "Biomass",
) -> None:
    """Next year's biomass against this year's, with the line of no change and a pool's curve without fishing."""
    rows = style.year_rows(first_year, len(biomass) - 1, years)
    biomass, first_year = biomass[rows.start : rows.stop + 1], first_year + rows.start
    top = float(np.max(biomass))
    if isinstance(model, ProductionModel):
        top = max(top, np.max(model.k))
        levels = np.linspace(0, top, 101)[:, None]
        unfished = dynamics.step(levels, 0.0, model.r, model.k, model.shape)[0]
        if names := _case_names(model):
            style.iterations(ax, levels[:, 0], unfished, names=[f"Without fishing: {name}" for name in names])
        else:
            style.ribbon(ax, levels[:, 0], unfished, label="Without fishing")
    ax.plot([0, top], [0, top], "--", color=style.GREY, linewidth=1, label="No change")
    draw_path(ax, biomass[:-1], biomass[1:], first_year, "Stock")
    ax.set(xlabel=axis_label(f"{name} this year", model.units), ylabel=axis_label(f"{name} next year", model.units))


def finish(ax: Axes, *, x_from_zero: bool = False) -> Axes:
    """Start the axes at zero, leaving room for whatever is drawn on them later, and add the legend."""
    ax.update_datalim([(0, 0)], updatex=x_from_zero)
    for line in ax.lines[:1]:
        line.sticky_edges.y.append(0)
        if x_from_zero:
            line.sticky_edges.x.append(0)
    ax.autoscale_view()
    style.legend(ax)
    return ax


def _curves_on(ax: Axes) -> int:
    return sum(line.get_linestyle() == "-" for line in ax.lines)


@attrs.frozen(repr=False)
class YieldPlots(style.Plots):
    """Figures of a model's equilibrium."""

    _main = "equilibrium_yield"
    model: ProductionModel | AspmModel

    def equilibrium_yield(self, *, label: str | None = None, ax: Axes | None = None) -> Axes:
        """The lasting catch against the harvest rate. Give each of several models on one `ax` a `label`."""
        ax, curve = style.single(ax), self.model.equilibrium_yield()
        name = "Equilibrium yield" if label is None else style.text(label)
        colour = style.line_style(_curves_on(ax))["color"]
        if names := _case_names(self.model):
            style.iterations(ax, curve["harvest_rate"], curve, names=[f"{name}: {x}" if label else x for x in names])
        else:
            style.ribbon(ax, curve["harvest_rate"], curve.values.reshape(len(curve), -1), colour=colour, label=name)
            if label is None:
                mark_msy(ax, self.model.umsy, self.model.msy, "$U_{MSY}$")
        ax.set(xlabel="Harvest rate (per year)", ylabel=axis_label("Yield", curve.units))
        return finish(ax, x_from_zero=True)


@attrs.frozen(repr=False)
class ModelPlots(YieldPlots):
    """Figures of a `ProductionModel`. Up to five iterations get a line each, and more a median in bands."""

    _main = "production"
    model: ProductionModel

    def production(self, *, label: str | None = None, ax: Axes | None = None) -> Axes:
        """Production against biomass. Give each of several models on one `ax` a `label`."""
        ax = style.single(ax)
        draw_production(ax, self.model, None if label is None else style.text(label), _curves_on(ax))
        return finish(ax, x_from_zero=True)


@attrs.frozen(repr=False)
class RunPlots(style.Plots):
    """Figures of a `ProductionRun`. Up to five iterations get a line each, and more a median in bands."""

    _main = "biomass"
    run: ProductionRun

    def biomass(self, *, years: Sequence[int] | None = None, ax: Axes | None = None) -> Axes:
        """Biomass by year, with the biomass at MSY."""
        return self._by_year(ax, years, self.run.biomass(), "Biomass", self.run.model.bmsy, "$B_{MSY}$")

    def catch(self, *, years: Sequence[int] | None = None, ax: Axes | None = None) -> Axes:
        """Catch by year, with MSY."""
        return self._by_year(ax, years, self.run.catch(), "Catch", self.run.model.msy, "MSY")

    def index(self, *, years: Sequence[int] | None = None, ax: Axes | None = None) -> Axes:
        """The simulated index by year."""
        return self._by_year(ax, years, self.run.index(), "Index")

    def production(self, *, years: Sequence[int] | None = None, ax: Axes | None = None) -> Axes:
        """The stock's path of biomass and catch, on its production curve. It shrinks wherever it is above the curve."""
        ax, run = style.single(ax), self.run
        draw_production(ax, run.model)
        draw_catches(ax, run.biomass_values, run.catch_values, run.first_year, years)
        return finish(ax, x_from_zero=True)

    def phase(self, *, years: Sequence[int] | None = None, ax: Axes | None = None) -> Axes:
        """Next year's biomass against this year's."""
        ax = style.single(ax)
        draw_phase(ax, self.run.model, self.run.biomass_values, self.run.first_year, years)
        return finish(ax, x_from_zero=True)

    def catch_against_index(self, *, years: Sequence[int] | None = None, ax: Axes | None = None) -> Axes:
        """Each year's catch against its simulated index."""
        ax, run = style.single(ax), self.run
        rows = style.year_rows(run.first_year, len(run.catch_values), years)
        index, catch = (values[rows, :_MOST_PATHS].ravel() for values in (run.index_values, run.catch_values))
        ax.plot(index, catch, "o", color=style.COLOURS[0], markersize=4, alpha=0.6)
        ax.set(xlabel="Index", ylabel=axis_label("Catch", run.model.units))
        return finish(ax, x_from_zero=True)

    def _by_year(
        self,
        ax: Axes | None,
        years: Sequence[int] | None,
        values: xr.DataArray,
        name: str,
        level: Floats | None = None,
        level_name: str = "",
    ) -> Axes:
        ax = style.single(ax)
        style.iterations(ax, values["year"], values, label=name, names=_case_names(self.run.model))
        if level is not None and np.ptp(level) and style.is_handful(np.size(level)):
            for i, own in enumerate(np.ravel(level)):
                ax.axhline(own, color=style.COLOURS[i], linestyle="--", linewidth=1)
            ax.plot([], [], "--", color=style.GREY, linewidth=1, label=f"{level_name} of each")
        elif level is not None:
            level_name = f"Median {level_name}" if np.ptp(level) else level_name
            ax.axhline(np.median(level), color=style.GREY, linestyle="--", linewidth=1, label=level_name)
        ax.set(xlabel="Year", ylabel=axis_label(name, values.units))
        style.whole_years(ax)
        style.show_years(finish(ax), years)
        return ax
