"""The blocks that give numbers: shocks, starting values, priors and the weights of a loss."""

from __future__ import annotations

import math
import re
from typing import Any

from lark import Tree

from jaxre.errors import did_you_mean
from jaxre.expression.graph import number, symbols
from jaxre.matlab.evaluator import matrix, scalar
from jaxre.model.priors import SHAPES
from jaxre.modfile.formulas import Translator
from jaxre.modfile.scanner import Statement
from jaxre.modfile.source import MAX_PERIODS, MAX_SHIFT, Place, Refusal, read_text
from jaxre.modfile.state import KNOWN_SHOCK, PARAMETER, SHOCK, VARIABLE, Estimated, Frozen, Unknown
from jaxre.modfile.workspace import Workspace

Body = list[Statement]
_SHAPES = {f"{shape}_pdf": shape for shape in SHAPES} | {"inv_gamma1_pdf": "inv_gamma"}
_LEVELS = VARIABLE, SHOCK, KNOWN_SHOCK


def _path(workspace: Workspace, spans: list[Tree], values: list[Tree], place: Place) -> dict[int, float]:
    if len(spans) != len(values):
        raise place.error(f"There are {len(spans)} periods or ranges, but {len(values)} values. Give one for each.")
    path: dict[int, float] = {}
    for span, tree in zip(spans, values):
        ends = [str(end) for end in span.children if end is not None]
        if not all(end.isdigit() and 1 <= int(end[:9]) <= MAX_PERIODS for end in ends):
            raise place.error(f"A period must be a whole number from 1 to {MAX_PERIODS:,}.")
        if int(ends[0]) > int(ends[-1]):
            raise place.error(f"The periods {ends[0]}:{ends[-1]} run backwards.")
        periods = range(int(ends[0]), int(ends[-1]) + 1)
        value, _ = workspace.evaluate(tree, place, True, matrix)
        if isinstance(value, Unknown):
            raise value.refusal("this path")
        if value.size not in (1, len(periods)):
            raise place.error(f"There are {value.size} values for {len(periods)} periods.")
        path |= dict(zip(periods, value.ravel().tolist() * (len(periods) if value.size == 1 else 1)))
    return path


def _shock_lines(workspace: Workspace, body: Body, paths: dict[str, dict[int, float]]) -> None:
    state = workspace.state
    chosen, spans, pairs = None, None, []
    for i, statement in enumerate(body):
        tree, place = statement.parse("shock"), statement.place
        kind, parts = tree.data, tree.children
        if kind in ("choice", "variance"):
            chosen, spans = state.declared.require(parts[0], place, *_LEVELS), None
        elif kind in ("covariance", "correlation"):
            first = state.declared.require(parts[0], place, SHOCK, VARIABLE)
            pair = first, state.declared.require(parts[1], place, state.declared.kinds[first])
            if pair[0] == pair[1]:
                raise place.error(f"A {kind} needs two different names.")
            pairs.append((tuple(sorted(pair)), kind, workspace.number(parts[2], place, f"this {kind}")))
        elif chosen is None or (kind == "values" and spans is None):
            raise place.error("Write 'var name;' first, and then 'stderr ...;' or 'periods ...; values ...;'.")
        elif kind == "periods":
            spans = parts
            if not any(re.match(r"(?i)values\b", later.text) for later in body[i + 1 : i + 2]):
                raise place.error("These periods need 'values ...;' right after them.")
        elif kind == "values":
            paths[chosen] = paths.get(chosen, {}) | _path(workspace, spans or [], parts, place)
        if kind in ("variance", "deviation"):
            value, sources = workspace.evaluate(parts[-1], place, True, scalar)
            if not isinstance(value, Unknown):
                if not math.isfinite(value) or (kind == "variance" and value < 0):
                    value = Unknown(place, f"it comes out as {value}")
                else:
                    value = math.sqrt(value) if kind == "variance" else abs(value)
            state.set(f"stderr {chosen}", value, sources)
    # As in Dynare, a correlation is turned into a covariance once the block's variances are known.
    for (a, b), kind, value in pairs:
        scale = state.numbers.get(f"stderr {a}") * state.numbers.get(f"stderr {b}")
        state.numbers.pairs[a, b] = (value * scale, value) if kind == "correlation" else (value, None)


def shocks(workspace: Workspace, options: dict[str, str], head: Statement, body: Body) -> None:
    state = workspace.state
    if unknown := [option for option in options if option != "overwrite"]:
        raise Refusal(head.place, f"shocks({unknown[0]})", "Leave the option out.")
    if options:
        state.numbers.values = {
            key: value for key, value in state.numbers.values.items() if not key.startswith("stderr ")
        }
        state.numbers.pairs, state.scenario.paths = {}, {}
    _shock_lines(workspace, body, state.scenario.paths)


