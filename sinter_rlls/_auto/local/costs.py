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
WORTH_ADDING = 260  # A part outside the focus is a candidate if its belief would be below this.
_TYPICAL = 6.5  # Where the typical fault has a larger weight, costs are scaled down so that it costs no more.
_LIGHT = 0.7  # A part of less weight, such as an erased one, is in every focus.
_HIGHEST = 30_000  # Of a threshold that can be passed.


class Costs(Struct):
    part: Int32s  # Of each part's own mechanism.
    pair: Int32s  # Of the pair of each tie entry.
    marginal: Int16s  # Of each part, by whichever of its mechanisms.
    marginal_weight: Floats
    seed_threshold: Int16s  # Of each part: it is in the first focus if more of its checks fired than this.
    growth_threshold: Int16s  # Of each part: how far above WORTH_ADDING its belief is while its checks are quiet.
    seed_lines: Lines  # The same two, 32 parts at a time.
    growth_lines: Lines
    light: Int32s
    num_light: int
    unit: float  # The cost of one unit of log-likelihood.
    has_impossible: int  # Whether some part's own mechanism is.
    is_the_models: int  # Whether these are the model's priors, and so serve every shot that has none of its own.


def new_costs(graph: TiedGraph) -> Costs:
    num_parts = len(graph.part_symbol)
    seed_threshold, growth_threshold = (lines(num_parts // LANES + 1) for _ in range(2))
    return Costs(
        part=np.zeros(num_parts, np.int32),
        pair=np.zeros(len(graph.tie_symbol), np.int32),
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
    costs.unit = UNIT * min(1.0, _TYPICAL / _find_marginals(costs, graph, weights, shot))
    costs.is_the_models, costs.has_impossible, costs.num_light = weights.row_step == 0, False, 0
    for entry in range(len(costs.pair)):
        costs.pair[entry] = _cost(costs, weight_of(weights, shot, graph.tie_symbol[entry]))
    for part in range(len(costs.part)):
        costs.part[part] = _cost(costs, weight_of(weights, shot, graph.part_symbol[part]))
        costs.has_impossible |= costs.part[part] == IMPOSSIBLE
        degree = graph.part_start[part + 1] - graph.part_start[part]
        marginal = _cost(costs, costs.marginal_weight[part])
        costs.marginal[part] = min(marginal, HEAVIEST)
        # A part of cost up to 6 UNIT may miss one of its checks, and a much lighter one more. A single event is no
        # reason to take any but the lightest: it has dozens of parts.
        events = math.ceil(degree - 1 + 0.3 * (marginal / UNIT - 6))
        events = min(degree, _HIGHEST, max(events, 1 if marginal < 2 * UNIT else 2))
        excess = min(_HIGHEST, max(0, min(marginal, HEAVIEST) + QUIET * degree - WORTH_ADDING))
        costs.seed_threshold[part] = events - 1 if marginal < IMPOSSIBLE else NEVER
        costs.growth_threshold[part] = excess if marginal < IMPOSSIBLE else NEVER
        costs.light[costs.num_light] = part
        costs.num_light += costs.marginal_weight[part] < _LIGHT


@inline
def _find_marginals(costs: Costs, graph: TiedGraph, weights: Weights, shot: int) -> float:
    """Sum the probabilities of each part's mechanisms. Returns the mean weight of the parts that noise brings."""
    first, total, weighted = shot * weights.row_step, 0.0, 0.0
    for part in range(len(costs.part)):
        symbol = first + graph.part_symbol[part]
        odds = weights.probability[symbol] / weights.probability[symbol & ~3]
        for entry in range(graph.tie_start[part], graph.tie_start[part + 1]):
            odds += weights.probability[first + graph.tie_symbol[entry]]
        weight = max(0.0, -math.log(odds)) if odds > 0 else np.inf
        costs.marginal_weight[part] = weight
        if _LIGHT <= weight < np.inf:
            total, weighted = total + odds, weighted + odds * weight
    return weighted / total if total > 0 else _TYPICAL


@inline
def _cost(costs: Costs, weight: float) -> int:
    return int(np.rint(costs.unit * weight)) if weight < np.inf else IMPOSSIBLE
