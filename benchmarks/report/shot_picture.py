"""The worked shot: a repetition code's detectors in space and time, with the focus and the incumbent."""

import itertools
from pathlib import Path

from matplotlib.figure import Figure

from benchmarks.measure.worked_shot import CHECKS, ROUNDS
from benchmarks.results_files import grouped, read_rows

_LOOKS = {
    "focus": {"color": "#9ecae1", "linewidth": 2, "label": "Part in the focus"},
    "answer": {"color": "#d62728", "linewidth": 4, "label": "Part of the incumbent"},
    "event": {"color": "black", "marker": "o", "linestyle": "", "zorder": 3, "label": "Detection event"},
}


def draw_worked_shot(path: Path) -> Figure:
    panels = grouped(read_rows(path), "panel")
    figure, legend = Figure(figsize=(12, 3.7), layout="constrained"), {}
    for axes, (title, rows) in zip(figure.subplots(1, len(panels), sharey=True), panels.items(), strict=True):
        weight = rows[0]["weight"] and f": weight {rows[0]['weight']:.1f}"
        axes.set(title=title + weight, xlim=(-1, CHECKS), xticks=[], xlabel="Checks, between two boundaries")
        axes.plot(*zip(*itertools.product(range(CHECKS), range(ROUNDS)), strict=True), ".", color="#bbbbbb")
        for row in rows:
            (round_a, a), (round_b, b) = divmod(row["first"], CHECKS), divmod(row["last"], CHECKS)
            if row["kind"] != "event" and row["first"] == row["last"]:
                b = -1 if a == 0 else CHECKS
            (legend[row["kind"]],) = axes.plot([a, b], [round_a, round_b], **_LOOKS[row["kind"]])
    figure.axes[0].set_ylabel("Round")
    figure.legend(handles=list(legend.values()), loc="outside lower center", ncols=3, frameon=False)
    return figure
