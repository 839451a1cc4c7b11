"""A controlled series compensator, such as a TCSC."""

from dataclasses import dataclass

from pyomo_hpso.data.network import Network
from pyomo_hpso.devices.changes import Changes
from pyomo_hpso.devices.device import Setting, Values
from pyomo_hpso.devices.on_branch import OnBranch
from pyomo_hpso.errors import InputError


@dataclass(frozen=True)
class SeriesCompensator(OnBranch):
    """It cancels a share k of a branch's reactance, which becomes (1 − k) x. k goes from `min` to `max`."""

    min: float = -0.2
    """A negative share adds reactance."""
    max: float = 0.7

    def settings(self) -> dict[str, Setting]:
        return {"compensation": Setting(self.min, self.max)}

    def act(self, grid: Changes, setting: Values) -> None:
        reactance = float(grid.network.branches.x[grid.row_of(self.branch)])
        grid.add_reactance(self.branch, -reactance * setting.compensation)

    def checked(self, network: Network, where: str) -> "SeriesCompensator":
        row = self.row_in_service(network, where)
        if not self.min <= self.max < 1:
            shares = f"min {self.min:g} and max {self.max:g} are no range of shares"
            raise InputError(f"{where}: {shares}. Use min <= max < 1, and write 70 % as 0.7.")
        if not network.branches.x[row] > 0:
            raise InputError(f"{where}: branch {network.branch_label(row)} has no reactance to cancel. Choose another.")
        return self
