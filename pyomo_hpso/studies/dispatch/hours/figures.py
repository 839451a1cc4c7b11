"""Figures of a schedule."""

from collections.abc import Iterator

import numpy as np

from pyomo_hpso.arrays import Floats
from pyomo_hpso.core.result import Result
from pyomo_hpso.core.view import Plot
from pyomo_hpso.data.fleet import Fleet
from pyomo_hpso.presentation.drawing import COLOURS, GREY, add_legend, label_of, name_ticks, new_axes

_COLOURS = [colour for colour in COLOURS if colour != "#000000"]  # black is the demand's
_AT_A_LIMIT_MW = 1e-3


def schedule_plots(result: Result, fleet: Fleet) -> Iterator[Plot]:
    demands = result.column("periods", "demand_mw")
    output = result.column("generators", "pg_mw").reshape(len(demands), -1)
    yield _stacked(fleet, output, demands)
    if np.isfinite(fleet.ramps).any():
        yield _ramps(fleet, output)


def _stacked(fleet: Fleet, output: Floats, demands: Floats) -> Plot:
    axes = new_axes("Output of each unit, hour by hour", "period", "MW", 3.6)
    by_energy = np.argsort(-output.sum(axis=0), kind="stable")
    named = by_energy if len(by_energy) <= len(_COLOURS) + 1 else by_energy[: len(_COLOURS)]
    layers = [(label_of(fleet.unit_label(row)), output[:, row]) for row in named]
    if len(others := by_energy[len(named) :]):
        layers.append((f"{len(others)} other units", output[:, others].sum(axis=1)))
    edges = np.arange(len(demands) + 1) - 0.5
    below = np.zeros(len(demands))
    for (label, power), colour in zip(layers, [*_COLOURS, GREY], strict=False):
        axes.stairs(below + power, edges, baseline=below, fill=True, color=colour, label=label)
        below = below + power
    axes.stairs(demands, edges, baseline=None, color="black", linewidth=1.6, label="demand")
    name_ticks(axes, range(1, len(demands) + 1), most=12)
    add_legend(axes)
    losses = " What stands above the demand is lost in the network." * bool(fleet.losses)
    return Plot("schedule", axes, f"The units' outputs, stacked with the largest producer at the bottom.{losses}")


def _ramps(fleet: Fleet, output: Floats) -> Plot:
    axes = new_axes("Where a ramp limit is reached", "period", "unit", min(1.4 + 0.22 * len(fleet.units), 7))
    rise = np.diff(output, axis=0)
    for change, most, marker, colour, label in (
        (rise, fleet.ramps[1], "^", COLOURS[1], "rises as fast as it may"),
        (-rise, fleet.ramps[0], "v", COLOURS[0], "falls as fast as it may"),
    ):
        hours, rows = np.nonzero(change >= most - _AT_A_LIMIT_MW)
        axes.plot(hours + 1, rows + 1, marker, color=colour, markersize=5, label=label)
    axes.set_ylim(len(fleet.units) + 0.6, 0.4)
    axes.set_yticks(range(1, len(fleet.units) + 1, -(-len(fleet.units) // 20)))
    name_ticks(axes, range(1, len(output) + 1), most=12)
    add_legend(axes)
    return Plot("ramps", axes, "A mark shows that a unit came to this period from the one before at its ramp limit.")
