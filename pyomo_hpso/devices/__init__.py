"""What a search may set in a network. A device is plain arithmetic, so the model and the check can both ask it."""

from pyomo_hpso.devices.bank import Bank
from pyomo_hpso.devices.battery import Battery
from pyomo_hpso.devices.changes import Changes
from pyomo_hpso.devices.collection import Devices
from pyomo_hpso.devices.device import Device, Limit, Setting
from pyomo_hpso.devices.renewables import Solar, Wind
from pyomo_hpso.devices.series import SeriesCompensator
from pyomo_hpso.devices.svc import Svc
from pyomo_hpso.devices.switches import Switches
from pyomo_hpso.devices.tap import Tap
from pyomo_hpso.devices.unit import Unit
from pyomo_hpso.devices.zones import Zones

__all__ = ["Changes", "Device", "Devices", "Limit", "Setting"]

KINDS: dict[str, type[Device]] = {
    "taps": Tap,
    "banks": Bank,
    "zones": Zones,
    "svcs": Svc,
    "series": SeriesCompensator,
    "units": Unit,
    "batteries": Battery,
    "wind": Wind,
    "solar": Solar,
    "switches": Switches,
}
"""By their headings in a device file. The keys of an entry are the fields of the class."""
