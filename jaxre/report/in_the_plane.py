"""Plots of tables whose rows are points in a plane: a policy frontier, and a model's roots."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from jaxre.report.labels import Label, plain
from jaxre.report.style import BLUE, GREY, PanelSize, panels

_MAX_MODULUS = 3  # larger roots are only counted, since they would shrink the unit circle to a dot


def frontier_plot(table: pd.DataFrame, label: Label) -> Figure:
    """The second column against the first, with the weight written at both ends and in the middle."""
    figure, (ax,) = panels(1, size=PanelSize(5.5, 3.8))
    ax.plot(table.iloc[:, 0], table.iloc[:, 1], "o-", color=BLUE, markersize=4)
    ends_and_middle = table.iloc[[0, len(table) // 2, -1]]
    for weight, row in ends_and_middle.iterrows():
        ax.annotate(f"{weight:.2g}", row.iloc[:2], xytext=(6, 5), textcoords="offset points", fontsize=8)
    ax.set_xlabel(plain(table.columns[0]))
    ax.set_ylabel(plain(table.columns[1]))
    ax.set_title(f"Policy frontier, by the {plain(table.index.name)}")
    return figure


def roots_plot(table: pd.DataFrame, label: Label) -> Figure:
    """The roots in the complex plane, with the unit circle."""
    figure, (ax,) = panels(1, size=PanelSize(5.0, 4.2))
    angle = np.linspace(0, 2 * np.pi, 200)
    ax.plot(np.cos(angle), np.sin(angle), color=GREY, linewidth=0.8)
    shown = table[table["modulus"] < _MAX_MODULUS]
    ax.scatter(shown["real"], shown["imaginary"], color=BLUE)
    ax.set(aspect="equal", xlabel="real", ylabel="imaginary")
    hidden = len(table) - len(shown)
    ax.set_title(f"Roots, without {hidden} past modulus {_MAX_MODULUS}" if hidden else "Roots")
    return figure
