"""Plot comparisons: errors against time, with a panel for each title."""

from typing import TYPE_CHECKING, Any

from sinter_rlls._analysis.compare.ledger import Comparison
from sinter_rlls._analysis.statistics import binomial_interval
from sinter_rlls._files.pictures import as_text, new_figure, style_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def draw_comparisons(comparisons: dict[str, Comparison]) -> "Figure":
    """A decoder with no error stands as a triangle at its upper bound."""
    figure = new_figure(8, 5 * len(comparisons))
    panels: Any = figure.subplots(len(comparisons), squeeze=False)
    for axes, (title, result) in zip(panels[:, 0], comparisons.items(), strict=True):
        axes.set(xscale="log", yscale="log", title=as_text(title))
        axes.set(xlabel="Seconds for a shot", ylabel="Logical error rate for a kept shot")
        names, marks = [name for name, shots in result.shots.items() if shots], []
        for k, name in enumerate(names):
            errors, kept = result.errors[name], result.shots[name] - result.discards[name]
            time, (low, high) = result.seconds[name] / result.shots[name], binomial_interval(errors, kept)
            colour = style_of(k)["color"]
            axes.vlines(time, low or high / 2, high, colour, "solid" if errors else "dotted")
            marks += axes.plot(time, errors / kept if errors else high, "o" if errors else "v", color=colour)
        axes.legend(marks, [as_text(name) for name in names])
        axes.grid(alpha=0.4)
    return figure
