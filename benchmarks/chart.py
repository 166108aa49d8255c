"""The README's chart."""

from pathlib import Path

from matplotlib.figure import Figure

_BARS = {
    "Two threads": ("sparsecolor, checked", "#1b6ca8"),
    "One tuned core": ("Numba on one core, unchecked", "#e08a3c"),
}


def draw(runs: dict[str, dict[str, tuple[float, int]]], path: Path) -> None:
    """Draw a panel for each graph, given its (seconds, colors) by method."""
    figure = Figure(figsize=(7.5, 3), layout="constrained")
    panels = figure.subplots(len(runs), squeeze=False)[:, 0]
    for axes, (graph, methods) in zip(panels, runs.items(), strict=True):
        for place, (method, (label, color)) in enumerate(_BARS.items()):
            seconds, colors = methods[method]
            bar = axes.barh(-place, seconds, color=color, label=label)
            axes.bar_label(bar, [f"{seconds:.1f} s, {colors} colors"], padding=3, size=9)
        axes.set_yticks([-0.5], [graph])
        axes.set(xticks=[], xmargin=0.25)
        axes.spines[["top", "right", "bottom"]].set_visible(False)
    figure.suptitle("From Parquet to colors in the process, on two cores")
    legend = panels[0].get_legend_handles_labels()
    figure.legend(*legend, loc="outside lower center", ncols=2, frameon=False, fontsize=8.5)
    figure.savefig(path, dpi=110)
