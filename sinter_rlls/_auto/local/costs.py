"""One set of priors as the integer costs that the local search works with."""

import math

import numpy as np

from sinter_rlls._auto.min_sum import HEAVIEST, UNIT
from sinter_rlls._auto.tied_graph import TiedGraph, Weights, weight_of
from sinter_rlls._jit.compiler import inline, step
from sinter_rlls._jit.simd import LANES
from sinter_rlls._jit.structs import Floats, Int16s, Int32s, Lines, Struct, lines

IMPOSSIBLE = 1 << 22  # The cost of a mechanism of probability 0.
NEVER = 2**15 - 1  # A threshold that no pull passes.
QUIET = 150  # What a check far from any error is taken to tell its parts.
WORTH_ADDING = 250  # A part outside the focus is a candidate if its belief would be below this.
_TYPICAL = 6.5  # Where the typical fault has a larger weight, costs are scaled down so that it costs no more.
_LIGHT = 0.7  # A part of less weight, such as an erased one, is in every focus.
_SEED_EVENTS = 2.2  # A part of three checks and a weight of 6 is in the first focus if so many of them fired.
_SEED_PER_CHECK = 0.45
_SEED_PER_WEIGHT = 0.25
_HIGHEST = 30_000  # Of a threshold that can be passed.


class Costs(Struct):
    part: Int32s  # Of each part's own mechanism.
    pair: Int32s  # Of the pair of each tie entry.
    part_odds: Floats  # The same two, as odds.
    pair_odds: Floats
    marginal: Int16s  # Of each part, by whichever of its mechanisms.
    marginal_weight: Floats
    seed_threshold: Int16s  # Of each part: it is in the first focus if more of its checks fired than this.
    growth_threshold: Int16s  # Of each part: how far above WORTH_ADDING its belief is while its checks are quiet.
    seed_lines: Lines  # The same two, 32 parts at a time.
    growth_lines: Lines
    light: Int32s
    num_light: int
    num_light_before: int  # Before the shot's changes.
    unit: float  # The cost of one unit of log-likelihood.
    has_impossible: int  # Whether some part's own mechanism is.
    is_the_models: int  # Whether these are the model's priors, and so serve every shot that has none of its own.


def new_costs(graph: TiedGraph) -> Costs:
    num_parts = len(graph.part_symbol)
    seed_threshold, growth_threshold = (lines(num_parts // LANES + 1) for _ in range(2))
    return Costs(
        part=np.zeros(num_parts, np.int32),
        pair=np.zeros(len(graph.tie_symbol), np.int32),
        part_odds=np.zeros(num_parts),
        pair_odds=np.zeros(len(graph.tie_symbol)),
        marginal=np.zeros(num_parts, np.int16),
        marginal_weight=np.zeros(num_parts),
        seed_threshold=seed_threshold.ravel(),
        growth_threshold=growth_threshold.ravel(),
        seed_lines=seed_threshold,
        growth_lines=growth_threshold,
        light=np.zeros(num_parts + 1, np.int32),
    )


@step
def load_costs(costs: Costs, graph: TiedGraph, weights: Weights, shot: int) -> None:
    """Price the whole graph, by the shot's row of `weights`."""
    for entry in range(len(costs.pair)):
        costs.pair_odds[entry] = _odds_of(weights, shot, graph.tie_symbol[entry])
    total = weighted = 0.0
    for part in range(len(costs.part)):
        costs.part_odds[part] = _odds_of(weights, shot, graph.part_symbol[part])
        odds = _find_marginal(costs, graph, part)
        if _LIGHT <= costs.marginal_weight[part] < np.inf:
            total, weighted = total + odds, weighted + odds * costs.marginal_weight[part]
    costs.unit = UNIT * min(1.0, _TYPICAL * total / weighted) if total > 0 else UNIT
    costs.is_the_models, costs.has_impossible, costs.num_light = weights.row_step == 0, False, 0
    for entry in range(len(costs.pair)):
        costs.pair[entry] = _cost(costs, weight_of(weights, shot, graph.tie_symbol[entry]))
    for part in range(len(costs.part)):
        costs.part[part] = _cost(costs, weight_of(weights, shot, graph.part_symbol[part]))
        costs.has_impossible |= costs.part[part] == IMPOSSIBLE
        _set_thresholds(costs, graph, part)


@step
def change_costs(costs: Costs, graph: TiedGraph, weights: Weights, shot: int, is_undoing: bool) -> None:
    """Add to the model's odds what the shot does, or take it away again. The work is in proportion to the changes."""
    num_light = costs.num_light
    for i in range(weights.change_start[shot], weights.change_start[shot + 1]):
        symbol = weights.changed_symbol[i]
        odds, weight = _odds_of(weights, shot, symbol), weight_of(weights, shot, symbol)
        if not is_undoing:
            odds = min(1.0, odds + weights.added_odds[i])
            weight = -math.log(odds)
        if graph.place[symbol] >= 0:
            part = graph.place[symbol]
            costs.part_odds[part], costs.part[part] = odds, _cost(costs, weight)
            _price_anew(costs, graph, part)
        else:
            for entry in ~graph.place[symbol], graph.tie_mirror[~graph.place[symbol]]:
                costs.pair_odds[entry], costs.pair[entry] = odds, _cost(costs, weight)
                _price_anew(costs, graph, graph.tie_partner[graph.tie_mirror[entry]])
    if is_undoing:
        costs.num_light = costs.num_light_before
    else:
        costs.num_light_before = num_light


@inline
def _price_anew(costs: Costs, graph: TiedGraph, part: int) -> None:
    was_light, num_light = costs.marginal_weight[part] < _LIGHT, costs.num_light
    _find_marginal(costs, graph, part)
    _set_thresholds(costs, graph, part)
    if was_light:
        costs.num_light = num_light  # It is in the list already.


@inline
def _odds_of(weights: Weights, shot: int, symbol: int) -> float:
    first = shot * weights.row_step
    return float(weights.probability[first + symbol] / weights.probability[first + (symbol & ~3)])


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
    events = math.ceil(_SEED_EVENTS + _SEED_PER_CHECK * (degree - 3) + _SEED_PER_WEIGHT * (marginal / UNIT - 6))
    events = min(degree, _HIGHEST, max(events, 1 if marginal < 2 * UNIT else 2))
    excess = min(_HIGHEST, max(0, min(marginal, HEAVIEST) + QUIET * degree - WORTH_ADDING))
    costs.seed_threshold[part] = events - 1 if marginal < IMPOSSIBLE else NEVER
    costs.growth_threshold[part] = excess if marginal < IMPOSSIBLE else NEVER
    costs.light[costs.num_light] = part
    costs.num_light += costs.marginal_weight[part] < _LIGHT


@inline
def _cost(costs: Costs, weight: float) -> int:
    return int(np.rint(costs.unit * weight)) if weight < np.inf else IMPOSSIBLE
