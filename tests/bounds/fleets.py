"""Small fleets that are hard to prove, and their least cost by enumeration."""

import numpy as np

_TWIN = {"pmin": 21, "pmax": 279, "c2": 8.96959713304028e-06, "c1": 0.09068455408292758, "c0": 2.60874967973825}
_TWIN |= {"valve_e": 1.2625224818419827, "valve_f": 0.11522300763014495}
_THIRD = {"pmin": 80, "pmax": 182, "c2": 8.778111380061352e-06, "c1": 0.11024793089544463, "c0": 3.6395421980538907}
_THIRD |= {"valve_e": 0.3691606915525131, "valve_f": 0.13418466781616142, "zones": [[129, 159]]}
THREE_UNITS = {
    "units": [_TWIN, _TWIN, _THIRD],
    "demand_mw": 429,
    "loss": {
        "B": [
            [6.733199493424019e-05, -7.332908645277665e-05, -6.856279193042037e-05],
            [-7.332908645277665e-05, 0.0001779493830785999, 0.00014973775973017183],
            [-6.856279193042037e-05, 0.00014973775973017183, 7.199069504096659e-05],
        ],
        "B0": [0.0008094594493870162, 0.0008619597103012647, 0.009934001102540753],
        "B00": 0.1,
    },
}


def odd_fleet(seed, count=3):
    """Valve points, twins of which one has a zone, at times a concave cost, and losses that are not convex."""
    rng = np.random.default_rng(seed)

    def unit():
        pmin = int(rng.integers(10, 90))
        limits = {"pmin": pmin, "pmax": pmin + int(rng.integers(100, 260))}
        smooth = {"c2": rng.uniform(-5e-4, 2e-3), "c1": rng.uniform(8, 11), "c0": rng.uniform(100, 400)}
        return limits | smooth | {"valve_e": rng.uniform(30, 150), "valve_f": rng.uniform(0.04, 0.14)}

    units = [unit() for _ in range(count - 1)]
    units.append(dict(units[0]))
    zoned = units[rng.integers(count)]
    start = zoned["pmin"] + int(rng.integers(10, 50))
    zoned["zones"] = [[start, start + 30]]
    least, most = (sum(unit[side] for unit in units) for side in ("pmin", "pmax"))
    fleet = {"units": units, "demand_mw": round(least + rng.uniform(0.3, 0.7) * (most - least))}
    if seed % 4:
        root = rng.normal(size=(count, count)) * 1e-2 / count
        fleet["loss"] = {"B": (root @ root.T - 2e-5 * np.eye(count)).tolist(), "B0": [1e-3] * count, "B00": 0.1}
    return fleet


def fleet_in_money(fleet, factor):
    units = [unit | {name: factor * unit[name] for name in ("c2", "c1", "c0", "valve_e")} for unit in fleet["units"]]
    return fleet | {"units": units}


def least_on_a_grid(fleet):
    """Of three units. Each in turn meets the demand, while the others run over a grid with all their corners on it."""
    units, loss = fleet["units"], fleet.get("loss", {"B": np.zeros((3, 3)), "B0": np.zeros(3), "B00": 0})

    def grid(unit):
        valves = np.arange(unit["pmin"], unit["pmax"], np.pi / unit["valve_f"])
        return np.r_[np.linspace(unit["pmin"], unit["pmax"], 60), valves, np.ravel(unit.get("zones", []))]

    def cost(unit, p):
        is_allowed = (unit["pmin"] <= p) & (p <= unit["pmax"])
        for low, high in unit.get("zones", []):
            is_allowed &= (p <= low) | (high <= p)
        ripple = np.abs(unit["valve_e"] * np.sin(unit["valve_f"] * (unit["pmin"] - p)))
        return np.where(is_allowed, unit["c2"] * p**2 + unit["c1"] * p + unit["c0"] + ripple, np.inf)

    least = np.inf
    for free in range(3):
        p = np.reshape(np.meshgrid(*[[0] if k == free else grid(unit) for k, unit in enumerate(units)]), (3, -1))
        for _ in range(60):
            lost = (p * (np.array(loss["B"]) @ p)).sum(axis=0) + loss["B0"] @ p + loss["B00"]
            p[free] = np.clip(p[free] + fleet["demand_mw"] + lost - p.sum(axis=0), 0, 1000)
        least = min(least, sum(cost(unit, own) for unit, own in zip(units, p, strict=True)).min())
    return least
