"""The catalogue of a model's light logicals, and the odds of an undetected error that follow from it."""

import numpy as np
import scipy.sparse

from sinter_rlls._auto.confidence.logicals.collecting import Collector, collect
from sinter_rlls._auto.confidence.logicals.loops import Loops, loops_of, no_loops
from sinter_rlls._auto.min_sum import HEAVIEST, UNIT
from sinter_rlls._auto.shortcuts.sheets import find_sheets
from sinter_rlls._auto.tied_graph import Sizes, TiedGraph, Weights, end_checks, marginal_odds, typical_weight
from sinter_rlls._base.arrays import Array, ones_at, positions, starts_of
from sinter_rlls._jit.structs import Builder, Int16s, Int32s, Reads, Struct

HALVING = 0.23  # Of annealing, in typical faults.
_BASIS_CHECKS = 1 << 14  # A logical is found if a ball of so many checks holds one.
_ENTRIES = 1024  # The logicals that a part lists have so many parts together, or a few more.
_SIDE_GROUPS = 8


class Catalogue(Struct):
    loops: Reads[Loops]
    usual_cost: Int16s  # Of each part: its marginal weight under the model's priors, in `UNIT`s.
    start: Int32s  # Of each logical, lightest first: where its parts begin.
    parts: Int32s
    list_start: Int32s  # Of each part: where the list of the lightest logicals through it begins.
    listed: Int32s
    loops_per_part: float
    distance: float  # The marginal weight of the lightest logical. It is 0 if none is known.
    undetected_odds: float  # Of all logicals together, in a shot with no events.


def empty_catalogue() -> Catalogue:
    return Catalogue(loops=no_loops(0), **dict.fromkeys(["usual_cost", "start", "parts", "list_start", "listed"], ()))


def catalogue_of(
    graph: TiedGraph, weights: Weights, num_observables: int, seed: int = 0, share: float = 1
) -> Catalogue:
    """`share` is a factor on the work."""
    family = graph.check_family[end_checks(graph)[0]]
    watched = np.flatnonzero(np.isin(family, family[graph.label != 0]))
    if len(watched) == 0:
        return empty_catalogue()
    cost = np.rint(-UNIT * np.log(marginal_odds(graph, weights).clip(1e-300))).clip(1, HEAVIEST).astype(np.int32)
    loops = loops_of(graph, cost, watched)
    halving = round(HALVING * min(HEAVIEST, UNIT * typical_weight(graph, weights)))
    builder = Builder(Sizes.of(graph, basis_checks=_BASIS_CHECKS), graph, loops)
    collector = builder.build(Collector, halving=max(1, halving))
    collector.chain.cost[: len(cost)], collector.chain.draws = cost, seed << 32
    collect(collector, watched, share)
    if collector.count == 0:
        return empty_catalogue()

    start = collector.start[1 : collector.count + 2]
    found, totals = ones_at(collector.parts[: start[-1]], start, len(cost)), collector.total[1 : collector.count + 1]
    hashes = np.random.PCG64(0).random_raw(len(cost))[found.indices]
    distinct = np.unique(np.bitwise_xor.reduceat(hashes, start[:-1]), return_index=True)[1]
    logicals = found[distinct[np.argsort(totals[distinct], kind="stable")]]
    through = logicals.T.tocsr()  # Its rows are in the order of weight.
    most = 1 + _ENTRIES // logicals.indptr[1]
    own_odds = np.exp(-weights.weight.ravel()[graph.part_symbol])
    listed_odds = np.multiply.reduceat(own_odds[logicals.indices], logicals.indptr[:-1]).sum()
    path_odds = _odds_of_paths(graph, own_odds, num_observables, 2 * logicals.indptr[1])
    distance = totals.min() / UNIT
    return Catalogue(
        loops=loops,
        usual_cost=cost,
        start=logicals.indptr,
        parts=logicals.indices,
        list_start=starts_of(np.diff(through.indptr).clip(max=most)),
        listed=through.indices[positions(through.indptr) < most],
        loops_per_part=loops.count[watched].mean(),
        distance=distance,
        undetected_odds=max(listed_odds, path_odds, np.exp(-min(700, 2 * distance))),  # Parts may come only in pairs.
    )


def _odds_of_paths(graph: TiedGraph, odds: Array, num_observables: int, longest: int) -> float:
    """Those of all paths between two sides of a sheet. On a wide one they are far too many to list.

    Walks stand in for paths, which counts a few too many. Of many sides, those of one group count as one.
    """
    count = len(graph.is_watched)
    sheets = find_sheets(graph, odds >= 0, -(-num_observables // 64), count)
    bulk, rim, total = sheets.bulk, sheets.rim, 0.0
    from_sides = np.zeros((count, _SIDE_GROUPS))
    np.add.at(from_sides, (rim.first, sheets.side_number[sheets.rim_side] % _SIDE_GROUPS), odds[rim.part])
    ends = np.r_[bulk.first, bulk.last].astype(np.int32), np.r_[bulk.last, bulk.first].astype(np.int32)
    steps, reached = scipy.sparse.csr_array((np.tile(odds[bulk.part], 2), ends), (count, count)), from_sides
    for _ in range(longest):
        total += np.triu(from_sides.T @ reached, 1).sum()
        reached = steps @ reached
    return float(total)
