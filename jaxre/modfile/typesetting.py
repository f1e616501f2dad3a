"""A file's equations as LaTeX, in the form in which it wrote them."""

from __future__ import annotations

import re
from typing import NamedTuple

from lark import Tree

from jaxre.expression.evaluator import subtrees, tokens
from jaxre.modfile.state import PARAMETER, Declarations
from jaxre.tables.tex import checked_formula, dated, name_as_formula, outline, with_script

# How tightly each kind of expression holds together. One that is looser than its place allows gets brackets.
COMPARISON, SUM, PRODUCT, POWER, ATOM = range(5)

_RELATIONS = {"<=": r"\le", ">=": r"\ge", "==": "=", "!=": r"\ne", "~=": r"\ne"}
_FUNCTIONS = {
    **{name: f"\\{name}" for name in "exp log ln sin cos tan sinh cosh tanh max min".split()},
    "log10": r"\log_{10}",
    "diff": r"\Delta",
    "normcdf": r"\Phi",
    "normpdf": r"\phi",
}
# A fraction cannot be broken across lines, so one with more names than this above or below is written with a slash.
MAX_NAMES_IN_FRACTION = 14


class _Piece(NamedTuple):
    text: str
    tightness: int

    def within(self, tightness: int) -> str:
        return self.text if self.tightness >= tightness else _bracketed(self.text)


def _bracketed(text: str) -> str:
    r"""LaTeX breaks no line between \left and \right, so brackets have a fixed size."""
    return rf"\biggl({text}\biggr)" if r"\frac" in text else f"({text})"


def _number(text: str) -> _Piece:
    mantissa, *exponent = re.split("[eEdD]", text)
    return _Piece(rf"{mantissa}\cdot 10^{{{int(exponent[0])}}}", PRODUCT) if exponent else _Piece(text, ATOM)


def _names_in(trees: list[Tree]) -> int:
    return sum(1 for tree in trees for _ in tree.find_data("name"))


def _whole_number(tree: Tree) -> int | None:
    """The value of a lead or a lag like -1; None for any other expression."""
    text = "".join(tree.scan_values(lambda _: True))
    return int(text) if re.fullmatch(r"[-+]?\d{1,6}", text) else None


