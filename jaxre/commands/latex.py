"""The commands write_latex_dynamic_model and its kin."""

from __future__ import annotations

from collections.abc import Iterable

import pandas as pd
from lark import Tree

from jaxre.commands.session import Session
from jaxre.errors import JaxreError
from jaxre.estimation.for_a_paper import prior_table
from jaxre.model.parts import names_of
from jaxre.modfile.commands import Options
from jaxre.modfile.state import KNOWN_SHOCK, PARAMETER, SHOCK, VARIABLE
from jaxre.modfile.typesetting import Typesetter
from jaxre.tables.labelled import with_tex
from jaxre.tables.missing import explained
from jaxre.tables.tex import latex_text

# In a paragraph of its own width LaTeX breaks a long formula by itself, and needs no package for it.
_DISPLAY = "\\begin{{equation}}\n\\parbox{{0.88\\linewidth}}{{\\centering$\\displaystyle {} = {}$}}\n\\end{{equation}}"


def _displayed(typeset: Typesetter, left: Tree | str, right: Tree | None) -> str:
    try:
        left_side = typeset.symbol(left) if isinstance(left, str) else typeset.side(left)
        return _DISPLAY.format(left_side, "0" if right is None else typeset.side(right))
    except RecursionError:
        raise JaxreError("An equation is nested too deeply to be typeset. Use # locals.") from None


def _model_equations(session: Session, options: Options, typeset: Typesetter, without_tag: str | None) -> Iterable[str]:
    """The # locals and then the equations. Their names stand above them under the option write_equation_tags."""
    block = session.state.model
    for name, expression in block.written_locals.items():
        yield _displayed(typeset, name, expression)
    for equation in block.equations:
        if equation.written is None or without_tag in equation.tags:
            continue
        is_one_of_several = {"bind", "relax"} & set(equation.tags)
        if equation.tags and (options.flag("write_equation_tags") or is_one_of_several):
            tags = [text if tag == "name" else f"{tag} {text}".strip() for tag, text in equation.tags.items()]
            yield rf"\noindent {latex_text('; '.join(tags))}"
        yield _displayed(typeset, *equation.written)


def _write_model(session: Session, options: Options, title: str, typeset: Typesetter, without_tag: str | None) -> None:
    session.listener.latex(title, "\n".join(_model_equations(session, options, typeset, without_tag)) + "\n")
    if session.state.policy.planner or session.state.model.deflators:
        session.listener.note("These are the file's own equations, without a planner's conditions and with any trends.")


def write_dynamic_model(session: Session, options: Options) -> None:
    """Typeset the equations, with every variable dated when it is chosen."""
    typeset = Typesetter(session.state.declared, has_dates=True, dates_at_end=True)
    _write_model(session, options, "Dynamic model", typeset, without_tag="static")


def write_original_model(session: Session, options: Options) -> None:
    """Typeset the equations with the file's own dates."""
    _write_model(session, options, "Original model", Typesetter(session.state.declared, has_dates=True), None)


def write_static_model(session: Session, options: Options) -> None:
    """Typeset the equations without their dates."""
    _write_model(session, options, "Static model", Typesetter(session.state.declared, has_dates=False), "dynamic")


def write_steady_state_model(session: Session, options: Options) -> None:
    """Typeset the lines of steady_state_model."""
    if not session.state.steady.written:
        raise JaxreError("There is no steady_state_model block before this.")
    typeset = Typesetter(session.state.declared, has_dates=False)
    lines = [_displayed(typeset, left, right) for left, right in session.state.steady.written]
    session.listener.latex("Steady-state model", "\n".join(lines) + "\n")


def _table_of_names(session: Session, names: Iterable[str], **columns: Iterable[object]) -> pd.DataFrame:
    """A row for each name, with these columns and then its long name."""
    names = list(names)
    long_names = session.state.declared.long_names
    cells = {heading: list(values) for heading, values in columns.items()}
    if any(name in long_names for name in names):
        cells["Description"] = [long_names.get(name, "") for name in names]
    return with_tex(pd.DataFrame(cells, pd.Index(names, name="Symbol")), names_of(session.model()).tex)


def write_parameter_table(session: Session, options: Options) -> None:
    """Give the parameters as they stand, with those that the last steady state has set."""
    session.reader.settle(session.state)
    names = session.state.declared.names(PARAMETER)
    table = _table_of_names(session, names, Value=map(session.state.numbers.get, names))
    session.listener.table("Parameter values", explained(table, "this parameter has no value at this point"))


def write_definitions(session: Session, options: Options) -> None:
    """Give the symbol, the name and the long name of all that is declared."""
    kinds = {"Endogenous variables": [VARIABLE], "Shocks": [SHOCK, KNOWN_SHOCK], "Parameters": [PARAMETER]}
    for title, wanted in kinds.items():
        if names := session.state.declared.names(*wanted):
            session.listener.table(title, _table_of_names(session, names, Name=names), printed=False)


def write_prior_table(session: Session, options: Options) -> None:
    """Give each prior's shape, moments and bounds, and the interval that holds 90% of it."""
    model = session.model()
    if not model.priors:
        raise JaxreError("There are no priors. Add an estimated_params block before this.")
    table = prior_table(model.priors)
    table[["Lower bound", "Upper bound"]] = [list(map(float, prior.limits)) for prior in model.priors.values()]
    if all(prior.shape != "flat" for prior in model.priors.values()):
        table[["5%", "95%"]] = [prior.quantiles([0.05, 0.95]) for prior in model.priors.values()]
    session.listener.table("Priors", with_tex(table, names_of(model).tex))


def collect_latex_files(session: Session, options: Options) -> None:
    """Nothing is left to do: the command line collects them whether or not a file asks."""
    session.listener.note("At its end, jaxre run collects all tables and equations in report.tex.")
