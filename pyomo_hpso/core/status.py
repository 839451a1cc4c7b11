"""The one rule that gives a result its status."""

from dataclasses import dataclass, replace

from pyomo_hpso.core.result import Result


@dataclass(frozen=True)
class Evidence:
    """What is known of an answer."""

    is_valid: bool = False
    """There is an answer, and it passes the independent check."""
    has_converged: bool = False
    """No answer near it is better: Ipopt converged there, with no choice left open."""
    meets_bound: str | None = None
    """The kind of bound, global or local, that leaves no room for a better answer."""
    is_stopped: bool = False
    """A limit on time or work ended the search."""
    is_beaten: bool = False
    """A better checked point is known."""
    is_partial: bool = False
    """It answers the question, but leaves something without a valid state."""
    is_ruled_out: bool = False
    """There is a reason why no answer exists."""
    has_unfollowed_edit: bool = False
    """The check rejects it after an edit to the model that it knows nothing of."""

    @classmethod
    def behind(cls, status: str) -> "Evidence":
        """The least that gives a status."""
        return cls(
            is_valid=status in ("optimal", "locally_optimal", "feasible"),
            has_converged=status == "locally_optimal",
            meets_bound="global" if status == "optimal" else None,
            is_ruled_out=status == "infeasible",
            has_unfollowed_edit=status == "unchecked",
        )


def status_of(known: Evidence) -> str:
    if not known.is_valid:
        if known.is_ruled_out and not known.is_beaten:
            return "infeasible"
        return "unchecked" if known.has_unfollowed_edit else "failed"
    if known.is_partial:
        return "feasible"
    if known.meets_bound == "global":
        return "optimal"
    is_local_optimum = known.has_converged or known.meets_bound == "local"
    return "locally_optimal" if is_local_optimum and not (known.is_stopped or known.is_beaten) else "feasible"


def reconsider(result: Result, **learnt: object) -> None:
    """Decide a result's status again, with more evidence."""
    result.status = status_of(replace(Evidence.behind(result.status), **learnt))  # type: ignore[arg-type]
