"""Tell what a user has added to a model that was handed out, and what they have edited in it."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import ComponentSet
from pyomo.core.expr import identify_variables

from pyomo_hpso.errors import InputError

_MOST_NAMED_EDITS = 3


def every(model: pyo.ConcreteModel, kind: Any, active: bool | None = None) -> list[Any]:
    return list(model.component_data_objects(kind, active=active))


@dataclass(eq=False)
class Parts:
    """A model's variables, and its constraints and named expressions with what each stated. A clone has its own."""

    variables: list[pyo.Var] = field(default_factory=list)
    statements: list[tuple[Any, Any]] = field(default_factory=list)

    @classmethod
    def of(cls, model: pyo.ConcreteModel) -> "Parts":
        stating = [*every(model, pyo.Constraint), *every(model, pyo.Expression)]
        return cls(every(model, pyo.Var), [(part, part.expr) for part in stating])

    def added_variables(self, model: pyo.ConcreteModel) -> list[pyo.Var]:
        known = ComponentSet(self.variables)
        return [variable for variable in every(model, pyo.Var) if variable not in known]

    def added_constraints(self, model: pyo.ConcreteModel) -> list[pyo.Constraint]:
        known = ComponentSet(part for part, _ in self.statements)
        return [constraint for constraint in every(model, pyo.Constraint, active=True) if constraint not in known]

    def edited(self, model: pyo.ConcreteModel, may_be_dropped: Collection[str] = ()) -> list[str]:
        """The names of those that were restated, deactivated or deleted. `may_be_dropped` names whole components."""
        present = ComponentSet([*every(model, pyo.Constraint, active=True), *every(model, pyo.Expression)])
        names = []
        for part, stated in self.statements:
            family = part.parent_component()
            if part not in present:
                if family is None or family.local_name not in may_be_dropped:
                    names.append(part.name)
            elif part.expr is not stated:
                names.append(part.name)
        return names

    def follow(self, part: Any, before: Any) -> None:
        """Accept an edit that the package itself has made to a part, which stated `before` until then."""
        if not hasattr(self, "_place") or self.statements[self._place.get(id(part), 0)][0] is not part:
            self._place: dict[int, int] = {id(known): k for k, (known, _) in enumerate(self.statements)}
        place = self._place.get(id(part))
        if place is not None and self.statements[place][1] is before:
            self.statements[place] = part, part.expr


def require_own_variables(model: pyo.ConcreteModel, expressions: Iterable[Any], role: str) -> None:
    for expression in expressions:
        for variable in identify_variables(expression) if hasattr(expression, "is_expression_type") else ():
            if variable.model() is not model:
                owner = "no model" if variable.model() is None else "another model"
                raise InputError(
                    f"{role} uses the variable {variable.name}, which belongs to {owner}. Use this model's."
                )


def edits_in_words(edits: list[str], remedy: str) -> str:
    """Why the check may reject an answer; empty if nothing was edited."""
    if not edits:
        return ""
    named = ", ".join(edits[:_MOST_NAMED_EDITS])
    more = f" and {len(edits) - _MOST_NAMED_EDITS} more" if len(edits) > _MOST_NAMED_EDITS else ""
    reason = f"the check cannot follow the edit to {named}{more}"
    return f"Ipopt solved the model, but {reason}, and so rejects the answer. {remedy}"
