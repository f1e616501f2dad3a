"""The record of a run: printed as it goes, and saved as files and as one self-contained page."""

from __future__ import annotations

import base64
import dataclasses
import re
import sys
from collections.abc import Mapping
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from jaxre.model.parts import description_of
from jaxre.report.export import formatted, to_csv, to_json, to_latex

if TYPE_CHECKING:
    from jaxre.commands.listener import Plottable
    from jaxre.estimation.result import Result
    from jaxre.model.model import Model
    from jaxre.modfile.source import Place

MAX_SHOWN_CELLS = 6000  # a larger table is only saved
MAX_SLUG_LENGTH = 80  # file systems limit the length of a name
LINE_WIDTH = 120  # of a printed table
DOTS_PER_INCH = 100
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1a1a1a; max-width: 1200px; margin: 2em auto; padding: 0 1em }
p { white-space: pre-wrap } h2 { border-bottom: 1px solid #ccc; margin-top: 2em } h3 { margin-bottom: .3em }
nav a { margin-right: 1.2em; white-space: nowrap } a { color: #0072b2 }
img { max-width: 100%; display: block; margin: 1em 0 }
.scroll { overflow: auto; max-height: 44em }
table { border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums }
th, td { padding: .15em .7em; text-align: right; white-space: nowrap } tbody tr:nth-child(odd) { background: #f4f4f4 }
thead { position: sticky; top: 0; z-index: 1; background: #fff; box-shadow: 0 1px #999 }
tbody th { position: sticky; left: 0; text-align: left; background: #fff }
.settings td { text-align: left; white-space: normal }
.warning { border-left: 4px solid #d55e00; background: #fdf1e8; padding: .4em .8em; white-space: pre-wrap }
.file { color: #666; font-size: 13px }
"""


@dataclasses.dataclass
class Section:
    """The part of a report that belongs to one command.

    Attributes:
        title: The command and its place.
        stem: How the names of its files begin, and its anchor on the page.
        html: Its notes, tables and figures, in the order in which they came.
        notes: Their texts, for the record.
        tables: By title, the name of each table's file and, if it is shown, its cells.
    """

    title: str
    stem: str
    html: list[str] = dataclasses.field(default_factory=list)
    notes: list[str] = dataclasses.field(default_factory=list)
    tables: dict[str, dict[str, object]] = dataclasses.field(default_factory=dict)


def _slug(text: str) -> str:
    """The text as part of a file's name, with nothing in it that could lead to another folder."""
    return re.sub(r"[^A-Za-z0-9]+", "_", text).strip("_")[:MAX_SLUG_LENGTH]


def _printable(text: str) -> str:
    """The text without the control characters by which it could steer a terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text)


def complain(text: str) -> None:
    """Print a warning or an error, even in a quiet run."""
    print(_printable(text), file=sys.stderr, flush=True)


class Report:
    """The command line's `jaxre.commands.listener.Listener`.

    Tables and figures are printed and written as they come, so that a run which stops early leaves them behind.

    Attributes:
        title: That of the page.
        folder: Where the files go. It is made with the first of them.
        settings: What is needed to repeat the run.
        quiet: Whether only warnings are printed.
        sections: One for each command so far.
        warnings: Each text once.
        files: The names of all files so far.
    """

    def __init__(self, title: str, folder: Path, settings: Mapping[str, object], quiet: bool) -> None:
        self.title = title
        self.folder = folder
        self.settings = dict(settings)
        self.quiet = quiet
        self.sections: list[Section] = []
        self.warnings: list[str] = []
        self.files: list[str] = []
        self._labels: Mapping[str, str] = {}

    @property
    def _section(self) -> Section:
        return self.sections[-1]

    def say(self, text: str) -> None:
        """Print a text, unless the run is quiet."""
        if not self.quiet:
            print(_printable(text), flush=True)

    def begin(self, name: str, place: Place | None = None) -> None:
        """Begin the next section."""
        title = f"{name} ({place})" if place else name
        number = len(self.sections) + 1
        self.sections.append(Section(title, stem=f"{number:02d}_{_slug(name)}"))
        self.say(f"\n=== {title} ===")

    def work_on(self, model: Model) -> None:
        """Label the figures that follow with this model's long names."""
        long_names = description_of(model).long_names
        self._labels = {name: f"{text} ({name})" for name, text in long_names.items() if text != name}

    def note(self, text: str) -> None:
        """Print a paragraph, and put it on the page."""
        self._section.notes.append(text)
        self._section.html.append(f"<p>{escape(text)}</p>")
        self.say(f"\n{text}")

    def warn(self, text: str) -> None:
        """Print a warning and put it at the top of the page, once for each text."""
        if text not in self.warnings:
            self.warnings.append(text)
            complain(f"warning: {text}")

    def posterior(self, result: Result) -> None:
        """Add the sampler's settings to those of the run."""
        self.settings |= {name: value for name, value in result.settings.items() if name != "start"}

    def new_file(self, name: str, suffix: str) -> Path:
        """Return the path for a new file of the present section. It differs from all others in more than case."""
        stem = f"{self._section.stem}_{_slug(name)}"
        taken = {file.lower() for file in self.files}
        while f"{stem}{suffix}".lower() in taken:
            stem += "_"
        self.files.append(stem + suffix)
        self.folder.mkdir(parents=True, exist_ok=True)
        return self.folder / (stem + suffix)

    def table(
        self,
        title: str,
        table: pd.DataFrame | pd.Series,
        decimals: int = 4,
        *,
        printed: bool = True,
        shown: bool = True,
    ) -> None:
        """Save a table as CSV. If it is `shown`, also save it as LaTeX, put it on the page and perhaps print it."""
        frame = pd.DataFrame(table)
        path = self.new_file(title.lower(), ".csv")
        path.write_text(to_csv(frame), encoding="utf-8")
        self._section.tables[title] = {"file": path.name}
        self._section.html.append(f'<h3>{escape(title)}</h3><div class="file">{escape(path.name)}</div>')
        if not shown or frame.empty:
            return
        if frame.size > MAX_SHOWN_CELLS:
            self.say(f"\n{title.upper()}: too large to print; see {path.name}")
            return
        self._show(title, frame, decimals, printed)

    def _show(self, title: str, frame: pd.DataFrame, decimals: int, printed: bool) -> None:
        """Give the cells of a table to LaTeX, the record, the page and, if it is `printed`, the terminal."""
        self.new_file(title.lower(), ".tex").write_text(to_latex(frame, decimals), encoding="utf-8")
        self._section.tables[title] |= to_json(frame)
        cells = formatted(frame, decimals).rename_axis(index=None, columns=[None] * frame.columns.nlevels)
        self._section.html.append(f'<div class="scroll">{cells.to_html(border=0, escape=True)}</div>')
        if printed:
            self.say(f"\n{title.upper()}\n\n{cells.to_string(line_width=LINE_WIDTH)}")

    def figure(self, title: str, subject: Plottable) -> None:
        """Plot a table or a result, save the figure, and embed it in the page."""
        from matplotlib import pyplot as plt

        from jaxre.report.plots import plot

        figure = plot(subject, self._labels)
        path = self.new_file(title.lower(), ".png")
        figure.savefig(path, dpi=DOTS_PER_INCH)
        plt.close(figure)
        image = base64.b64encode(path.read_bytes()).decode()
        self._section.html.append(f'<img alt="{escape(title)}" src="data:image/png;base64,{image}">')

    def record(self) -> dict[str, object]:
        """Return the report's part of run.json."""
        sections = [
            {"title": section.title, "notes": section.notes, "tables": section.tables} for section in self.sections
        ]
        return {"settings": self.settings, "warnings": self.warnings, "sections": sections, "files": self.files}

    def page(self, error: str | None) -> str:
        """Return the whole report as one HTML page, which loads nothing. The error that ended the run comes first."""
        alerts = [error, *self.warnings]
        warnings = "".join(f'<p class="warning">{escape(text)}</p>' for text in alerts if text)
        links = " ".join(f'<a href="#{section.stem}">{escape(section.title)}</a>' for section in self.sections)
        body = "".join(_section_html(section) for section in self.sections)
        settings = "".join(
            f"<tr><th>{escape(name)}</th><td>{escape(str(value))}</td></tr>" for name, value in self.settings.items()
        )
        return f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>{escape(self.title)}</title><style>{_STYLE}</style></head>
<body><h1>{escape(self.title)}</h1><nav>{links} <a href="#settings">settings</a></nav>{warnings}
{body}
<h2 id="settings">Settings</h2><table class="settings">{settings}</table></body></html>
"""


def _section_html(section: Section) -> str:
    heading = f'<h2 id="{section.stem}">{escape(section.title)}</h2>\n'
    return heading + "\n".join(section.html)