def conditional_forecast_paths(workspace: Workspace, options: dict[str, str], head: Statement, body: Body) -> None:
    workspace.state.scenario.conditions = {}
    _shock_lines(workspace, body, workspace.state.scenario.conditions)


def initval(workspace: Workspace, options: dict[str, str], head: Statement, body: Body) -> None:
    state = workspace.state
    for statement in body:
        left, right = statement.parse("assignment").children
        if left.data != "name":
            raise statement.place.error("Write 'name = value;' here, without lead or lag.")
        if state.declared.kinds.get(left.children[0]) == PARAMETER:
            raise statement.place.error(f"'{left.children[0]}' is a parameter. Assign it outside this block.")
        name = state.declared.require(left.children[0], statement.place, *_LEVELS)
        state.scenario.levels[name] = workspace.evaluate(right, statement.place, True, scalar)[0]
        state.outdated.discard(name)


def endval(workspace: Workspace, options: dict[str, str], head: Statement, body: Body) -> None:
    workspace.state.before_endval = workspace.state.copy()
    initval(workspace, options, head, body)


def histval(workspace: Workspace, options: dict[str, str], head: Statement, body: Body) -> None:
    history = workspace.state.scenario.history = {}
    for statement in body:
        if not (found := re.match(r"(\w+)\s*(?:\(\s*([-+]?\d{1,9})\s*\))?\s*=", statement.text)):
            raise statement.place.error("Write 'name(0) = value;' here, with 0 for the period before the first.")
        name, period = workspace.state.declared.require(found[1], statement.place, *_LEVELS), int(found[2] or 0)
        if not -MAX_SHIFT <= period <= 0:
            raise statement.place.error("The periods of histval are 0, -1, -2 and so on.")
        history[name, period] = workspace.number(statement.parse("assignment").children[1], statement.place, name)


def _fields(workspace: Workspace, statement: Statement, *kinds: str) -> tuple[str, list[Any]]:
    """The name on a line like 'stderr e, 0.1, , beta_pdf', and its fields: numbers, None, or a prior's shape."""
    state, place = workspace.state, statement.place
    target, *fields = statement.parse("estimated").children
    if target.children[0] == "dsge_prior_weight":
        raise Refusal(place, "a DSGE-VAR", "Remove dsge_prior_weight to estimate the model itself.")
    kinds = kinds or ((PARAMETER,) if target.data == "target" else (SHOCK, VARIABLE))
    names = [state.declared.require(token, place, *kinds) for token in target.children]
    name = {"target": "{}", "deviation": "stderr {}", "correlation": "corr {}, {}"}[target.data].format(*names)

    def value(tree: Any) -> Any:
        word = tree.children[0].lower() if tree is not None and tree.data == "name" else ""
        if word.endswith("_pdf") and word not in _SHAPES:
            raise place.error(f"'{word}' is not a shape of prior.{did_you_mean(word, _SHAPES)}")
        if tree is None or word in _SHAPES:
            return _SHAPES.get(word)
        found = float(word) if word in ("inf", "nan") else workspace.number(tree, place, f"a setting of '{name}'")
        return None if math.isnan(found) else found

    return name, [value(field.children[0]) for field in fields]


def estimated_params(workspace: Workspace, options: dict[str, str], head: Statement, body: Body) -> None:
    state = workspace.state
    if "overwrite" in options:
        state.estimation.estimated = {}
    for statement in body:
        name, fields = _fields(workspace, statement)
        shapes = [i for i, field in enumerate(fields) if isinstance(field, str)]
        split = shapes[0] if shapes else len(fields)
        if split not in (0, 1, 3) or len(fields) - split > 6 or len(shapes) > 1:
            raise statement.place.error("Write 'name [, start [, lower, upper]] [, shape_pdf, mean, std [, p3, p4]];'.")
        if name in state.estimation.estimated:
            raise statement.place.error(f"'{name}' is estimated twice. Keep one line.")
        start, lower, upper = [*fields[:split], None, None, None][:3]
        shape, mean, std, low, high = [*(fields[split:] or ["flat"]), *[None] * 4][:5]
        prior = {
            "shape": shape,
            "mean": mean,
            "std": std,
            "support": (low, high),
            "bounds": (lower, upper),
            "start": start,
        }
        state.estimation.estimated[name] = Estimated(statement.place, prior)


