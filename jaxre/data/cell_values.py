"""What one cell holds: a gap, or a number as people in different countries write it."""

from __future__ import annotations

import contextlib
import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, TypeAlias

from jaxre.errors import JaxreError
from jaxre.tables.dates import is_date

Cell: TypeAlias = object
"""Text, or a number, a date or a truth value from a spreadsheet. Once cleaned, an empty cell is ""."""

# The ways to mark a missing value, in lower case. Rows of points or dashes do too, of any length.
GAPS = frozenset(["", *"na n/a #n/a #na #nv #n/d n.a. n.a (na) nd n.d. nan null none <na> missing".split()])
# Eurostat's colon may carry a flag that gives the reason, and Stata writes its kinds of gap as .a to .z.
_OTHER_GAPS = re.compile(r"\.+|-+|\u2014|:( ?@?[a-z]{1,3})?|\.[a-z]")
# What a spreadsheet shows where a formula fails, in any language: #DIV/0!, #REF!, #NAME?, #WERT!, Err:502.
_ERROR_VALUE = re.compile(r"#[^\s#]+[!?]|Err:\d{3}")

# The minus sign, the en dash and the curly apostrophe of typeset text.
_LOOKALIKES = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'"})
_ZERO_WIDTH = re.compile("[\u200b-\u200d\u2060]")
_SUPERSCRIPT = re.compile("(?<=[0-9])([\u00b2\u00b3\u00b9\u2070\u2074-\u2079]+)[)\u207e]?")

_NUMBER = re.compile(r"[-+]?([.,' ]*+\d[\d.,' ]*+([eEdD][-+]?\d+)?|inf)", re.IGNORECASE)
_GROUPS_OF_THOUSANDS = re.compile(r"[-+]?\d{1,3}([.,' ]\d{3})+")
_DECIMALS_OR_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # like 1,234
# A flag says that a number is provisional, revised or the like. Without a space, b, k and m may be magnitudes.
_FLAG = re.compile(
    r"""(?<=\d)(
        [ ]?[preERP]                                # 3p
        | [ ](?!dec|feb|sep)[bcdefinprsuz]{1,3}     # Eurostat's 3 bp, but no month
        | [ ]?[(\[]([a-zA-Z]{1,3}|\d)[)\]]          # 3 (p), and the footnote in 3 [1]
        | [ ]?[*\u2020]+                            # 3*
    )$""",
    re.VERBOSE,
)
# It also matches a faulty number, like (1.5) or $3, which must give an error and not be passed over as text.
_STARTS_LIKE_A_NUMBER = re.compile(r"[-+(]?\W?\d")
_ACCOUNTANTS_NEGATIVE = re.compile(r"\([\d.,]+\)|[\d.,]+-")
_WORD = re.compile(r"[^\W\d]{4}")


class WrittenNumber(NamedTuple):
    """The text of a number, and the place in the file where it stands."""

    place: str
    text: str


def cleaned(cell: Cell) -> Cell:
    """The cell without outer spaces and invisible characters, and with plain signs for typeset ones."""
    if cell is None:
        return ""
    if isinstance(cell, float) and cell.is_integer():
        return int(cell)  # so that the year 1990.0 reads as 1990
    if not isinstance(cell, str):
        return cell
    if cell.isascii():
        return cell.strip()
    text = _SUPERSCRIPT.sub(r"(\1)", cell)  # or the mark of a footnote would become one more digit
    text = unicodedata.normalize("NFKC", text).translate(_LOOKALIKES)
    return _ZERO_WIDTH.sub("", text).strip()


def is_error_value(cell: Cell) -> bool:
    """Whether the cell holds the error of a spreadsheet's formula. #N/A is none: people write it for a gap."""
    return isinstance(cell, str) and bool(_ERROR_VALUE.fullmatch(cell))


def is_gap(cell: Cell) -> bool:
    """Whether the cell is empty, marks a missing value, or holds a spreadsheet's error in place of one."""
    if isinstance(cell, str):
        text = cell.lower()
        return text in GAPS or bool(_OTHER_GAPS.fullmatch(text)) or is_error_value(cell)
    return cell != cell  # true of NaN, and of pandas' missing date


def without_flag(text: str) -> str:
    """The text of a number without the flag at its end, if it has one."""
    return text if text[-1:].isdigit() else _FLAG.sub("", text)


def is_number(cell: Cell) -> bool:
    """Whether the cell is a number, or looks like one under either decimal mark. It may have a flag."""
    if isinstance(cell, str):
        return bool(_NUMBER.fullmatch(without_flag(cell)))
    return isinstance(cell, int | float) and not isinstance(cell, bool)


