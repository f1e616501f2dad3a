"""The equations with bind and relax tags, matched with each other and with their constraints."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias

from jaxre.errors import JaxreError, did_you_mean
from jaxre.expression.graph import Node
from jaxre.model.constraints import Alternative, Constraint, Regimes, require_of_today
from jaxre.model.symbolic import SymbolicEquations
from jaxre.modfile.state import Equation, ModelBlock, Switch
from jaxre.tables.names import Names

StandardForm: TypeAlias = Callable[[list[Node], list[str]], list[Node]]
"""From expressions and their labels to the same in jaxre's timing, without trends."""


def _named_in(line: Equation, tag: str) -> frozenset[str]:
    return frozenset(line.tags.get(tag, "").replace(",", " ").split())


def is_alternative(line: Equation) -> bool:
    """Whether the equation holds only while some constraint binds."""
    return bool(_named_in(line, "bind"))


def _require_known_constraints(line: Equation, switches: Mapping[str, Switch]) -> None:
    """The constraints may be declared after the first commands, which need only the reference regime."""
    if "name" not in line.tags:
        raise line.place.error("An equation with a bind or relax tag needs a name, by which its versions are matched.")
    for name in sorted(_named_in(line, "bind") | _named_in(line, "relax")):
        if switches and name not in switches:
            hint = did_you_mean(name, switches) or " Add it to occbin_constraints."
            raise line.place.error(f"'{name}' is not a constraint.{hint}")
    if both := _named_in(line, "bind") & _named_in(line, "relax"):
        raise line.place.error(f"'{min(both)}' stands under both bind and relax. Keep one.")


def _require_one_for_each_regime(name: str, versions: Sequence[Equation]) -> None:
    """No two versions may share a regime. Each then holds in 2⁻ᵐ of the regimes, if it names m constraints."""
    for one, other in itertools.combinations(versions, 2):
        if not (
            _named_in(one, "bind") & _named_in(other, "relax") or _named_in(one, "relax") & _named_in(other, "bind")
        ):
            raise other.place.error(
                f"This version of '{name}' and that at {one.place} hold in the same regime. Let one of them bind a "
                "constraint that the other relaxes."
            )
    if sum(0.5 ** len(_named_in(line, "bind") | _named_in(line, "relax")) for line in versions) < 1:
        raise versions[0].place.error(f"In some regime no version of '{name}' holds. Add one, with the same name.")


def _constraint(name: str, switch: Switch, names: Names) -> Constraint:
    labels = [f"the condition for binding '{name}'", f"the condition for relaxing '{name}'"]
    conditions = SymbolicEquations(names, labels, [switch.bind, switch.relax])
    try:
        require_of_today(conditions, name)
    except JaxreError as error:
        raise switch.place.error(str(error)) from None
    return Constraint(name, conditions)


def require_matched(model: ModelBlock) -> None:
    """Refuse versions of an equation that leave a regime without one, or with two."""
    versions: dict[str, list[Equation]] = {}
    for line in model.equations:
        if ("bind" in line.tags or "relax" in line.tags) and "static" not in line.tags:
            _require_known_constraints(line, model.switches)
            versions.setdefault(line.tags["name"], []).append(line)
    for name, lines in versions.items():
        _require_one_for_each_regime(name, lines)


def build_regimes(
    model: ModelBlock, reference: Sequence[Equation], equations: SymbolicEquations, standard_form: StandardForm
) -> Regimes:
    """The constraints and the alternative equations. `equations` are those of the lines `reference`."""
    if not model.switches:
        return Regimes()
    label_of = {line.tags["name"]: label for line, label in zip(reference, equations.labels) if "relax" in line.tags}
    alternatives = []
    for line in model.equations:
        if is_alternative(line) and "static" not in line.tags:
            name = line.tags["name"]
            labels = [f"the version of '{name}' at {line.place}"]
            version = SymbolicEquations(equations.names, labels, standard_form([line.residual], labels))
            alternatives.append(Alternative(label_of[name], version, _named_in(line, "bind"), _named_in(line, "relax")))
    constraints = [_constraint(name, switch, equations.names) for name, switch in model.switches.items()]
    return Regimes(tuple(constraints), tuple(alternatives))
