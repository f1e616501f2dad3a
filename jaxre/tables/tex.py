r"""Users' names as LaTeX. A TeX name passes only if it is made of known symbols and is sure to typeset.

So nothing in it can read or write a file, or define a command, however that is spelt: neither \input nor ^^5c nor
\csname is known.
"""

from __future__ import annotations

import functools
import re
import unicodedata
from collections.abc import Iterator, Mapping

MAX_LENGTH = 200  # this also bounds the nesting

_GREEK = """alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi chi
psi omega varepsilon vartheta varpi varrho varsigma varphi Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi
Omega""".split()
_OTHER_SYMBOLS = """ast star prime dagger ddagger circ bullet cdot times pm infty ell partial nabla Re Im aleph hbar
imath jmath sim approx le ge leq geq to rightarrow leftarrow uparrow downarrow top perp mid ldots dots sum prod int
log ln exp max min quad , ; ! % $ # & _ { } |""".split()
_SYMBOLS = frozenset(["\\ ", *(f"\\{name}" for name in _GREEK + _OTHER_SYMBOLS)])
_WITH_ONE_ARGUMENT = frozenset(
    f"\\{name}"
    for name in """hat widehat tilde widetilde bar overline underline dot ddot check breve acute grave vec sqrt mathrm
    mathbf mathit mathsf mathtt mathcal mathbb mathfrak boldsymbol""".split()
)
_WORDS = re.compile(r"\\(?:text|textrm|textit|mbox)\s*\{([A-Za-z0-9 .,()/-]*)\}")
_TOKEN = re.compile(rf"{_WORDS.pattern}|\\[A-Za-z]+|\\.|\S")
_CHARACTER = re.compile(r"[A-Za-z0-9+\-*/=<>()\[\]|,.:;!?]")
_DELIMITERS = frozenset(["(", ")", "[", "]", "|", ".", r"\{", r"\}"])

_SIGNS = {"≥": r"\ge", "≤": r"\le", "≠": r"\ne", "≈": r"\approx", "∞": r"\infty", "−": "-", "→": r"\to"}
_KNOWN = "ßæÆœŒøØłŁ–—‘’“”£€°±×²³§"
_ACCENTS = set("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327")
_ESCAPES = str.maketrans(
    {
        **{character: "\\" + character for character in "&%$#_{}"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        # At the start of a row, these would be read as part of the \\ that ends the row above.
        "[": "{[}",
        "*": "{*}",
    }
)


def _for_pdflatex(character: str) -> str:
    """It stops at control characters, and at all but accented Latin letters and a few signs."""
    if not character.isprintable():
        return " "
    if character in _SIGNS:
        return f"${_SIGNS[character]}$"
    letter, *accents = list(unicodedata.normalize("NFD", character))
    if character in _KNOWN or (letter.isascii() and len(accents) <= 1 and set(accents) <= _ACCENTS):
        return character
    found = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(letter, ""))
    if not found:
        return "?"
    name = found[2].lower().replace("lamda", "lambda")
    name = name if found[1] == "SMALL" else name.capitalize()
    return f"$\\{name}$" if name in _GREEK else name[0]


def latex_text(text: object) -> str:
    """Any text, as LaTeX that prints it."""
    return "" if text is None else "".join(map(_for_pdflatex, str(text).translate(_ESCAPES)))


def grouped(formula: str) -> str:
    """The formula in braces, so that it can take scripts. TeX ignores them around a lone accent, so that gets {}."""
    begins_with_command = formula.lstrip("{").startswith(tuple(_WITH_ONE_ARGUMENT))
    has_scripts = "^" in formula or "_" in formula
    return "{" + formula + "{}" * (begins_with_command and has_scripts) + "}"


