"""What `loadability` and `capacitors` report of a margin."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from pyomo_hpso.core.result import Table, as_records
from pyomo_hpso.data.network import Network
from pyomo_hpso.problem.answers.network_tables import exceeded_table, network_tables
from pyomo_hpso.studies.loadability.margin import NOSE, Margin
from pyomo_hpso.studies.loadability.rules import Loading


@dataclass(frozen=True)
class MarginReport:
    tables: dict[str, Table]
    details: dict[str, Any]
    unenforced: str
    """A sentence on the limits that were not enforced and are passed; empty if there are none."""


def report_margin(network: Network, loading: Loading, margins: Sequence[Margin], shown: Margin) -> MarginReport:
    """The state in one outage, and the loading factor in each. `network` has any devices written into it."""
    assert shown.state is not None
    loading = loading.after(shown.outage)
    scaled, limits = loading.at_factor(shown.outage.applied(network), shown.alpha)
    tables = network_tables(scaled, limits, shown.state, shown.duals) | outage_table(margins)
    tables["exceeded"] = exceeded_table(scaled, shown.state)
    details = {
        "loadability": shown.alpha,
        "worst_outage": shown.outage.label,
        "limited_by": limited_by(loading, shown, tables.get("binding")),
    }
    kinds = Counter(
        zip((name.split()[0] for name in tables["exceeded"]["element"]), tables["exceeded"]["kind"], strict=True)
    )
    counted = ", ".join(f"{kind} at {count} {_plural(element, count)}" for (element, kind), count in kinds.items())
    unenforced = f"At the largest load, limits that were not enforced are exceeded: {counted}." if kinds else ""
    return MarginReport(tables, details, unenforced)


def _plural(noun: str, count: int) -> str:
    return noun if count == 1 else noun + ("s" if noun == "generator" else "es")


def limited_by(loading: Loading, margin: Margin, binding: Table | None) -> str | None:
    """The end of the upper branch of the PV curve, or the limit that stops the load before it."""
    if margin.ending is not None or binding is None:
        return margin.ending
    network, limits = loading.network, loading.limits
    held = {
        f"bus {network.bus_numbers[row]}"
        for row in ((limits.vmin == limits.vmax) & network.topology.has_generator).nonzero()[0]
    }
    held |= {network.generator_label(row) for row in (limits.qmin == limits.qmax).nonzero()[0]}
    generating = {f"bus {network.bus_numbers[row]}" for row in network.topology.has_generator.nonzero()[0]}
    rows = [row for row in as_records(binding) if row["element"] not in held or row["limit"] in ("pmin", "pmax")]
    # Generators are at their highest voltages, and often their highest Q, well before the load is stopped.
    for kinds in (("vmin", "rating", "pmin", "pmax"), ("qmin", "qmax"), ("vmax",)):
        for row in rows:
            if row["limit"] in kinds and not (row["limit"] == "vmax" and row["element"] in generating):
                return f"{row['element']} {row['limit']}"
    return NOSE


def outage_table(margins: Sequence[Margin]) -> dict[str, Table]:
    labels = [margin.outage.label for margin in margins]
    return {"outages": {"outage": labels, "loadability": [margin.alpha for margin in margins]}}
