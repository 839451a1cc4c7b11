"""A transformer's tap changer."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from pyomo_hpso.data.network import Network
from pyomo_hpso.devices.changes import Changes
from pyomo_hpso.devices.device import Setting, Values
from pyomo_hpso.devices.on_branch import OnBranch
from pyomo_hpso.errors import InputError

_LARGEST_RATIO = 5.0


@dataclass(frozen=True)
class Tap(OnBranch):
    """A tap changer, whose ratio goes from `min` to `max` in steps of `step`."""

    min: float
    max: float
    step: float

    def settings(self) -> dict[str, Setting]:
        return {"ratio": Setting(self.min, self.max, self.step)}

    def act(self, grid: Changes, setting: Values) -> None:
        grid.set_ratio(self.branch, setting.ratio)

    @classmethod
    def on_row(cls, network: Network, row: int, low: float, high: float, step: float) -> "Tap":
        ends = int(network.branches.from_bus[row]), int(network.branches.to_bus[row])
        return cls(*ends, low, high, step, circuit=network.circuit(row))

    @classmethod
    def is_usual_at(cls, network: Network, row: int) -> bool:
        return bool(network.branches.ratio[row])

    def checked(self, network: Network, where: str) -> "Tap":
        row = self.row_in_service(network, where)
        if self.step < 1e-9:
            raise InputError(f"{where}: the step must be positive, not {self.step:g}. Use one such as 0.0125.")
        if not 0 < self.min <= self.max:
            raise InputError(f"{where}: min {self.min:g} and max {self.max:g} are no range. Use 0 < min <= max.")
        if self.min > _LARGEST_RATIO:
            raise InputError(f"{where}: min {self.min:g} is no per-unit ratio. Write 90 % as 0.9.")
        listed = Tap.on_row(network, row, self.min, self.max, self.step)
        return replace(self, from_bus=listed.from_bus, to_bus=listed.to_bus, circuit=listed.circuit)

    def remarks(self, network: Network) -> Iterator[str]:
        if not self.settings()["ratio"].steps and self.min < self.max:
            yield f"the step is wider than the range, so the tap stays at {self.min:g}."
        row = self.row(network)
        if self.from_bus != network.branches.from_bus[row]:
            yield f"the case lists this branch as {network.branch_label(row)}, and its ratio keeps that direction."
