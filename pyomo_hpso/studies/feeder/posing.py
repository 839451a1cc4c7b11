"""A feeder study as a Problem: what is on offer, the rules for the substations, and what a year costs."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from pyomo_hpso.data.economics import HOURS_IN_A_YEAR, KILO, Economics
from pyomo_hpso.data.limits import Limits
from pyomo_hpso.data.network import Network
from pyomo_hpso.data.periods import Period
from pyomo_hpso.data.point import Point
from pyomo_hpso.devices import Device, Devices
from pyomo_hpso.devices.battery import Battery
from pyomo_hpso.devices.bought import CatalogueBank, SizedUnit
from pyomo_hpso.devices.changes import Value
from pyomo_hpso.devices.collection import Row
from pyomo_hpso.devices.device import kind_of
from pyomo_hpso.devices.renewables import Solar, Wind
from pyomo_hpso.devices.siting import Sited, unwrapped
from pyomo_hpso.devices.svc import Svc
from pyomo_hpso.devices.switches import Switches
from pyomo_hpso.devices.unit import Unit
from pyomo_hpso.errors import InputError, flag
from pyomo_hpso.formats.device_file import as_listed, read_devices
from pyomo_hpso.formats.economics_file import read_economics
from pyomo_hpso.objectives.losses import LOSSES
from pyomo_hpso.problem.answers.answer import RUNNING_COST, Recorded
from pyomo_hpso.problem.links import ramps_in_words
from pyomo_hpso.problem.problem import Problem

_TYPICAL_LOSSES = 0.002  # of the load, in a good plan; Ipopt sees an objective of 1 or more


class Feeder:
    """The question. `settings` has the study's options, as a user gives them or as a result records them."""

    def __init__(self, network: Network, settings: Mapping[str, Any]) -> None:
        self.network, self._settings = network, settings
        self.economics: Economics | None = None
        if settings.get("economics") is not None:
            self.economics = read_economics(settings["economics"], needs_sizes=False)
        self.listed = Devices() if settings.get("devices") is None else read_devices(settings["devices"], network)
        if any(bank.has_plan_fields for bank in self.listed.banks):
            raise InputError("switched, site_cost and installed are for the banks of capacitors. Remove them here.")
        if self.listed.zones:
            raise InputError("feeder holds each generator's P, so zones have no meaning. Remove them, or use opf.")
        self.as_it_stands = self._posed([])
        self.offers: dict[str, list[Device]] = {}
        """The devices by kind, as in `units`."""
        for device in self._on_offer():
            self.offers.setdefault(_kind_of(device), []).append(device)

    def problem(self, kind: str | None = None) -> Problem:
        """With one kind alone, or with all."""
        return self._posed([device for name, own in self.offers.items() if kind in (None, name) for device in own])

    def _on_offer(self) -> list[Device]:
        settings, economics, devices = self._settings, self.economics, as_listed(self.listed)
        if settings.get("reconfigure"):
            given = self.listed.switches
            if given is not None and not given.radial:
                raise InputError("--reconfigure makes the network radial, and the devices' switches do not. Keep one.")
            devices += [] if given else [Switches(radial=True, branches=self._own_switches())]
        if settings.get("units"):
            peak = max(point.intact.load.real.clip(0).sum() for point in self.as_it_stands.points)
            keywords = {
                "mw": settings.get("max_mw") or float(peak),
                "power_factor": settings.get("power_factor") or 1.0,
            }
            devices.append(Sited(Unit, keywords, settings["units"], self._sites()))
        elif unused := [name for name in ("max_mw", "power_factor") if settings.get(name)]:
            raise InputError(f"{flag(unused[0])} is about the units to be sited. Add --units, or leave it out.")
        if economics is not None and economics.sizes and economics.max_sites != 0:
            sites = self._sites()
            devices.append(Sited(CatalogueBank, {"economics": economics}, economics.max_sites or len(sites), sites))
        if economics is not None and economics.unit_cost_per_kw_year:
            return [_with_size(device, KILO * economics.unit_cost_per_kw_year) for device in devices]
        return devices

    def _own_switches(self) -> tuple[str, ...] | None:
        """Those of a pandapower grid."""
        switched = self.network.elements.switched
        return None if switched is None else tuple(self.network.branch_label(branch.row) for branch in switched)

    def _sites(self) -> list[int]:
        network = self.network
        is_site = network.topology.bus_on & ~network.topology.reference
        is_site[list(network.elements.auxiliary_buses)] = False
        if not is_site.any():
            raise InputError(f"{network.name} has no bus but its substations, so nothing can be sited.")
        return [network.bus_numbers[row] for row in np.flatnonzero(is_site)]

    def _posed(self, devices: Sequence[Device]) -> Problem:
        settings, economics = self._settings, self.economics
        problem = Problem(
            self.network,
            objective="losses",
            devices=devices,
            periods=settings.get("periods"),
            continuous=self.listed.continuous,
        )
        problem.links = ()  # the generators keep to their schedules, so their ramps do not apply
        if len(problem.points) > 1:
            of_ramps = ramps_in_words(problem.points, None)
            problem.caveats = [caveat for caveat in problem.caveats if caveat != of_ramps]
        points = [replace(point, limits=self._limits(point)) for point in problem.points]
        if economics is not None:
            points = _priced(points, economics, has_periods=settings.get("periods") is not None)
            problem.device_cost = YearlyCost(problem.devices, points, economics, settings.get("periods") is not None)
        problem = problem.with_points(points)
        load = sum(point.weight * np.abs(point.intact.load).sum() for point in points)
        goal = LOSSES if economics is None else replace(LOSSES, name="yearly cost", unit="$/year")
        problem.objective = replace(goal, scale=max(1 / (_TYPICAL_LOSSES * load), 1.0) if load else 1.0)
        return problem

    def _limits(self, point: Point) -> Limits:
        """A substation holds its set point, and has no limit on P or Q. Any other generator keeps to its P."""
        network, topology = self.network, self.network.topology
        is_substation = network.balancing
        limits = replace(  # the case's band at a substation must not cross the one that is asked for
            point.limits,
            vmin=np.where(topology.reference, 0.0, point.limits.vmin),
            vmax=np.where(topology.reference, np.inf, point.limits.vmax),
        )
        limits = limits.with_voltage_band(self._settings.get("vmin"), self._settings.get("vmax"))
        limits = limits.with_voltages(topology.reference, network.voltage_setpoints)

        pg = point.intact.generators.pg
        is_given = limits.pmax != Limits.of(point.intact).pmax  # by the periods
        pg = np.where(is_given, limits.pmax, pg)
        limits = limits.with_p(~is_substation, pg, pg).with_p(is_substation, -np.inf, np.inf)
        holds_q = (~topology.regulated[topology.gen_bus] | network.is_static) & np.isnan(limits.q_per_p)
        qg = point.intact.generators.qg
        return limits.with_q(holds_q, qg, qg).with_q(is_substation, -np.inf, np.inf)


