"""Devices as a user would write them, in a file of their own."""

from dataclasses import dataclass

import pyomo_hpso as hp


@dataclass
class PhaseShifter(hp.Device):
    branch: str
    degrees: float
    step: float = 0.0

    def settings(self):
        return {"shift_deg": hp.Setting(-self.degrees, self.degrees, self.step)}

    def act(self, grid, setting):
        grid.add_shift(self.branch, setting.shift_deg)


class Inverter(hp.Device):
    """No dataclass. It has a limit that is not linear, and a cost."""

    def __init__(self, bus, mva):
        self.bus, self.mva = bus, mva

    def settings(self):
        return {"p_mw": hp.Setting(0, self.mva), "q_mvar": hp.Setting(-self.mva, self.mva)}

    def act(self, grid, setting):
        grid.inject(self.bus, mw=setting.p_mw, mvar=setting.q_mvar)

    def limits(self, setting):
        yield hp.Limit("rating", setting.p_mw**2 + setting.q_mvar**2, high=self.mva**2)

    def running_cost(self, setting):
        return 1.5 * setting.p_mw
