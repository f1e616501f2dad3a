"""A `Grid` drawn without Matplotlib's axes, for the many pictures of a report.

One of its axes takes 50 ms to make and to draw, nearly all for the ticks. Here the frames and the texts of all panels
are a few collections, which takes a tenth of that. The figure looks the same, but it is only for saving.
"""

from __future__ import annotations

import functools

import numpy as np
from jaxtyping import Float
from matplotlib.collections import LineCollection, PathCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.path import Path
from matplotlib.textpath import TextPath
from matplotlib.transforms import Affine2D

from jaxre.report.grid import BAND_OPACITY, TICK_SIZE, TITLE_SIZE, Grid, Numbers, Panel, Rectangle, laid_out
from jaxre.report.style import GREY

POINTS_PER_INCH = 72
# Lengths in inches, as Matplotlib has them by default.
_TICK = 0.05
_GAP = 0.1
_BELOW_NUMBERS = 0.36
_LEFT_OF_NUMBERS = 0.68
_LINE_SPACING = 1.3
_HEIGHT_OF_DIGITS = 0.73 * TICK_SIZE / POINTS_PER_INCH

Points = Float[np.ndarray, "points 2"]


@functools.lru_cache(maxsize=2048)
def _outline(text: str, size: float) -> tuple[Path, float]:
    """That of one line of text, in inches; and its width."""
    path = TextPath((0, 0), text, size=size).transformed(Affine2D().scale(1 / POINTS_PER_INCH))
    return path, np.asarray(path.vertices)[:, 0].max(initial=0.0)


class _Sketch:
    """Gathers what the panels hold, in inches from the figure's lower left corner."""

    def __init__(self, figure: Figure) -> None:
        self.figure = figure
        self.curves: list[tuple[Points, str, float, str]] = []
        self.areas: list[tuple[Points, str]] = []
        self.texts: list[tuple[Path, str]] = []

    def _rule(self, start: tuple[float, float], end: tuple[float, float]) -> None:
        self.curves.append((np.array([start, end]), "black", 0.8, "-"))

    def _write(
        self, text: str, x: float, y: float, size: float = TICK_SIZE, colour: str = "black", align: str = "centre"
    ) -> None:
        """The last line stands on y. The text is centred on x, or ends there if "right", or reads "upwards"."""
        for height, line in enumerate(reversed(text.split("\n"))):
            if line.strip():
                outline, width = _outline(line, size)
                shift = [-width if align == "right" else -width / 2, height * _LINE_SPACING * size / POINTS_PER_INCH]
                points = outline.vertices + np.array(shift)
                points = points[:, ::-1] * [-1, 1] if align == "upwards" else points
                self.texts.append((Path(points + np.array([x, y]), outline.codes), colour))

    def add(self, panel: Panel, rectangle: Rectangle, x_label: str, y_label: str) -> None:
        """Add one panel."""
        left, bottom, width, height = np.array(rectangle) * np.tile(self.figure.get_size_inches(), 2)
        x_ticks = panel.x_ticks()
        y_ticks = panel.y_ticks()

        def across(x: Numbers) -> Numbers:
            return left + width * np.clip((np.asarray(x, float) - x_ticks.low) / (x_ticks.high - x_ticks.low), 0, 1)

        def up(y: Numbers | float) -> Numbers:
            return bottom + height * (np.asarray(y, float) - y_ticks.low) / (y_ticks.high - y_ticks.low)

        for x, lower, upper, colour, _, is_spell in panel.areas:
            ends = np.concatenate([lower, upper[::-1]])
            outline = np.column_stack(
                [across(np.concatenate([x, x[::-1]])), bottom + height * ends if is_spell else up(ends)]
            )
            self.areas.append((outline[np.isfinite(outline).all(axis=1)], colour))
        for line in sorted(panel.lines, key=lambda line: line.x is not None):
            x = across(np.array(x_ticks[:2]) if line.x is None else line.x)
            points = np.column_stack(np.broadcast_arrays(x, up(line.y)))
            self.curves.append((points, line.colour, line.width, line.style))
            if line.marker:
                self.figure.add_artist(
                    Line2D(
                        *points.T,
                        color=line.colour,
                        marker=line.marker,
                        markersize=4,
                        linewidth=0,
                        transform=self.figure.dpi_scale_trans,
                    )
                )

        self._rule((left, bottom), (left + width, bottom))
        self._rule((left, bottom), (left, bottom + height))
        for place, text in zip(across(x_ticks.places), x_ticks.texts):
            self._rule((place, bottom), (place, bottom - _TICK))
            self._write(text, place, bottom - _GAP - _HEIGHT_OF_DIGITS)
        for place, text in zip(up(y_ticks.places), y_ticks.texts):
            self._rule((left, place), (left - _TICK, place))
            self._write(text, left - _GAP, place - _HEIGHT_OF_DIGITS / 2, align="right")
        self._write(panel.title, left + width / 2, bottom + height + _GAP, TITLE_SIZE)
        self._write(x_label, left + width / 2, bottom - _BELOW_NUMBERS, colour=GREY)
        self._write(y_label, left - _LEFT_OF_NUMBERS, bottom + height / 2, colour=GREY, align="upwards")

    def finish(self) -> None:
        """Put all that was gathered into the figure."""
        inches = self.figure.dpi_scale_trans
        if self.areas:
            outlines, colours = zip(*self.areas)
            self.figure.add_artist(
                PolyCollection(outlines, facecolors=colours, alpha=BAND_OPACITY, linewidths=0, transform=inches)
            )
        points, colours, widths, styles = zip(*self.curves)
        self.figure.add_artist(
            LineCollection(points, colors=colours, linewidths=widths, linestyles=list(styles), transform=inches)
        )
        paths, colours = zip(*self.texts)
        self.figure.add_artist(PathCollection(paths, facecolors=colours, linewidths=0, transform=inches))


def sketched(grid: Grid) -> Figure:
    """The figure, which pyplot does not know of."""
    figure, places = laid_out(grid, Figure)
    sketch = _Sketch(figure)
    for panel, place in zip(grid.panels, places):
        sketch.add(panel, *place)
    sketch.finish()
    return figure
