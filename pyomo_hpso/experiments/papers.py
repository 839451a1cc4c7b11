"""Each paper's experiments, with its own parameters, beside the figures that it prints."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from pyomo_hpso.core.result import Result
from pyomo_hpso.data.catalog import CASE_FOLDER
from pyomo_hpso.data.files import read_json
from pyomo_hpso.experiments.reference import reference_run
from pyomo_hpso.formats.loading import load_network
from pyomo_hpso.presentation.text import bound_for
from pyomo_hpso.studies.capacitors import CAPACITORS
from pyomo_hpso.studies.dispatch import DISPATCH
from pyomo_hpso.studies.loadability import LOADABILITY
from pyomo_hpso.studies.orpd import ORPD
from pyomo_hpso.studies.wheeling import WHEELING
from pyomo_hpso.verification import VERIFY

Trials = Callable[..., list[Result]]
"""Runs (study, case, method, **options) once for each seed, and returns the feasible results."""


@dataclass(frozen=True)
class Finding:
    experiment: str
    paper: float
    ours: float | None = None
    exact: float | None = None
    bound: float | None = None
    """A global bound, where one is known."""
    sense: float = 1.0
    """1 if less is better, -1 if more is, and 0 for a figure that is only to be matched."""
    tolerance: float = 1e-3
    """As a fraction of the paper's figure."""
    comparable: bool = True
    """False where the paper omits data that decide the figure, so that doing better shows nothing."""
    public: bool = True
    rejected: bool = False
    """Whether the paper prints a solution that fails our check."""
    note: str = ""

    @property
    def verdict(self) -> str:
        margin = self.tolerance * abs(self.paper)
        if not self.public:
            return "data not public"
        if self.rejected or (self.bound is not None and self.sense * (self.bound - self.paper) > margin):
            return "infeasible under our data"
        if self.ours is not None and abs(self.ours - self.paper) <= margin:
            return "reproduced"
        if self.ours is not None and self.comparable and self.sense * (self.ours - self.paper) < 0:
            return "improved"
        return "not reproduced"


def _least(results: list[Result]) -> float | None:
    return min((result.objective for result in results if result.objective is not None), default=None)


def kim2011(trials: Trials) -> Iterator[Finding]:
    three = load_network("kim3")
    for banks, margin in (((4, 6), 1.134), ((1, 6), 1.113), ((0, 6), 1.1057)):
        solved = LOADABILITY(three.with_buses(bs=[0, 2 * banks[0], 2 * banks[1]]))
        yield Finding(f"3 buses, load factor with banks {banks}", margin, solved.objective, solved.objective, sense=0)
        for row, dual in ((1, 0.423), (2, 0.804)) if banks == (4, 6) else ():
            ours = -three.base_mva * solved.column("buses", "dual_q")[row]
            yield Finding(
                f"3 buses, dual at bus {row + 1} with banks {banks}",
                dual,
                ours,
                ours,
                sense=0,
                note="The paper prints no limits.",
            )

    def fitness(results: list[Result]) -> float | None:
        return min((r.details["total_banks"] - r.details["loadability"] for r in results), default=None)

    new_england: dict[str, Any] = {"target": 1.8, "vmin": 0.9, "vmax": 1.1, "hold_voltages": True, "no_q_limits": True}
    for case, options, particles, best, note in (
        ("kim3", {"target": 1.1, "bank_mvar": 2, "max_banks": 6}, 3, 4.8943, ""),
        ("case39", new_england, 50, 20.19, "Assumed: 0.9 to 1.1 pu, generator voltages held, no Q limits."),
    ):
        exact = fitness([CAPACITORS(case, method="exact", **options)])
        for method in ("pso", "hpso-dual"):
            ours = fitness(trials(CAPACITORS, case, method, particles=particles, **options))
            yield Finding(f"{case}, banks minus load factor, {method}", best, ours, exact, note=note)
    stand_in = CAPACITORS("case1354pegase", target=1.4, seed=0)
    plan = f"{stand_in.objective:g} banks (bound {bound_for(stand_in.bound or 0.0):.2f})"
    note = f"In its place, hybrid plans case1354pegase to 1.4 with {plan}."
    yield Finding("KEPCO, banks minus load factor, hpso-dual", 146, public=False, note=note)


