"""The results of the studies: light-damage curves, a population of rocking walls, one wall's history."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtr

from masonry_fragility.curves.model import Model
from masonry_fragility.light_damage.probability import ProbabilityCurve
from masonry_fragility.light_damage.shaking import Shaking
from masonry_fragility.plots.canvas import Drawing, colour, legend_beside, line, probability_axes, title, words
from masonry_fragility.rocking.fragility import BranchResult, Outcome
from masonry_fragility.rocking.response import RockingResponse

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WALLS_DRAWN, _BRANCHES_NAMED = 300, 14


def plot_light_damage(curves: Sequence[ProbabilityCurve], shaking: Sequence[Shaking]) -> Drawing:
    def draw(figure: "Figure") -> None:
        pgv = np.array([each.median for each in shaking])
        initials, thresholds = (
            list(dict.fromkeys(getattr(c, name) for c in curves)) for name in ("initial_psi", "threshold")
        )
        columns, order = min(len(initials), 2), np.argsort(pgv)
        rows = -(-len(initials) // columns)
        figure.set_size_inches(3.5 + 3.2 * columns, 0.9 + 3.1 * rows)
        title(figure, "Light damage of clay masonry")
        panels = [figure.add_subplot(rows, columns, index + 1) for index in range(len(initials))]
        for initial, axes in zip(initials, panels, strict=True):
            for curve in curves:
                if curve.initial_psi == initial and curve.threshold > initial:
                    style = line(thresholds.index(curve.threshold))
                    axes.plot(pgv[order], np.array(curve.probability)[order], marker="o", markersize=3, **style)
            label = "Median PGV [mm/s]" if any(each.beta for each in shaking) else "PGV [mm/s]"
            probability_axes(axes, label, 1.03 * max(pgv.max(), 1), "Probability")
            axes.set_title(f"Initial damage Ψ = {initial:g}")
        for index, threshold in enumerate(thresholds):
            panels[columns - 1].plot([], [], label=f"Ψ ≥ {threshold:g}", **line(index))
        legend_beside(panels[columns - 1])

    return draw


def plot_population(model: Model, pga: Sequence[float], whole: Outcome, branches: Sequence[BranchResult]) -> Drawing:
    def draw(figure: "Figure") -> None:
        figure.set_size_inches(9, 4.8)
        title(figure, model.name)
        axes, x = figure.subplots(), 1.04 * pga[-1] * np.linspace(0.01, 1, 120) ** 1.5
        for index, branch in enumerate(branches):
            fitted = [(wall.median, wall.beta) for wall in branch.walls if wall.median and wall.beta]
            for median, beta in fitted[: max(_WALLS_DRAWN // len(branches), 1)]:
                axes.plot(x, ndtr(np.log(x / median) / beta), color=colour(index), linewidth=0.5, alpha=0.16)
            label = f"{words(branch.name, 30)} ({branch.weight:.2g})" if index < _BRANCHES_NAMED else None
            if branch.median and branch.beta:
                axes.plot(x, ndtr(np.log(x / branch.median) / branch.beta), label=label, zorder=3, **line(index))
            else:
                axes.plot(pga, branch.collapse_fraction, label=label, zorder=3, **line(index))
        axes.plot(x, model.curves()[0].probability(x), color="black", linewidth=2.8, label="Class", zorder=4)
        bars, label = None, "Class, as simulated"
        if spread := whole.record_uncertainty:
            bars = np.maximum(
                np.subtract([whole.collapse_fraction, spread.upper], [spread.lower, whole.collapse_fraction]), 0
            )
            label += f",\n{100 * spread.confidence:g}% interval over records"
        axes.errorbar(
            pga,
            whole.collapse_fraction,
            bars,
            fmt="o",
            color="black",
            markerfacecolor="white",
            markersize=5,
            capsize=3,
            linewidth=1,
            label=label,
            zorder=5,
        )
        axes.plot([], [], color="grey", linewidth=0.5, label="Single walls (a sample)")
        probability_axes(axes, "PGA [g]", x[-1], "Probability of collapse")
        legend_beside(axes)

    return draw


def plot_history(response: RockingResponse) -> Drawing:
    if (history := response.history) is None:
        raise ValueError("the response was computed without its history")

    def draw(figure: "Figure") -> None:
        title(
            figure,
            f"Collapse after {history.time[-1]:.2f} s"
            if response.collapsed
            else f"Peak rotation {response.peak_ratio:.3f} α",
        )
        ground, rotation = figure.subplots(2, sharex=True, height_ratios=[2, 3])
        ground.plot(history.time, history.ground_acceleration, color="#555555", linewidth=0.6)
        both_ways = bool(history.ratio.min() < 0)
        if response.lifting_acceleration:
            for side in (-1, 1) if both_ways else (-1,):
                ground.axhline(
                    side * response.lifting_acceleration,
                    color=colour(1),
                    linewidth=1,
                    linestyle="--",
                    label="Lifting" if side < 0 else None,
                )
            ground.legend(loc="lower right")
        ground.set(ylabel="Ground acceleration [g]")
        rotation.plot(history.time, history.ratio, color=colour(0), linewidth=1.2)
        rotation.set(xlabel="Time [s]", ylabel="Rotation φ / α [-]", xlim=(0, history.time[-1]))
        figure.align_ylabels()

    return draw