def _amend(workspace: Workspace, body: Body, setting: str, count: int) -> None:
    estimated = workspace.state.estimation.estimated
    for statement in body:
        name, fields = _fields(workspace, statement)
        name = name if name in estimated else re.sub(r"corr (\w+), (\w+)", r"corr \2, \1", name)
        if name not in estimated:
            raise statement.place.error(f"'{name}' is not in estimated_params. Add it there first.")
        if len(fields) != count or any(isinstance(field, str) for field in fields):
            raise statement.place.error(f"'{name}' needs {count} number(s) here.")
        old = estimated.pop(name) if not count else estimated[name]
        if count:
            estimated[name] = Estimated(old.place, old.prior | {setting: fields[0] if count == 1 else tuple(fields)})


def estimated_params_init(workspace: Workspace, options: dict[str, str], head: Statement, body: Body) -> None:
    workspace.state.estimation.use_calibration |= "use_calibration" in options
    _amend(workspace, body, "start", 1)


def estimated_params_bounds(workspace: Workspace, options: dict[str, str], head: Statement, body: Body) -> None:
    _amend(workspace, body, "bounds", 2)


def estimated_params_remove(workspace: Workspace, options: dict[str, str], head: Statement, body: Body) -> None:
    _amend(workspace, body, "", 0)


def observation_trends(workspace: Workspace, options: dict[str, str], head: Statement, body: Body) -> None:
    state = workspace.state
    for statement in body:
        name, other, tree = statement.parse("weight").children
        slope = Translator(state, statement, {}, dynamic=False)(tree)
        if other or not all(isinstance(key, str) for key in symbols([slope])):
            raise statement.place.error("Write 'name (slope);' here, with a slope made of parameters and numbers.")
        state.estimation.trends[state.declared.require(name, statement.place, VARIABLE)] = slope


def frozen(workspace: Workspace, statement: Statement, tree: Tree, what: str) -> Frozen:
    """An expression that Dynare evaluates once. If it is made of parameters alone, it can follow them."""
    value = workspace.number(tree, statement.place, what)
    if not math.isfinite(value):
        raise statement.place.error(
            f"{what.capitalize()} comes out as {value}. Assign its parameters before this line."
        )
    names = [str(sub.children[0]) for sub in tree.find_data("name")]
    if all(workspace.state.declared.kinds.get(name) == PARAMETER for name in names):
        return Frozen(Translator(workspace.state, statement, {}, dynamic=False)(tree), value)
    return Frozen(number(value), value)


def optim_weights(workspace: Workspace, options: dict[str, str], head: Statement, body: Body) -> None:
    workspace.state.policy.weights = {}
    for statement in body:
        first, second, tree = statement.parse("weight").children
        a, b = (workspace.state.declared.require(name, statement.place, VARIABLE) for name in (first, second or first))
        workspace.state.policy.weights[a, b] = frozen(workspace, statement, tree, "the weight")


def osr_params_bounds(workspace: Workspace, options: dict[str, str], head: Statement, body: Body) -> None:
    for statement in body:
        name, fields = _fields(workspace, statement)
        if name not in workspace.state.policy.rule or len(fields) != 2 or not all(isinstance(x, float) for x in fields):
            raise statement.place.error("Write 'name, lower, upper;' here, for a name in osr_params.")
        workspace.state.policy.rule[name] = fields[0], fields[1]


def homotopy_setup(workspace: Workspace, options: dict[str, str], head: Statement, body: Body) -> None:
    """jaxre goes straight to the final values."""
    state = workspace.state
    for statement in body:
        name, fields = _fields(workspace, statement, PARAMETER, SHOCK, KNOWN_SHOCK)
        if name not in state.declared.kinds or len(fields) not in (1, 2) or not isinstance(fields[-1], float):
            raise statement.place.error("Write 'name, [first value,] last value;' here.")
        _set(workspace, name, fields[-1])


def _set(workspace: Workspace, name: str, value: float) -> None:
    if workspace.state.declared.kinds[name] == PARAMETER:
        workspace.state.set(name, value)
    else:
        workspace.state.scenario.levels[name] = value
        workspace.state.outdated.discard(name)


def load_params_and_steady_state(workspace: Workspace, statement: Statement) -> None:
    path = workspace.state.path.parent / statement.text.strip().strip("() '\"")
    words = read_text(path).split()
    for name, value in zip(words[::2], [*words[1::2], ""]):
        try:
            if name in workspace.state.declared.kinds:
                _set(workspace, name, float(value))
        except ValueError:
            raise statement.place.error(
                f"In {path.name}, '{name}' is followed by '{value}' and not by a number."
            ) from None


BLOCKS = {
    handler.__name__: handler
    for handler in (
        shocks, initval, endval, histval, conditional_forecast_paths, estimated_params, estimated_params_init,
        estimated_params_bounds, estimated_params_remove, observation_trends, optim_weights, osr_params_bounds,
        homotopy_setup,
    )
}  # fmt: skip
