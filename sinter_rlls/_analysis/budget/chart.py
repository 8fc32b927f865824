"""Plot error budgets, with a panel for each title."""

import math
from typing import TYPE_CHECKING, Any

from sinter_rlls._analysis.budget.api import ErrorBudget
from sinter_rlls._files.pictures import as_text, new_figure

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
        if len(budget.sensitivities) > len(shown) > 0:
            rate += f"; the largest {len(shown)} of {len(budget.sensitivities)}"
        axes.set(title=f"{as_text(title)}\n{rate}", xlabel="Sensitivity, d ln(rate) / d ln(p)")
        axes.invert_yaxis()
    return figure