class Typesetter:
    """Called with a parsed expression, it gives LaTeX for the inside of a formula.

    Args:
        declared: The names, with their symbols.
        has_dates: Whether variables have a period. In a static equation they have none.
        dates_at_end: Whether a predetermined variable is dated when it is chosen, as all others are.
    """

    def __init__(self, declared: Declarations, has_dates: bool, dates_at_end: bool = False) -> None:
        self._declared = declared
        self._has_dates = has_dates
        self._dates_at_end = dates_at_end

    def __call__(self, tree: Tree) -> str:
        return self._piece(tree).text

    def side(self, tree: Tree) -> str:
        """One side of an equation, where a comparison needs brackets."""
        return self._piece(tree).within(SUM)

    def symbol(self, name: str) -> str:
        """That of a name, without a period."""
        formula = checked_formula(self._declared.tex_names.get(name, "")) or name_as_formula(name)
        is_compound = {"+", "-", "/"} & set(outline(re.sub(r"\([^()]*\)", "", formula)))
        return f"({formula})" if is_compound else formula

    def _piece(self, tree: Tree, is_inline: bool = False) -> _Piece:
        signs = [str(token) for token in tokens(tree)]
        parts = subtrees(tree)
        match tree.data:
            case "number":
                return _number(signs[0])
            case "name":
                return self._name(signs[0], 0)
            case "prefix":
                return _Piece(signs[0] + self._piece(parts[0], is_inline).within(PRODUCT), SUM)
            case "sum":
                return self._chain(parts, signs, SUM, is_inline)
            case "comparison":
                return self._chain(parts, [_RELATIONS.get(sign, sign) for sign in signs], COMPARISON, is_inline)
            case "product":
                return self._product(parts, ["*", *signs], is_inline)
            case "power":
                base = self._piece(parts[0], is_inline).within(ATOM)
                return _Piece(with_script(base, "^", self._piece(parts[1], is_inline=True).text), POWER)
            case "call":
                return self._call(parts[0], parts[1:])
        # The several results of a MATLAB function, as in [a, b] = f(x).
        return _Piece(", ".join(map(self, parts)), SUM)

    def _name(self, name: str, shift: int) -> _Piece:
        kind = self._declared.kinds.get(name, PARAMETER)
        symbol = self.symbol(name)
        # A power of a name like \log z or \frac{I}{K} would seem to be that of its last part.
        is_operation = {r"\frac", r"\sqrt", r"\log", r"\ln", r"\exp"} & set(outline(symbol)) or re.match(
            r"\\Delta ?[^_^]", symbol
        )
        tightness = POWER if is_operation else ATOM
        if not self._has_dates or (kind == PARAMETER and (name in self._declared.kinds or not shift)):
            return _Piece(symbol, tightness)
        if self._dates_at_end and name in self._declared.predetermined:
            shift -= 1
        return _Piece(dated(symbol, shift), tightness)

    def _chain(self, parts: list[Tree], signs: list[str], tightness: int, is_inline: bool) -> _Piece:
        first, *others = (self._piece(part, is_inline) for part in parts)
        later = "".join(f" {sign} {piece.within(tightness + 1)}" for sign, piece in zip(signs, others))
        return _Piece(first.within(tightness) + later, tightness)

    def _factors(self, factors: list[Tree], is_inline: bool) -> _Piece:
        """A product without a division. A dot stands only before a number or a fraction."""
        pieces = [self._piece(factor, is_inline) for factor in factors]
        if len(pieces) == 1:
            return pieces[0]
        is_signed = factors[0].data == "prefix"
        text = pieces[0].text if is_signed else pieces[0].within(PRODUCT)
        for factor in (piece.within(PRODUCT) for piece in pieces[1:]):
            text += rf" \cdot {factor}" if re.match(r"\{*([\d.]|\\frac)", factor) else rf" \,\allowbreak {factor}"
        return _Piece(text, SUM if is_signed else PRODUCT)

    def _product(self, parts: list[Tree], signs: list[str], is_inline: bool) -> _Piece:
        """From left to right: a*b/c*d is a fraction, times d."""
        if not any("/" in sign for sign in signs):
            return self._factors(parts, is_inline)
        last = max(i for i, sign in enumerate(signs) if "/" in sign)
        is_inline = is_inline or max(_names_in(parts[:last]), _names_in([parts[last]])) > MAX_NAMES_IN_FRACTION
        above = self._product(parts[:last], signs[:last], is_inline)
        below = self._piece(parts[last], is_inline)
        if is_inline:
            quotient = _Piece(f"{above.within(PRODUCT)}/{below.within(POWER)}", SUM)
        else:
            quotient = _Piece(rf"\frac{{{above.text}}}{{{below.text}}}", POWER)
        if last == len(parts) - 1:
            return quotient
        rest = self._factors(parts[last + 1 :], is_inline).within(PRODUCT)
        return _Piece(rf"{quotient.within(PRODUCT)} \cdot {rest}", PRODUCT)

    def _call(self, head: Tree, arguments: list[Tree]) -> _Piece:
        inside = ", ".join(map(self, arguments))
        if head.data == "call":  # expectation(-1)(x)
            known_at = _whole_number(subtrees(head)[1]) or 0
            return (
                _Piece(dated(r"\mathrm{E}", known_at) + _bracketed(inside), POWER)
                if self._has_dates
                else _Piece(inside, SUM)
            )
        name = str(tokens(head)[0])
        shift = _whole_number(arguments[0]) if len(arguments) == 1 else None
        is_function = name not in self._declared.kinds and name.lower() in (*_FUNCTIONS, "sqrt", "abs", "steady_state")
        if shift is not None and name in self._declared.kinds:
            return self._name(name, shift)
        if is_function and name.lower() == "steady_state":
            at_rest = Typesetter(self._declared, has_dates=False)._piece(arguments[0])
            return _Piece(rf"\overline{{{at_rest.text}}}", ATOM) if self._has_dates else at_rest
        if is_function and name.lower() in ("sqrt", "abs"):
            return _Piece(rf"\sqrt{{{inside}}}" if name.lower() == "sqrt" else rf"\left|{inside}\right|", ATOM)
        return _Piece((_FUNCTIONS[name.lower()] if is_function else self.symbol(name)) + _bracketed(inside), POWER)