class _Formula:
    """Reads the tokens of a formula, and writes them out with every argument in braces. A fault is a ValueError."""

    def __init__(self, text: str) -> None:
        self._tokens = [found[0] for found in _TOKEN.finditer(text)][::-1]

    def _next(self) -> str:
        if not self._tokens:
            raise ValueError("it ends too early")
        return self._tokens.pop()

    def up_to(self, end: str | None) -> str:
        """Atoms, each with at most one subscript and one superscript, until this token or else the last."""
        written = ""
        scripts: set[str] = set()
        while self._tokens or end:
            token = self._next()
            if token == end:
                break
            if token in ("^", "_", "'"):
                written += self._script(token, scripts)
            else:
                scripts = set()
                atom = self._atom(token)
                runs_on = re.search(r"\\[A-Za-z]+$", written) and atom[0].isalpha()
                written += " " + atom if runs_on else atom
        return written

    def _script(self, token: str, taken: set[str]) -> str:
        position = "_" if token == "_" else "^"
        if position in taken:
            raise ValueError("a double script")
        taken.add(position)
        return r"^{\prime}" if token == "'" else position + self._argument()

    def _argument(self) -> str:
        token = self._next()
        atom = self._atom(token)
        return atom if token == "{" else f"{{{atom}}}"

    def _delimiter(self) -> str:
        if (token := self._next()) not in _DELIMITERS:
            raise ValueError(token)
        return token

    def _atom(self, token: str) -> str:
        if token == "{":
            return grouped(self.up_to("}"))
        if token in _SYMBOLS or _CHARACTER.fullmatch(token):
            return token
        if token == r"\sqrt" and self._tokens[-1:] == ["["]:
            raise ValueError("a root of another degree")
        if token in _WITH_ONE_ARGUMENT:
            return token + self._argument()
        if token == r"\frac":
            return token + self._argument() + self._argument()
        if token == r"\left":
            return token + self._delimiter() + self.up_to(r"\right") + r"\right" + self._delimiter()
        if words := _WORDS.fullmatch(token):
            return r"\mathrm{" + words[1].replace(" ", "\\ ") + "}"
        raise ValueError(token)


def _braces(formula: str) -> Iterator[tuple[int, str, int]]:
    """Each token with its position, and the number of groups that are open after it."""
    depth = 0
    for found in re.finditer(r"\\[A-Za-z]+|\\.|\S", formula):
        depth += (found[0] in ("{", r"\left")) - (found[0] in ("}", r"\right"))
        yield found.start(), found[0], depth


def _closing(formula: str, opening: int) -> int:
    """The position of the brace that closes the outermost one at `opening`."""
    return next(place for place, _, depth in _braces(formula) if place > opening and not depth)


def outline(formula: str) -> list[str]:
    """The tokens of a formula that stand in no group."""
    return [token for _, token, depth in _braces(formula) if not depth and token != "}"]


def with_script(formula: str, position: str, script: str) -> str:
    """The formula with a subscript ("_") or a superscript ("^"). A subscript joins one that it has, after a comma."""
    taken = [place for place, token, depth in _braces(formula) if token == position and not depth]
    if not taken:
        return f"{formula}{position}{{{script}}}"
    if position == "_" and len(taken) == 1:
        end = _closing(formula, taken[0] + 1)
        return f"{formula[:end]},{script}{formula[end:]}"
    return f"{grouped(formula)}{position}{{{script}}}"


@functools.lru_cache(maxsize=4096)
def checked_formula(text: str) -> str | None:
    """A TeX name, for use between dollar signs; None if it might not typeset, or might do anything else."""
    try:
        formula = _Formula(text).up_to(None) if len(text) <= MAX_LENGTH else ""
    except ValueError:
        return None
    while formula.startswith("{") and _closing(formula, 0) == len(formula) - 1:
        formula = formula[1:-1]
    return formula if formula.strip("{}") else None


def name_as_formula(name: str) -> str:
    """A declared name that has no TeX name, for an equation. That of a Greek letter becomes the letter."""
    if name in _GREEK:
        return f"\\{name}"
    return name if len(name) == 1 and name.isalpha() else r"\mathit{" + name.replace("_", r"\_") + "}"


def dated(formula: str, shift: int) -> str:
    """A variable's symbol with its period."""
    return with_script(formula, "_", f"t{shift:+d}" if shift else "t")


def formula_for(label: object, tex_names: Mapping[str, str]) -> str | None:
    """The symbol for a table's label, like "beta", "stderr_e", "corr a, b" or "k(-1)"; None if the file has none."""

    def of(name: str) -> str | None:
        return checked_formula(tex_names[name]) if name in tex_names else None

    if not isinstance(label, str):
        return None
    if label in tex_names:
        return of(label)
    if (found := re.fullmatch(r"stderr[_ ](\w+)", label)) and (shock := of(found[1])):
        has_scripts = "^" in shock or "_" in shock  # which would be too small to read in a subscript
        return rf"\sigma({shock})" if has_scripts else rf"\sigma_{{{shock}}}"
    if (found := re.fullmatch(r"corr (\w+), *(\w+)", label)) and of(found[1]) and of(found[2]):
        return rf"\mathrm{{corr}}({of(found[1])}, {of(found[2])})"
    if (found := re.fullmatch(r"(\w+)\(([-+]\d{1,4})\)", label)) and (variable := of(found[1])):
        return dated(variable, int(found[2]))
    return None
