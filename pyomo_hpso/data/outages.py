"""The outages that an answer must survive, from the names that a user gives them."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from pyomo_hpso.arrays import Mask
from pyomo_hpso.data.naming import BranchName, branch_row
from pyomo_hpso.data.network import Network
from pyomo_hpso.data.point import INTACT, Outage
from pyomo_hpso.errors import InputError

NamedOutages = str | Sequence[BranchName] | None
KINDS = ("branches", "generators")
"""Each stands for the outages of all such elements, one at a time."""

_GENERATOR = re.compile(r"\s*gen\s*:\s*(.*?)\s*", re.IGNORECASE)
_MOST_NAMED = 12


def outage_of(network: Network, branches: Iterable[int] = (), generators: Iterable[int] = ()) -> Outage:
    """Of these rows together, with whatever they cut off. Its label reads like 15-21:1+15-21:2+gen:23."""
    branches, generators = sorted(set(branches)), sorted(set(generators))
    label = "+".join([*map(network.branch_label, branches), *(f"gen:{row + 1}" for row in generators)])
    cut_off = _cut_off(network, Outage(label, tuple(branches), tuple(generators)))
    tripped = {*generators, *np.flatnonzero(network.topology.gen_on & cut_off[network.topology.gen_bus]).tolist()}
    for line in network.dc_lines:
        if tripped & {line.sending, line.receiving}:
            tripped |= {line.sending, line.receiving}
    return Outage(label, tuple(branches), tuple(sorted(tripped)), tuple(np.flatnonzero(cut_off).tolist()))


def _cut_off(network: Network, outage: Outage) -> Mask:
    """Of each island that falls apart, the largest part that has a generator stays."""
    before, after = network.topology, outage.applied(network).topology
    sizes = np.bincount(after.island[after.bus_on], minlength=len(network.buses))
    parts = sorted(np.flatnonzero(sizes).tolist(), key=lambda part: sizes[part])
    largest = {before.island[part]: part for part in parts}
    return before.bus_on & ~np.isin(after.island, list(largest.values()))


def every_outage(network: Network, kind: str) -> list[Outage]:
    """Of one of KINDS."""
    topology = network.topology
    if kind == "generators":
        machines = topology.gen_on & ~network.is_terminal & ~network.generators.only_consumes
        return [outage_of(network, generators=[row]) for row in np.flatnonzero(machines).tolist()]
    bridges = topology.bridges()
    rows = np.flatnonzero(topology.branch_on).tolist()
    return [outage_of(network, [row]) if row in bridges else Outage.of_branch(network, row) for row in rows]


def elements_named(network: Network, named: BranchName, role: str) -> tuple[list[int], list[int]]:
    """The rows of the branches, and of the generators, in a name such as 15-21:1+gen:23."""
    branches, generators = [], []
    for part in named.split("+") if isinstance(named, str) else [named]:
        if isinstance(part, str) and (found := _GENERATOR.fullmatch(part)):
            generators.append(_generator_row(network, found[1], role))
        else:
            branches.append(branch_row(network, part, role))
    return branches, generators


def _generator_row(network: Network, number: str, role: str) -> int:
    count = len(network.generators) - 2 * len(network.dc_lines)
    if not (number.isdecimal() and len(number) < 10 and 1 <= int(number) <= count):
        remedy = f"Give its row of mpc.gen, from 1 to {count}."
        if network.from_pandapower:
            remedy = f"Give a number from 1 to {count}. {_generators_in_words(network, range(count))}"
        raise InputError(f"{role} gen:{number[:20]}: no such generator. {remedy}")
    return int(number) - 1


def _generators_in_words(network: Network, rows: Iterable[int]) -> str:
    """A pandapower grid has no mpc.gen, and gen:1 is seldom its gen 1."""
    meanings = [f"gen:{row + 1} is {network.elements.generators[row]}" for row in rows]
    return f"In this grid, {some_of(meanings)}."


def _in_service(network: Network, named: BranchName, option: str) -> Outage:
    branches, generators = elements_named(network, named, option)
    text = "-".join(map(str, named)) if isinstance(named, tuple | list) else named
    if not network.topology.branch_on[branches].all():
        raise InputError(f"{option} {text}: that branch is already out of service. Leave it out.")
    if not network.topology.gen_on[generators].all():
        raise InputError(f"{option} {text}: that generator is already out of service. Leave it out.")
    return outage_of(network, branches, generators)


def _find_all(network: Network, named: NamedOutages, option: str) -> list[Outage]:
    names = [named] if isinstance(named, str) or not isinstance(named, Iterable | None) else named
    split = [
        part
        for name in (() if names is None else names)
        for part in (name.split(",") if isinstance(name, str) else [name])
    ]
    return [_in_service(network, name, option) for name in split]


def outage_named(network: Network, label: str) -> Outage:
    return INTACT if label == INTACT.label else _in_service(network, label, "--outage")


def some_of(labels: Sequence[str], rest: str = "") -> str:
    """The first few, for a message. `rest` names the table that has them all."""
    more = f", and more in {rest}" if rest else f", and {len(labels) - _MOST_NAMED} more"
    return ", ".join(labels[:_MOST_NAMED]) + more * (len(labels) > _MOST_NAMED)


class Outages:
    """Those to study. `listed` come from a file of contingencies or criteria.

    A listed outage that cuts off buses is studied without them. Any other that splits the network is set aside.
    """

    def __init__(
        self,
        network: Network,
        named: NamedOutages,
        n_1: bool = False,
        skip: NamedOutages = None,
        listed: Sequence[Outage] = (),
    ) -> None:
        given, skipped = _find_all(network, named, "--outage"), _find_all(network, skip, "--skip-outage")
        if skipped and not (n_1 or listed):
            raise InputError("--skip-outage takes branches out of the list of --n-1. Add --n-1, or leave it out.")
        if both := [outage for outage in given if outage in skipped]:
            raise InputError(f"{both[0].label} is given to --outage and --skip-outage. Keep one.")
        self.named = [outage.label for outage in given]
        self.skipped = [outage.label for outage in skipped]
        self.listed = [outage.label for outage in listed]

        every = every_outage(network, "branches") if n_1 else []
        wanted = [outage for outage in dict.fromkeys([*given, *every, *listed]) if outage not in skipped]
        live = network.topology.bus_on.sum()
        may_cut_off = {outage for outage in listed if len(outage.buses) < live}
        self.studied = [outage for outage in wanted if not outage.buses or outage in may_cut_off]
        self.set_aside = [outage.label for outage in wanted if outage.buses and outage not in may_cut_off]

        self.notes = []
        named_rows = {int(number) - 1 for outage in wanted for number in re.findall(r"gen:(\d+)", outage.label)}
        if named_rows and network.from_pandapower:
            self.notes.append(_generators_in_words(network, sorted(named_rows)))
        blackouts = [outage.label for outage in wanted if len(outage.buses) == live]
        splitting = [label for label in self.set_aside if label not in blackouts]
        for labels, effect in ((splitting, "split the network"), (blackouts, "leave no bus supplied")):
            if labels:
                self.notes.append(f"Outages that would {effect} are set aside: {some_of(labels, 'set_aside')}.")
        if cutting := [outage for outage in self.studied if outage.buses]:
            cutting.sort(key=lambda outage: -outage.lost_load_mw(network) - outage.lost_generation_mw(network))
            shown = some_of([f"{outage.label} ({what_is_lost(network, outage)})" for outage in cutting])
            self.notes.append(f"Outages that cut off buses are studied without those buses: {shown}.")
        if self.skipped:
            self.notes.append(f"The answer does not cover the skipped outages: {', '.join(self.skipped)}.")


def what_is_lost(network: Network, outage: Outage) -> str:
    """As in 'bus 7 with 125 MW of load and 240 MW of generation'."""
    amounts = {"load": outage.lost_load_mw(network), "generation": outage.lost_generation_mw(network)}
    power = " and ".join(f"{mw:.4g} MW of {kind}" for kind, mw in amounts.items() if mw)
    buses = network.list_buses(np.array(outage.buses), 4) if outage.buses else ""
    return " with ".join(filter(None, [buses, power]))
