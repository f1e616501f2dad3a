"""The record of a run: printed as it goes, and saved as files and as one self-contained page."""

from __future__ import annotations

import base64
import dataclasses
import re
import sys
from collections.abc import Mapping
from html import escape
from pathlib import Path
from typing import Any

import pandas as pd

from jaxre.report.export import formatted, to_csv, to_json, to_latex

MAX_SHOWN_CELLS = 6000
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
    title: str
    stem: str
    html: list[str] = dataclasses.field(default_factory=list)
    notes: list[str] = dataclasses.field(default_factory=list)
    tables: dict[str, Any] = dataclasses.field(default_factory=dict)


def _slug(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9]+", "_", text).strip("_")[:80]


def _printable(text: str) -> str:
    """Without the control characters by which a user's text could steer a terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text)


def complain(text: str) -> None:
    print(_printable(text), file=sys.stderr, flush=True)


class Report:
    """Tables and figures are written as they come, so that a run which stops early leaves them behind."""

    def __init__(self, title: str, folder: Path, settings: dict[str, Any], quiet: bool) -> None:
        self.title, self.folder, self.settings, self.quiet = title, folder, settings, quiet
        self.sections: list[Section] = []
        self.warnings: list[str] = []
        self.files: list[str] = []
        self.labels: Mapping[str, str] = {}

    def say(self, text: str) -> None:
        if not self.quiet:
            print(_printable(text), flush=True)

    def begin(self, name: str, place: object = "") -> None:
        title = f"{name} ({place})" if place else name
        self.sections.append(Section(title, f"{len(self.sections) + 1:02d}_{_slug(name)}"))
        self.say(f"\n=== {title} ===")

    def note(self, text: str) -> None:
        self.sections[-1].notes.append(text)
        self.sections[-1].html.append(f"<p>{escape(text)}</p>")
        self.say(f"\n{text}")

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)
            complain(f"warning: {text}")

    def path(self, name: str, suffix: str) -> Path:
        """A new file of the present section."""
        stem, taken = f"{self.sections[-1].stem}_{_slug(name)}", {file.lower() for file in self.files}
        while f"{stem}{suffix}".lower() in taken:
            stem += "_"
        self.files.append(stem + suffix)
        self.folder.mkdir(parents=True, exist_ok=True)
        return self.folder / self.files[-1]

    def table(self, title: str, table: Any, decimals: int = 4, *, printed: bool = True, shown: bool = True) -> None:
        """A table that is not `shown` is only saved, as a long one beside its plot is."""
        table, section, path = pd.DataFrame(table), self.sections[-1], self.path(title.lower(), ".csv")
        path.write_text(to_csv(table, index=table.attrs.get("kind") != "sweep"), encoding="utf-8")
        section.tables[title] = {"file": path.name}
        section.html.append(f'<h3>{escape(title)}</h3><div class="file">{escape(path.name)}</div>')
        if not shown or table.empty:
            return
        if table.size > MAX_SHOWN_CELLS:
            self.say(f"\n{title.upper()}: too large to print; see {path.name}")
            return
        self.path(title.lower(), ".tex").write_text(to_latex(table, decimals), encoding="utf-8")
        section.tables[title] |= to_json(table)
        text = formatted(table, decimals).rename_axis(index=None, columns=[None] * table.columns.nlevels)
        section.html.append(f'<div class="scroll">{text.to_html(border=0, escape=True)}</div>')
        if printed:
            self.say(f"\n{title.upper()}\n\n{text.to_string(line_width=120)}")

    def figure(self, title: str, result: Any) -> None:
        from matplotlib import pyplot as plt

        from jaxre.report.plots import plot

        figure, path = plot(result, self.labels), self.path(title.lower(), ".png")
        figure.savefig(path, dpi=100)
        plt.close(figure)
        image = base64.b64encode(path.read_bytes()).decode()
        self.sections[-1].html.append(f'<img alt="{escape(title)}" src="data:image/png;base64,{image}">')

    def record(self) -> dict[str, Any]:
        sections = [{"title": s.title, "notes": s.notes, "tables": s.tables} for s in self.sections]
        return {"settings": self.settings, "warnings": self.warnings, "sections": sections, "files": self.files}

    def page(self, error: str | None) -> str:
        warnings = "".join(f'<p class="warning">{escape(text)}</p>' for text in filter(None, [error, *self.warnings]))
        links = " ".join(f'<a href="#{s.stem}">{escape(s.title)}</a>' for s in self.sections)
        body = "".join(f'<h2 id="{s.stem}">{escape(s.title)}</h2>\n' + "\n".join(s.html) for s in self.sections)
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
