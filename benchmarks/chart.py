"""The README's chart."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

_BARS = {
    "floor": ("Read, deduplicate, count degrees", "#b8b8b8"),
    "spark": ('sparsecolor, engine="spark"', "#8fb8d8"),
    "auto": ("sparsecolor", "#1b6ca8"),
    "one core": ("Numba on one core, unchecked", "#e08a3c"),
}


def draw(seconds: dict[str, dict[str, float]], path: Path) -> None:
    """Draw a group of bars for each graph, given its seconds by method."""
    figure = Figure(figsize=(7.5, 3.2), layout="constrained")
    axes, places = figure.subplots(), np.arange(len(seconds))
    for offset, (method, (label, color)) in enumerate(_BARS.items()):
        times = [row[method] for row in seconds.values()]
        bars = axes.barh(places + 0.22 * (offset - 1.5), times, 0.2, color=color, label=label)
        axes.bar_label(bars, fmt="%.1f s", padding=3, size=9)
    axes.set_yticks(places, list(seconds))
    axes.invert_yaxis()
    axes.set(title="A DataFrame of ten million edges, on two cores", xticks=[])
    axes.spines[["top", "right", "bottom"]].set_visible(False)
    figure.legend(loc="outside lower center", ncols=2, frameon=False, fontsize=8.5)
    figure.savefig(path, dpi=110)
