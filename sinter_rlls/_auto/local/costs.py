"""One set of priors as the integer costs that the local search works with."""

import math

import numpy as np

from sinter_rlls._auto.min_sum import HEAVIEST, UNIT
from sinter_rlls._auto.tied_graph import ENTRIES, LINES_OF_PARTS, PARTS, TiedGraph, Weights, odds_of, part_of, weight_of
from sinter_rlls._jit.compiler import inline, step
from sinter_rlls._jit.structs import Bytes, Floats, Int16s, Int32s, Int64s, Lines, Struct, same_as, sized

IMPOSSIBLE = 1 << 22  # The cost of a mechanism of probability 0.
NEVER = 2**15 - 1  # A threshold that no pull passes.
QUIET = 150  # What a check far from any error is taken to tell its parts.
WORTH_ADDING = 250  # A part outside the focus is a candidate if its belief would be below this.
_TYPICAL = 6.5  # Where the typical fault has a larger weight, costs are scaled down so that it costs no more.
_LIGHT = 0.7  # A part of less weight, such as an erased one, is in every focus.
_SEED_PER_CHECK = 0.55  # What a check more adds to `seed_events`.
_SEED_PER_WEIGHT = 0.45  # What a unit more of weight adds to `seed_events`.
_SAME_UNIT = 1.4  # A shot's priors keep the model's unit if they change its faults' weights by a smaller factor.
_RARE = 0.9  # A part that weighs so many typical faults for each check waits for growth, or it would hide that need.
_HIGHEST = 30_000  # Of a threshold that can be passed.


class Costs(Struct):
    part: Int32s = sized(lambda n: n.parts)  # Of each part's own mechanism.
    pair: Int32s = sized(lambda n: n.entries)  # Of the pair of each tie entry.
    part_odds: Floats = PARTS  # The same two, as odds.
    pair_odds: Floats = ENTRIES
    marginal: Int16s = PARTS  # Of each part, by whichever of its mechanisms.
    marginal_weight: Floats = sized(lambda n: n.parts)
    seed_events: float  # As in `Effort`.
    seed_lines: Lines = LINES_OF_PARTS  # The next two, 32 parts at a time.
    growth_lines: Lines = LINES_OF_PARTS
    seed_threshold: Int16s = same_as("seed_lines")  # A part is in the first focus if more of its checks fired.
    growth_threshold: Int16s = same_as("growth_lines")  # How far above WORTH_ADDING its belief is with quiet checks.
    light: Int32s = PARTS  # In rising order.
    num_light: int
    is_listed: Bytes = PARTS  # Of each part: whether it is in that list.
    stamp: int
    priced_at: Int64s = PARTS  # Of each part: the stamp of the last changes that reached it.
    unit: float  # The cost of one unit of log-likelihood.
    typical: float  # The mean weight of a fault.
    usual_typical: float  # The mean weight of a fault under the model's priors.
    usual_odds: Floats = PARTS  # Of each part: its share in the model's mean.
    has_impossible: int  # How many parts' own mechanisms are.
    is_the_models: int  # Whether these are the model's priors, and so serve every shot that has none of its own.


@step
def load_costs(costs: Costs, graph: TiedGraph, weights: Weights, shot: int) -> None:
    """Price the whole graph, by the shot's row of `weights`."""
    costs.is_the_models, costs.has_impossible, costs.num_light = weights.row_step == 0, 0, 0
    for entry in range(len(costs.pair)):
        costs.pair_odds[entry] = odds_of(weights, shot, graph.tie_symbol[entry])
    for part in range(len(costs.part)):
        costs.part_odds[part], costs.is_listed[part] = odds_of(weights, shot, graph.part_symbol[part]), False
    _choose_unit(costs, graph)
    for entry in range(len(costs.pair)):
        costs.pair[entry] = _cost(costs, weight_of(weights, shot, graph.tie_symbol[entry]))
    for part in range(len(costs.part)):
        costs.part[part] = _cost(costs, weight_of(weights, shot, graph.part_symbol[part]))
        costs.has_impossible += costs.part[part] == IMPOSSIBLE
        _set_thresholds(costs, graph, part)


