"""The one statement of a problem on a network."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import pyomo.environ as pyo

from pyomo_hpso.core.objective import Objective
from pyomo_hpso.data.limits import Limits
from pyomo_hpso.data.network import Network
from pyomo_hpso.data.outages import NamedOutages, Outages
from pyomo_hpso.data.periods import Period
from pyomo_hpso.data.point import Point
from pyomo_hpso.data.wiring import Wiring
from pyomo_hpso.devices import Devices
from pyomo_hpso.devices.changes import Value
from pyomo_hpso.devices.shedding import shedding_at_every_load
from pyomo_hpso.devices.siting import Candidate
from pyomo_hpso.errors import InputError, UnknownKeyword, require_choice, require_number, require_switch, suggest
from pyomo_hpso.formats.contingency_file import ContingencySource, read_contingencies
from pyomo_hpso.formats.device_file import DeviceSource, as_settings, devices_for, is_bundled
from pyomo_hpso.formats.loading import Case, load_network
from pyomo_hpso.formats.periods_file import PeriodSource, read_periods
from pyomo_hpso.objectives import find_objective, is_users
from pyomo_hpso.problem.dc.posing import devices_in_dc, in_dc
from pyomo_hpso.problem.links import Link, ramps, ramps_in_words, security
from pyomo_hpso.problem.periods import period_caveats, points_of, with_available_output
from pyomo_hpso.problem.storage import batteries_of, storage_caveats, with_idle_storage, without_storage_note

KEYWORDS = (
    *("objective", "devices", "periods", "ramp", "flow_limit", "continuous", "dc"),
    *("outages", "n_1", "skip_outage", "contingencies", "redispatch", "shed_price"),
)


class Problem:
    """An optimal power flow with any devices, periods and outages. Give it to `solve` or `compare`.

    Args:
        case: A bundled name, a file or a network.
        objective: As for `opf`, or an Objective of your own. Default: the cost, or what a bundled case is posed with.
        devices: A list of devices, or a devices file. Default: those that a bundled case comes with.
        periods: The loading factor of each hour, or a periods file or table.
        outages: Those that the answer must survive, such as ["5-6", "gen:2", "4-5+6-7"].
        n_1: It must also survive the outage of each branch in turn.
        skip_outage: Branches to leave out of `n_1`.
        contingencies: A file or a list of more outages, which may cut off buses.
        ramp: The share of its Pmax by which a generator may move in an hour. Default: the case's own rates.
        redispatch: The share of its Pmax by which a generator may move after an outage. Default: none may.
        shed_price: Let load be shed, at this price in $/MWh.
        flow_limit: What ratings limit: mva, mw or current.
        continuous: Let taps and banks take any value in their range.
        dc: Use the DC approximation, which has no losses, no voltages and no reactive power.
    """

    case: Network
    """As it was given."""
    points: tuple[Point, ...]
    """The periods in order, and then the outages of each."""
    devices: Devices
    links: tuple[Link, ...]
    objective: Objective | None
    """Summed over the periods, times their hours. None where a study gives the model its own."""
    device_cost: Callable[[Any], Value] | None = None
    """What a study adds to that objective, from the devices' settings by point and slot."""
    settings: dict[str, Any]
    """What a result records, to pose it again."""
    notes: list[str]
    caveats: Sequence[str] = ()
    """What was assumed in posing it, which an answer says up front."""
    set_aside: Sequence[str] = ()
    """The outages that were asked for, and are not studied because they split the network."""

    def __init__(
        self,
        case: Case,
        *,
        objective: str | Objective | None = None,
        devices: DeviceSource | None = None,
        periods: PeriodSource | None = None,
        outages: NamedOutages = None,
        n_1: bool = False,
        skip_outage: NamedOutages = None,
        contingencies: ContingencySource | None = None,
        ramp: float | None = None,
        redispatch: float | None = None,
        shed_price: float | None = None,
        flow_limit: str | None = None,
        continuous: bool = False,
        dc: bool = False,
        **misspelt: Any,
    ) -> None:
        for keyword in misspelt:
            raise UnknownKeyword(f"Problem has no option {keyword!r}.{suggest(keyword, KEYWORDS)}")
        self.case = load_network(case)
        if objective is None and self.case.usual_study == "opf":
            objective = self.case.usual_objective
        dc = require_switch("dc", dc)
        self.objective = find_objective(objective or "cost", in_dc(self.case) if dc else self.case)
        self.devices = devices_for(self.case, devices) or Devices()
        self.settings = {"devices": as_settings(self.devices)}
        self.settings |= {"dc": True} if dc else {}
        self.devices, left_out = devices_in_dc(self.devices, self.case) if dc else (self.devices, [])
        if require_switch("continuous", continuous) or self.devices.continuous:
            self.devices = replace(self.devices, continuous=True)
            self.settings["continuous"] = True

        is_radial = self.devices.switches is not None and self.devices.switches.radial
        network = self.devices.with_switches_closed(self.case if is_radial else self.case.for_dispatch)
        listed = (Period(),) if periods is None else read_periods(periods)
        network = self._follow_periods(listed, network)
        self.caveats = [*left_out, *self.caveats]
        network = in_dc(network) if dc else network
        limits = Limits.of(network)
        if flow_limit is not None:
            self.settings["flow_limit"] = require_choice("flow_limit", flow_limit, ("mva", "mw", "current"))
            limits = limits.with_flow_limit(self.settings["flow_limit"])
        limits = limits.for_dc() if dc else limits
        from_file = read_contingencies(contingencies, network)
        wanted = Outages(network, outages, require_switch("n_1", n_1), skip_outage, from_file)
        if is_radial and wanted.studied:
            raise InputError("An outage cuts off part of a radial network. Leave out the outages, or radial = true.")
        intact = points_of(listed, network, limits)
        self.points = (
            *intact,
            *(replace(point, outage=outage) for point in intact for outage in wanted.studied),
        )

        for name, share, needs, has_it in (
            ("ramp", ramp, "periods", periods),
            ("redispatch", redispatch, "outages", n_1 or from_file or outages),
        ):
            if share is not None:
                self.settings[name] = require_number(name, share, allow_zero=True)
                if has_it is None:
                    raise InputError(f"{name} has no meaning without {needs}. Give some, or leave it out.")
        self.links = (*ramps(self.points, ramp), *security(self.points, redispatch))
        if len(listed) > 1:
            self.caveats = [ramps_in_words(intact, ramp), *self.caveats]

        if shed_price is not None:
            self._allow_shedding(intact, require_number("shed_price", shed_price))

        self.notes = [*self.devices.notes, *wanted.notes]
        self.caveats = [*self.caveats, *wanted.notes]
        self.set_aside = wanted.set_aside
        self.settings |= objective_settings(objective)
        self.settings |= {} if periods is None else {"periods": [period.as_settings() for period in listed]}
        named = {"outage": wanted.named, "n_1": n_1, "skip_outage": wanted.skipped, "contingencies": wanted.listed}
        self.settings |= {name: value for name, value in named.items() if value}
        self.settings |= own_device_settings(self.devices, self.case)
        self._require_periods()

    @classmethod
    def of(
        cls,
        points: Iterable[Point],
        devices: Devices | None = None,
        objective: Objective | None = None,
        links: Iterable[Link] = (),
    ) -> Self:
        """From its parts, for a study that has rules of its own."""
        problem = cls.__new__(cls)
        problem.points, problem.links = tuple(points), tuple(links)
        problem.case = problem.points[0].intact
        problem.devices = Devices() if devices is None else devices  # with no members, it may still have notes
        if problem.devices.switches:
            closing = problem.devices.with_switches_closed
            problem.points = tuple(replace(point, intact=closing(point.intact)) for point in problem.points)
        problem.objective = objective
        problem.settings, problem.notes = {}, list(problem.devices.notes)
        problem._require_periods()
        return problem

    def _follow_periods(self, periods: Sequence[Period], network: Network) -> Network:
        """Fit the devices to the periods, and return the network that they act on."""
        self.devices = with_available_output(self.devices, periods)
        self.caveats = list(period_caveats(periods, network, self.devices))
        if len(periods) == 1:
            return network
        self.case = without_storage_note(self.case)
        self.devices = replace(self.devices, members=(*self.devices.members, *batteries_of(network)))
        self.caveats += storage_caveats(network)
        return with_idle_storage(network)

    def _allow_shedding(self, intact: Sequence[Point], price: float) -> None:
        if self.objective is not None and not self.objective.cost_weight:
            raise InputError(
                f"--shed-price is in $/MWh, and the objective {self.objective.name} holds no cost, so all the load "
                "would be shed for nothing. Add the cost to the objective, as in 'losses + 0.01*cost'."
            )
        shedding = shedding_at_every_load([point.intact for point in intact], price)
        self.devices = replace(self.devices, members=(*self.devices.members, *shedding))
        self.settings["shed_price"] = price

    def _require_periods(self) -> None:
        for member, device in enumerate(self.devices.members):
            if device.needs_periods and len(self.periods) < 2:
                name = (
                    f"sited {device.kind.replace('_', ' ')}" if isinstance(device, Candidate) else self.labels[member]
                )
                raise InputError(
                    f"The {name} moves energy between periods, and the problem has only one. "
                    "Give periods, such as 0.7,1,0.9."
                )

    def with_points(self, points: Sequence[Point]) -> "Problem":
        """The same problem at some of its points, or at changed copies of them. Links to the others are dropped."""
        kept = {point: point for point in points}
        links = (link for link in self.links if link.before in kept and link.after in kept)
        relinked = (replace(link, before=kept[link.before], after=kept[link.after]) for link in links)
        problem = Problem.of(points, self.devices, self.objective, relinked)
        problem.case, problem.settings, problem.notes = self.case, self.settings, self.notes
        problem.caveats = self.caveats
        problem.device_cost = self.device_cost
        return problem

    def model(self) -> pyo.ConcreteModel:
        """As a Pyomo model in per unit, to change and then give to `solve`. `model.point[k]` is point k, from 1."""
        from pyomo_hpso.problem.own_model.handout import handed_out

        return handed_out(self)

    @cached_property
    def periods(self) -> list[int]:
        """The places of the intact points among the points."""
        return [k for k, point in enumerate(self.points) if not point.outage]

    @cached_property
    def place(self) -> dict[Point, int]:
        return {point: k for k, point in enumerate(self.points)}

    @cached_property
    def links_into(self) -> list[list[Link]]:
        """By the place of their later point."""
        links: list[list[Link]] = [[] for _ in self.points]
        for link in self.links:
            links[self.place[link.after]].append(link)
        return links

    @cached_property
    def outages_of(self) -> dict[int, list[int]]:
        """By period, the places of its points that have an outage."""
        places: dict[int, list[int]] = {point.period: [] for point in self.points}
        for k, point in enumerate(self.points):
            places[point.period] += [k] * bool(point.outage)
        return places

    @cached_property
    def labels(self) -> list[str]:
        """Of the devices."""
        return self.devices.labels(self.case)

    @cached_property
    def wiring(self) -> Wiring:
        return Wiring(self.points[0].intact, self.devices.switches.rows(self.case) if self.devices.switches else ())

    @property
    def is_dc(self) -> bool:
        return self.points[0].intact.is_dc

    @cached_property
    def has_watched_limits(self) -> bool:
        """Then its model holds only some of the limits in some outages."""
        return any(point.watched is not None for point in self.points)

    @property
    def has_choices(self) -> bool:
        """Whether there is something that Ipopt cannot choose."""
        return self.devices.has_choices or bool(self.objective and self.objective.has_pieces)

    def where(self, k: int) -> str:
        """Which point is meant, as in 'in period 2 and the outage of 5-6'; empty for the only intact one."""
        point = self.points[k]
        parts = [f"period {point.period}"] * (len(self.periods) > 1) + [str(point.outage)] * bool(point.outage)
        return f"in {' and '.join(parts)}" if parts else ""

    def __deepcopy__(self, memo: object) -> Self:
        return self  # it never changes, so the copies of a model share it

    def __repr__(self) -> str:
        sizes = f"periods: {len(self.periods)}, points: {len(self.points)}, devices: {len(self.devices.members)}"
        return f"Problem({self.case.name!r}; {sizes})"


def objective_settings(objective: str | Objective | None) -> dict[str, Any]:
    if isinstance(objective, Objective) and is_users(objective):
        return {"objective": objective.name, "own_objective": True, "objective_unit": objective.unit}
    return {} if objective is None else {"objective": getattr(objective, "name", objective)}


def recorded_objective(settings: Mapping[str, Any], usual: str) -> Objective | None:
    """That of a saved result. None if it is the user's own."""
    if settings.get("own_objective"):
        return None
    return find_objective(settings.get("objective") or usual)


def own_device_settings(devices: Devices, network: Network) -> dict[str, Any]:
    """A result cannot hold a user's code, so it only names their devices."""
    if all(map(is_bundled, devices.members)):
        return {}
    labelled = zip(devices.members, devices.labels(network), strict=True)
    placed = [label for device, label in labelled if not is_bundled(device) and not isinstance(device, Candidate)]
    return {"own_devices": placed + [siting.label for siting in devices.sitings if not is_bundled(siting)]}
