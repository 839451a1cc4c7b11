"""What the bundled devices that sit on a branch share."""

from dataclasses import dataclass, field

from pyomo_hpso.data.network import Network
from pyomo_hpso.devices.device import Device
from pyomo_hpso.errors import InputError


@dataclass(frozen=True)
class OnBranch(Device):
    from_bus: int
    to_bus: int
    circuit: int | None = field(default=None, kw_only=True)
    """Which of several parallel branches, from 1."""

    @property
    def branch(self) -> str:
        return f"{self.from_bus}-{self.to_bus}" + (f":{self.circuit}" if self.circuit else "")

    def row(self, network: Network, where: str = "") -> int:
        remedy = "Add circuit = 1 for the first, 2 for the second."
        return network.find_branch((self.from_bus, self.to_bus), self.circuit, where, remedy)

    def row_in_service(self, network: Network, where: str) -> int:
        row = self.row(network, where)
        if not network.topology.branch_on[row]:
            name = self.kind.replace("_", " ")
            raise InputError(f"{where}: branch {network.branch_label(row)} is out of service. Remove its {name}.")
        return row
