"""The words with which statistical offices head their columns and rows.

They only announce what a column holds, or rank the candidates: a table with other words is read by its contents.
Headings are compared as `plain` makes them, so "TIME_PERIOD", "TimePeriod" and "Time period" are one.
"""

from __future__ import annotations

import re

from jaxre.data.cell_values import Cell


def _phrases(text: str) -> frozenset[str]:
    """The phrases in a text, which has hyphens between the words of each."""
    return frozenset(phrase.replace("-", " ") for phrase in text.split())


YEARS = _phrases("year years yr jahr annee année an anno año ano jaar")
QUARTERS = _phrases("quarter quarters qtr quartal trimestre kwartaal")
MONTHS = _phrases("month months monat mois mes mese maand")
# "data" is Italian and Portuguese for date.
WHOLE_DATES = _phrases(
    """date dates time period periods obs observation observation-date time-period ref-date sasdate datum zeit fecha
    data période periode perioden periodo zeitraum timestamp datetime"""
)
DATES = YEARS | QUARTERS | MONTHS | WHOLE_DATES
DATES_OR_SERIES = _phrases("an data obs observation")
"""People call a series so, too."""

SDMX_VALUE = "obs value"
VALUES = _phrases("obs-value observation-value value values data-value wert valeur valor valore")
"""The one column of numbers in a long table."""

NAME_ROWS = _phrases("cdid code series-id series-code series-key mnemonic ticker")
"""Among several rows above the data, these hold the names."""

DESCRIPTION_ROWS = _phrases(
    """transform transformation tcode factors unit units pre-unit unit-multiplier multiplier scale decimals currency
    frequency source base-year last-update release-date next-release no-obs series-start series-end period-unit
    einheit dimension dezimalstellen basisjahr stand-vom quelle kategorie category format-der-zeitangabe
    time-format-code id-bank"""
)
"""Rows above the data that describe the series, also with numbers: FRED-MD's codes, the Bundesbank's decimals."""

# Of the following, one word in a heading is enough.
SIDE_DATES = _phrases("update updated release released vintage realtime published revised")
"""Dates of publication, which are not those of the observations."""

ATTRIBUTES = SIDE_DATES | _phrases(
    """flag flags status conf confidentiality note notes footnote footnotes comment comments remark
    remarks source decimal decimals action terminated"""
)
"""What may change from one observation to the next without making another series."""

SUBJECTS = _phrases("series indicator variable measure subject item transaction concept mnemonic ticker")
"""What is measured, and so the best name for a series."""

MULTIPLIERS = _phrases("mult multiplier scale scalar power")
QUALIFIERS = MULTIPLIERS | _phrases(
    "unit units uom freq frequency adj adjustment key structure dataflow title description descriptor"
)
"""These tell series apart only if nothing else does."""

CODES = SUBJECTS | _phrases("id code country geo area region line")
"""Numbers under such a heading are labels, not observations."""


def plain(heading: Cell) -> str:
    """A heading as words in lower case. Of SDMX's "CODE: Label" it is the code."""
    code = str(heading).partition(":")[0]
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", code)
    return " ".join(re.findall(r"[^\W_]+", spaced.lower()))


def mentions(heading: Cell, words: frozenset[str]) -> bool:
    """Whether one of the words is in the heading."""
    return not words.isdisjoint(plain(heading).split())


def is_attribute(heading: Cell) -> bool:
    """Whether a column describes single observations, as "Flags" and SDMX's "OBS_PRE_BREAK" do."""
    is_of_sdmx = str(heading).startswith(("OBS_", "Observation ", "Pre-Break"))
    return is_of_sdmx or mentions(heading, ATTRIBUTES)


def names_the_subject(heading: Cell) -> bool:
    """Whether a column says what is measured, as "Series Code" does, but not "Country Name" or "Unit of measure"."""
    if plain(heading) in ("name", "code"):
        return True
    return mentions(heading, SUBJECTS) and not mentions(heading, QUALIFIERS | ATTRIBUTES)