def _kind_of(device: Device) -> str:
    kind = device.device_type if isinstance(device, Sited) else type(device)
    names = {Switches: "switches", Unit: "units", SizedUnit: "units", CatalogueBank: "banks", Battery: "batteries"}
    names |= {Svc: "SVCs", Wind: "wind farms", Solar: "solar plants"}
    return names.get(kind, f"{kind_of(kind).replace('_', ' ')}s")


def _with_size(device: Device, cost_per_mw_year: float) -> Device:
    if isinstance(device, Sited) and device.device_type is Unit:
        return replace(device, device_type=SizedUnit, keywords=device.keywords | {"cost_per_mw_year": cost_per_mw_year})
    return SizedUnit(**asdict(device), cost_per_mw_year=cost_per_mw_year) if type(device) is Unit else device


def yearly_hours(points: Sequence[Point], economics: Economics, has_periods: bool) -> list[float]:
    """Periods take the place of the levels, and come round all year."""
    if not has_periods:
        return [level.hours for level in economics.levels]
    total = sum(point.hours for point in points)
    return [HOURS_IN_A_YEAR * point.hours / total for point in points]


def _priced(points: list[Point], economics: Economics, has_periods: bool) -> list[Point]:
    """Each with what a MW of its losses costs in a year."""
    if not has_periods:
        levels = enumerate(economics.levels, 1)
        points = [replace(points[0], intact=Period(at.factor).applied(points[0].intact), period=k) for k, at in levels]
    prices = economics.energy_price_per_kwh * np.array(yearly_hours(points, economics, has_periods))
    prices[np.argmax([point.intact.load.real.sum() for point in points])] += economics.loss_price_per_kw_year
    return [replace(point, price=KILO * price) for point, price in zip(points, prices.tolist(), strict=True)]


class YearlyCost:
    """Of owning and running the devices, in $/year, from their settings at each point."""

    def __init__(self, devices: Devices, points: Sequence[Point], economics: Economics, has_periods: bool) -> None:
        self._devices, self._points = devices, points
        self._hours = yearly_hours(points, economics, has_periods)
        self._per_mwh = KILO * (economics.battery_cost_per_kwh_year or 0.0)
        self._of_recorded = 0.0

    def add_recorded(self, recorded: Sequence[Recorded]) -> None:
        """A result holds no code of a user's devices, but it does hold what they cost in an hour."""
        running = (change for change in recorded if change.kind == RUNNING_COST)
        self._of_recorded = sum(self._hours[change.point] * change.amount for change in running)

    def of_member(self, member: int, rows: Sequence[Row] | np.ndarray) -> Value:
        devices = self._devices
        device, setting = unwrapped(devices.members[member]), devices.values(member, rows[0])
        cost = sum(
            hours * devices.members[member].running_cost(devices.values(member, row, point))
            for hours, row, point in zip(self._hours, rows, self._points, strict=True)
        )
        if isinstance(device, SizedUnit | CatalogueBank):
            return cost + device.yearly_cost(setting)
        if type(device) is Battery:
            return cost + self._per_mwh * device.mwh * getattr(setting, "placed", 1)
        return cost

    def __call__(self, rows: Sequence[Row] | np.ndarray) -> Value:
        return self._of_recorded + sum(self.of_member(member, rows) for member in range(len(self._devices.members)))