@inline
def _choose_unit(costs: Costs, graph: TiedGraph) -> None:
    """Also find the marginals. A few changed priors must not change the unit, as `change_costs` could not follow."""
    total = weighted = usual_total = usual_weighted = 0.0
    for part in range(len(costs.part)):
        odds, weight = _find_marginal(costs, graph, part), costs.marginal_weight[part]
        if costs.is_the_models:
            costs.usual_odds[part] = odds * (weight >= _LIGHT)
        if _LIGHT <= weight < np.inf:
            total, weighted = total + odds, weighted + odds * weight
            usual_total += costs.usual_odds[part]
            usual_weighted += costs.usual_odds[part] * weight
    costs.typical = weighted / total if total > 0 else _TYPICAL
    if costs.is_the_models:
        costs.usual_typical = costs.typical
    elif 1 / _SAME_UNIT < usual_weighted / usual_total / costs.usual_typical < _SAME_UNIT:
        costs.typical = costs.usual_typical
    costs.unit = UNIT * min(1.0, _TYPICAL / costs.typical)


@step
def change_costs(costs: Costs, graph: TiedGraph, weights: Weights, shot: int, is_undoing: bool) -> None:
    """Give the shot's changed symbols their odds, or the model's again. The work is in proportion to the changes."""
    for i in range(weights.change_start[shot], weights.change_start[shot + 1]):
        symbol = weights.changed_symbol[i]
        if is_undoing:
            odds, cost = odds_of(weights, shot, symbol), _cost(costs, weight_of(weights, shot, symbol))
        else:
            odds, cost = weights.new_odds[i], _cost(costs, max(0.0, -math.log(weights.new_odds[i])))
        if graph.place[symbol] >= 0:
            part = graph.place[symbol]
            costs.has_impossible += (cost == IMPOSSIBLE) - (costs.part[part] == IMPOSSIBLE)
            costs.part_odds[part], costs.part[part] = odds, cost
        else:
            for entry in ~graph.place[symbol], graph.tie_mirror[~graph.place[symbol]]:
                costs.pair_odds[entry], costs.pair[entry] = odds, cost
    costs.stamp += 1
    for i in range(weights.change_start[shot], weights.change_start[shot + 1]):
        for side in range(2):
            part = part_of(graph, weights.changed_symbol[i], side)
            if part >= 0 and costs.priced_at[part] != costs.stamp:
                _find_marginal(costs, graph, part)
                _set_thresholds(costs, graph, part)
                costs.priced_at[part] = costs.stamp
    _tidy_light(costs)


@inline
def _tidy_light(costs: Costs) -> None:
    """Drop the parts that are light no more, and sort the others by Shell's method."""
    light, count = costs.light, 0
    for i in range(costs.num_light):
        part = light[count] = light[i]
        costs.is_listed[part] = costs.marginal_weight[part] < _LIGHT
        count += costs.is_listed[part]
    costs.num_light = gap = count
    while gap > 1:
        gap = (gap + 1) // 3
        for i in range(gap, count):
            while i >= gap and light[i - gap] > light[i]:
                light[i - gap], light[i] = light[i], light[i - gap]
                i -= gap


@inline
def _find_marginal(costs: Costs, graph: TiedGraph, part: int) -> float:
    """Returns the summed odds of the part's mechanisms."""
    odds = costs.part_odds[part]
    for entry in range(graph.tie_start[part], graph.tie_start[part + 1]):
        odds += costs.pair_odds[entry]
    costs.marginal_weight[part] = max(0.0, -math.log(odds)) if odds > 0 else np.inf
    return float(odds)


@inline
def _set_thresholds(costs: Costs, graph: TiedGraph, part: int) -> None:
    degree = graph.part_start[part + 1] - graph.part_start[part]
    marginal = _cost(costs, costs.marginal_weight[part])
    costs.marginal[part] = min(marginal, HEAVIEST)
    # A single event is no reason to take any part but the lightest: it has dozens.
    events = math.ceil(costs.seed_events + _SEED_PER_CHECK * (degree - 3) + _SEED_PER_WEIGHT * (marginal / UNIT - 6))
    events = min(degree, _HIGHEST, max(events, 1 if marginal < 2 * UNIT else 2))
    if costs.marginal_weight[part] > _RARE * costs.typical * max(2, degree):
        events = min(degree, _HIGHEST) + 1
    excess = min(_HIGHEST, max(0, min(marginal, HEAVIEST) + QUIET * degree - WORTH_ADDING))
    costs.seed_threshold[part] = events - 1 if marginal < IMPOSSIBLE else NEVER
    costs.growth_threshold[part] = excess if marginal < IMPOSSIBLE else NEVER
    if costs.marginal_weight[part] < _LIGHT and not costs.is_listed[part]:
        costs.light[costs.num_light], costs.num_light, costs.is_listed[part] = part, costs.num_light + 1, True


@inline
def _cost(costs: Costs, weight: float) -> int:
    return int(np.rint(costs.unit * weight)) if weight < np.inf else IMPOSSIBLE
