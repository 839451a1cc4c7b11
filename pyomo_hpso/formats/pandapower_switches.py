"""A pandapower grid with its switches as branches that may open and close.

As usually read, a closed bus-bus switch fuses its buses, and an open line ends at a bus of its own.
"""

import copy
from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from pyomo_hpso.data.dc_lines import with_dc_lines
from pyomo_hpso.data.elements import Element, SwitchedBranch, list_elements
from pyomo_hpso.data.network import Network
from pyomo_hpso.data.validation import notes_on
from pyomo_hpso.data.wiring import Wiring
from pyomo_hpso.errors import InputError
from pyomo_hpso.formats.pandapower_net import with_branch_elements

_TABLES = {"l": "line", "t": "trafo"}
_COUPLER_PU = 1e-6  # on 1 MVA


def with_own_switches(network: Network) -> Network:
    """What has a switch may open or close. In a grid with no switches, every line may. Other networks stay as given."""
    grid = network.elements.grid
    if grid is None or network.elements.switched is not None:
        return network
    usual, _ = with_branch_elements(grid)
    if network.fingerprint != (with_dc_lines(usual) if network.dc_lines else usual).fingerprint:
        raise InputError(
            f"{network.name} was changed after it was read from pandapower, so its switches are no longer known. "
            "Make the change in the pandapower grid, and give that."
        )
    switches = _switches_by_element(grid)
    is_open = {element: not grid.switch.closed[own].all() for element, own in switches.items()}
    if not len(grid.switch):
        is_open = {Element("line", int(line)): not in_service for line, in_service in grid.line.in_service.items()}

    # A coupler that no radial network has open stays fused.
    couplers = [element for element in switches if element.table == "switch"]
    closed, elements = with_branch_elements(_all_closed(grid, couplers))
    on_loops = Wiring(closed).on_loops()
    needed = [element for row, element in enumerate(elements) if on_loops[row] or is_open.get(element)]
    if (kept := [element for element in couplers if element in set(needed)]) != couplers:
        closed, elements = with_branch_elements(_all_closed(grid, kept))

    switched = tuple(
        SwitchedBranch(row, element, tuple(switches.get(element, ())))
        for row, element in enumerate(elements)
        if element in is_open and element in set(needed)
    )
    status = np.array([0.0 if is_open.get(element) else 1.0 for element in elements])
    notes = [f"A bus-bus switch that may open is a branch of next to no impedance: {list_elements(kept)}."] * bool(kept)
    if len(grid.switch) and closed.branches.b[[branch.row for branch in switched]].any():
        notes.append("An open line is taken to be open at both ends, so it draws no charging current.")
    opened = replace(
        closed,
        branches=closed.branches.replace(status=status),
        elements=replace(closed.elements, switched=switched),
        source=network.source,
    )
    of_the_grid = [note for note in closed.notes if note not in notes_on(closed)]
    opened = replace(opened, notes=(*notes_on(opened), *of_the_grid, *(f"{network.name}: {note}" for note in notes)))
    return with_dc_lines(opened) if network.dc_lines else opened


def _switches_by_element(grid: Any) -> dict[Element, list[int]]:
    """A bus-bus switch is an element itself. Those of three-winding transformers stay as they are."""
    switches: dict[Element, list[int]] = defaultdict(list)
    for index, kind, element in zip(grid.switch.index, grid.switch.et, grid.switch.element, strict=True):
        if kind == "b":
            switches[Element("switch", int(index))].append(int(index))
        elif kind in _TABLES:
            switches[Element(_TABLES[kind], int(element))].append(int(index))
    return dict(switches)


def _all_closed(grid: Any, couplers: list[Element]) -> Any:
    """A copy, in which these bus-bus switches have an impedance and so become branches."""
    grid = copy.deepcopy(grid)
    if not len(grid.switch):
        grid.line["in_service"] = True
        return grid
    rows = [coupler.label for coupler in couplers]
    grid.switch.loc[grid.switch.et.isin(list(_TABLES)) | grid.switch.index.isin(rows), "closed"] = True
    least_ohm = _COUPLER_PU * grid.bus.vn_kv[grid.switch.bus[rows]].to_numpy() ** 2
    given_ohm = grid.switch.z_ohm[rows].to_numpy(float)
    grid.switch.loc[rows, "z_ohm"] = np.where(given_ohm > 0, given_ohm, least_ohm)
    return grid
