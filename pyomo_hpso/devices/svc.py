"""A static var compensator."""

from dataclasses import dataclass

from pyomo_hpso.data.network import Network
from pyomo_hpso.devices.changes import Changes
from pyomo_hpso.devices.device import Device, Setting, Values, require_positive


@dataclass(frozen=True)
class Svc(Device):
    """A static var compensator, which gives or takes up to `mvar` at any voltage."""

    bus: int
    mvar: float

    def settings(self) -> dict[str, Setting]:
        return {"q_mvar": Setting(-self.mvar, self.mvar)}

    def act(self, grid: Changes, setting: Values) -> None:
        grid.inject(self.bus, mvar=setting.q_mvar)

    def checked(self, network: Network, where: str) -> "Svc":
        require_positive(where, mvar=self.mvar)
        return self
