"""Plot error budgets and comparisons. Each takes results by their titles, and gives a panel to each."""

import math
from typing import TYPE_CHECKING, Any

from sinter_rlls._analysis.budget import ErrorBudget
from sinter_rlls._analysis.evidence import binomial_interval
from sinter_rlls._analysis.ledger import Comparison
from sinter_rlls._files.pictures import as_text, new_figure, style_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_BARS = 30


def draw_budgets(budgets: dict[str, ErrorBudget]) -> "Figure":
    heights = [1.5 + 0.25 * min(_MOST_BARS, len(budget.sensitivities)) for budget in budgets.values()]
    figure = new_figure(8, sum(heights))
    panels: Any = figure.subplots(len(budgets), squeeze=False, height_ratios=heights)
    for axes, (title, budget) in zip(panels[:, 0], budgets.items(), strict=True):
        shown = [item for item in budget.sensitivities.items() if not math.isnan(item[1].value)][:_MOST_BARS]
        values, margins = [own.value for _, own in shown], [own.high - own.value for _, own in shown]
        axes.barh(range(len(shown)), values, xerr=margins)
        axes.set_yticks(range(len(shown)), [as_text(name) for name, _ in shown])
        rate = f"Logical error rate {budget.rate.rate:.2g}" if shown else "There is no budget"
        rest = f"; the largest {len(shown)} of {len(budget.sensitivities)}" * (
            len(budget.sensitivities) > len(shown) > 0
        )
        axes.set(title=f"{as_text(title)}\n{rate}{rest}", xlabel="Sensitivity, d ln(rate) / d ln(p)")
        axes.invert_yaxis()
    return figure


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
