"""A picture of the `queries` suite."""

from pathlib import Path

from matplotlib.figure import Figure

from .results import Result, format_cell

OURS, PEERS = "#1f6fb2", "#a9b1ba"


def plot_queries(result: Result, path: Path) -> None:
    """One panel for each query, then size on disk and build time."""
    queries, sizes = result.tables[:2]
    panels = [(queries, column) for column in range(1, len(queries.header))]
    panels += [(sizes, 1), (sizes, 2)]
    figure = Figure(figsize=(11, 8), layout="constrained")
    figure.suptitle("One thread, forward strand. Shorter is better.")
    for axes, (table, column) in zip(figure.subplots(4, 2).flat, panels, strict=True):
        cells = {str(row[0]): row[column] for row in table.rows}
        values = {name: cell for name, cell in cells.items() if isinstance(cell, float)}
        colours = [OURS if name.startswith("fmagap") else PEERS for name in values]
        bars = axes.barh(list(values), list(values.values()), color=colours)
        axes.bar_label(bars, list(map(format_cell, values.values())), padding=3)
        axes.set_title(table.header[column], loc="left", fontsize=11, fontweight="bold")
        axes.set(xticks=[], xlim=(0, 1.15 * max(values.values())), ylim=(len(values) - 0.4, -0.6))
        axes.spines[["top", "right", "bottom"]].set_visible(False)
    figure.savefig(path, dpi=100)
