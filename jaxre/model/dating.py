"""Where the higher orders find each term of the equations, among the variables of the first-order form."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from jaxre.model.equations import Term
from jaxre.model.first_order import FirstOrderForm
from jaxre.nonlinear.perturbation.coefficients import Dating


def dating_of(terms: Sequence[Term], form: FirstOrderForm) -> Dating:
    """The place of each term, and of the news about it. A term that the form does not know is a constant."""
    variables = form.names.variables
    meanings = [form.meanings[name] for name in variables]
    stack = [
        *(_later(meanings[row], -1) for row in form.lagged),
        *meanings,
        *(_later(meanings[row], +1) for row in form.led),
        *(Term(name, 0) for name in form.names.shocks),
    ]
    # Today's auxiliary variable for x(+1) is only its expectation, so a lead must be read from tomorrow's variables.
    # Those come later in the stack, and so win. For a lag or a shock, both of its places hold the same number.
    place_of = {term: place for place, term in enumerate(stack)}
    places = [place_of.get(term, len(stack)) for term in terms]

    row_of = {meaning: row for row, meaning in enumerate(meanings)}
    longest_lead = max((term.shift or 0 for term in terms), default=0)
    news = np.full((max(longest_lead, 0), len(terms)), len(variables))
    for column, term in enumerate(terms):
        for period in range(1, (term.shift or 0) + 1):
            news[period - 1, column] = row_of.get(_later(term, -period), len(variables))
    return Dating(form.lagged, form.led, np.array(places, int), news)


def _later(term: Term, periods: int) -> Term:
    return Term(term.name, (term.shift or 0) + periods)