def has_flag(cell: Cell) -> bool:
    """Whether the cell is a number with a flag, like 3p."""
    return isinstance(cell, str) and without_flag(cell) != cell and is_number(cell)


def starts_like_a_number(cell: Cell) -> bool:
    """Whether the cell begins with a digit, perhaps after a sign, a bracket or a currency."""
    return bool(_STARTS_LIKE_A_NUMBER.match(str(cell)))


def is_meant_as_number(cell: Cell) -> bool:
    """Whether the cell is a number or a faulty one, like 3x, and not a remark, like "1) Provisional"."""
    return is_number(cell) or (starts_like_a_number(cell) and not _WORD.search(str(cell)))


def is_evident_date(cell: Cell) -> bool:
    """Whether the cell is a date that could not be an observation, as 1990 and 199001 could."""
    return not without_flag(str(cell)).isdigit() and is_date(cell)


def most(cells: Sequence[Cell], test: Callable[[Cell], object]) -> bool:
    """Whether more than half of the cells pass the test."""
    half = len(cells) / 2
    passed = 0
    for tried, cell in enumerate(cells, 1):
        passed += bool(test(cell))
        if passed > half or tried - passed >= half:  # the rest cannot change the answer
            break
    return passed > half


def without_blanks(cells: Iterable[Cell]) -> list[Cell]:
    """The cells in which something is written, be it only NA."""
    return [cell for cell in cells if cell != ""]


def without_gaps(cells: Iterable[Cell]) -> list[Cell]:
    """The cells that are neither empty nor marked as missing."""
    return [cell for cell in cells if not is_gap(cell)]


def _implied_decimal_mark(marks: list[str]) -> str:
    """Of a number's points and commas the last is the decimal mark, unless all are alike, as in 1.000.000."""
    only_parts_thousands = len(marks) > 1 and len(set(marks)) == 1
    if only_parts_thousands:
        return "," if marks[0] == "." else "."
    return marks[-1]


def decimal_mark(numbers: Iterable[WrittenNumber], delimiter: str | None) -> str:
    """The decimal mark of a file, "." or ",", from all the numbers that it holds as text.

    A number like 1,234 settles nothing, since its mark may part thousands. If there are no others, 1.234 is
    taken to have a decimal point, except between semicolons: those go with decimal commas.

    Raises:
        JaxreError: If the file uses both marks, or leaves the question open.
    """
    first_with: dict[str, WrittenNumber] = {}
    ambiguous: list[WrittenNumber] = []
    for number in numbers:
        marks = re.findall(r"[.,]", number.text)
        if not marks:
            continue
        if not _DECIMALS_OR_THOUSANDS.fullmatch(without_flag(number.text)):
            first_with.setdefault(_implied_decimal_mark(marks), number)
        elif marks[0] == "," or delimiter == ";":
            ambiguous.append(number)

    comma = first_with.get(",")
    point = first_with.get(".")
    if comma and point:
        raise JaxreError(
            f"{comma.place}: '{comma.text}' has a decimal comma, but '{point.text}' at {point.place} a "
            "point. Use one of them throughout."
        )
    if ambiguous and not first_with:
        raise JaxreError(
            f"{ambiguous[0].place}: In '{ambiguous[0].text}' the mark may be a decimal one or part thousands. "
            "Say which, with decimal=',' or decimal='.'."
        )
    return "," if comma else "."


def _as_float(cell: Cell, decimal: str) -> float:
    """The value of a cell that looks like a number; a ValueError if it is none under this decimal mark."""
    if isinstance(cell, int | float):
        return float(cell)
    text = without_flag(str(cell)).lower().replace("d", "e")  # Fortran and MATLAB also write 1d-3
    whole, _, fraction = text.partition(decimal)
    if _GROUPS_OF_THOUSANDS.fullmatch(whole):
        whole = re.sub(r"[.,' ]", "", whole)
    elif "." in whole:
        raise ValueError("A point that is neither the decimal mark nor parts thousands.")
    return float(f"{whole}.{fraction}" if fraction else whole)


def observation(cell: Cell, decimal: str, place: str, series: str) -> float:
    """The finite number in a cell, or NaN for a gap. Anything else is an error that names `place` and `series`."""
    if is_gap(cell):
        return math.nan
    if is_number(cell):
        with contextlib.suppress(ValueError, OverflowError):
            value = _as_float(cell, decimal)
            if math.isfinite(value):
                return value
    is_accountants = _ACCOUNTANTS_NEGATIVE.fullmatch(str(cell))
    advice = (
        "If it is negative, put a minus sign before it." if is_accountants else "Write plain numbers, and NA for a gap."
    )
    raise JaxreError(f"{place}: '{cell}' in the column '{series}' is not a number. {advice}")