def prabakaran2015(trials: Trials) -> Iterator[Finding]:
    printed = read_json(CASE_FOLDER / "prabakaran2015_claims.json", parse_float=Decimal)["claims"]
    methods = {"EP": "ep", "PSO": "pso", "HPSO": "hpso-gauss"}
    for claim in (claim for claim in printed if claim["method"] in methods):
        case, method = claim["system"], methods[claim["method"]]
        exact, audit = DISPATCH(case, method="exact"), VERIFY(case, solution=claim)
        note = f"Its printed dispatch is {-audit.details['mismatch_mw']:.2f} MW short." if not audit.feasible else ""
        ours = _least(trials(DISPATCH, case, method))
        paper = float(claim["claimed_cost"])
        yield Finding(
            f"{case}, $/h, {method}",
            paper,
            ours,
            exact.objective,
            exact.bound,
            tolerance=1e-4,
            rejected=not audit.feasible,
            note=note,
        )


def subbaraj(trials: Trials) -> Iterator[Finding]:
    for case, figures in (
        ("ieee30_orpd", (4.8275, 4.6434, 4.5782, 4.4345)),
        ("ieee57_orpd", (27.4230, 27.2522, 27.2132, 26.5890)),
    ):
        exact = reference_run(ORPD, load_network(case))
        bound = exact.bound if exact.bound_kind == "global" else None
        for method, paper in zip(("ep", "pso", "ep-ds", "hpso-ds"), figures, strict=True):
            found = trials(ORPD, case, method)
            ours, notes = _least(found), [f"Feasible trials: {len(found)}."]
            if bound and bound > paper:
                notes.append(f"The global bound is {bound_for(bound):.4f}.")
            elif ours is not None and ours < paper:
                notes.append("Ours loses less, with generator limits and a tap step that we assumed.")
            name = f"{case}, MW lost, {method}"
            yield Finding(name, paper, ours, exact.objective, bound, comparable=False, note=" ".join(notes))


def venkatesan2011(trials: Trials) -> Iterator[Finding]:
    market: dict[str, Any] = {"seller": 10, "capacity": 144.5, "flow_limit": "mw"}
    everyone, exact = WHEELING("case30", **market), WHEELING("case30", buyer=5, **market)
    unprinted = "The paper does not print its base dispatch."
    yield Finding(
        "case30, number of the best buyer bus",
        5,
        everyone.details["buyer"],
        everyone.details["buyer"],
        sense=0,
        note=unprinted,
    )
    for method, paper in (("pso", 97.88), ("hpso-cauchy", 98.75)):
        ours = max(
            (r.details["amount_mw"] for r in trials(WHEELING, "case30", method, buyer=5, **market)), default=None
        )
        yield Finding(
            f"case30, MW to bus 5, {method}", paper, ours, exact.objective, sense=-1, comparable=False, note=unprinted
        )
    cost = WHEELING("case30", buyer=5, amount=98.75, **market).details.get("dispatch_cost")
    yield Finding(
        "case30, $/h with 98.75 MW to bus 5",
        1314.6892,
        cost,
        cost,
        comparable=False,
        note="The paper does not print its generators' costs.",
    )
    yield Finding(
        "Indian 69 buses, MW to bus 2, hpso-cauchy",
        201.45,
        public=False,
        note="Only its units are printed: see ed13_india.",
    )


PAPERS: dict[str, Callable[[Trials], Iterator[Finding]]] = {
    paper.__name__: paper for paper in (kim2011, prabakaran2015, subbaraj, venkatesan2011)
}
