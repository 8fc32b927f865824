"""The graph of parts and ties as flat arrays, with the weights of its mechanisms."""

from typing import NamedTuple

import numpy as np
import scipy.sparse
import scipy.special
from scipy.sparse.csgraph import connected_components

from sinter_rlls._auto.min_sum import highest_message
from sinter_rlls._base.arrays import Array, Sparse, owners, starts_of
from sinter_rlls._jit.compiler import inline, kernel
from sinter_rlls._jit.simd import LANES
from sinter_rlls._jit.structs import Bytes, Floats, Int32s, Int64s, Struct, sized
from sinter_rlls._model.batch import OddsChanges, flips_of
from sinter_rlls._model.graph import Graph
from sinter_rlls._model.parts import Parts


class TiedGraph(Struct):
    """A list for each item is stored as one array, and a `..._start` array says where each item's list begins."""

    check_start: Int32s
    check_part: Int32s  # The parts of each check.
    line_start: Int32s
    check_lines: Int64s  # The same by lines of 32 parts: the line in the high half, and a bit set of its parts below.
    part_start: Int32s
    part_check: Int32s  # The checks of each part.
    tie_start: Int32s  # A part's tie has an entry for each of its pairs.
    tie_partner: Int32s  # Of each entry: the pair's other part.
    tie_mirror: Int32s  # Of each entry: the same pair's entry in that other part's tie.
    tie_symbol: Int32s  # Of each entry: the pair as `4 * node + symbol` of the quaternary graph.
    part_symbol: Int32s  # Likewise for each part's own mechanism.
    place: Int32s  # Of each symbol: its part, or for a pair the bitwise complement of one of its tie entries.
    label: Int64s  # Of each part: a hash of its observables. Solutions whose labels XOR alike are in one class.
    is_watched: Bytes  # Of each check: whether a prediction waits for it. The others only help, through the ties.
    flip_start: Int32s  # The observables of each part, as the non-zero words of a bit set.
    flip_word: Int32s
    flip_bits: Int64s
    check_family: Int32s  # Of each check.
    check_island: Int32s  # Of each check. An *island* is a set of families that ties connect.
    num_islands: int
    highest_message: int


class Sizes(NamedTuple):
    """What the room of the stages' records follows from. The system provides only the pages that shots come to use."""

    parts: int
    checks: int
    edges: int
    entries: int  # Of the ties.
    pair_edges: int  # Those of both parts of each pair.
    degree: int  # The most checks of a part.
    islands: int
    beam: int = 0  # Its greatest width.
    basis_checks: int = 0  # The most that a search for logicals eliminates.
    rows: int = 0  # The shots that are on the ladder at once.
    arrivals: int = 0  # The solutions that one shot may reach on the ladder.

    @classmethod
    def of(cls, graph: TiedGraph, **others: int) -> "Sizes":
        pair_edges = int(np.diff(graph.part_start)[graph.tie_partner].sum())
        parts, checks, edges = len(graph.part_symbol), len(graph.is_watched), len(graph.part_check)
        degree = int(np.diff(graph.part_start).max(initial=0))
        return cls(parts, checks, edges, len(graph.tie_partner), pair_edges, degree, graph.num_islands, **others)


# With room for an item 0, and for one past the end.
PARTS, CHECKS = sized(lambda n: n.parts + 2), sized(lambda n: n.checks + 2)
EDGES, ENTRIES = sized(lambda n: n.edges), sized(lambda n: n.entries + 1)
ISLANDS = sized(lambda n: n.islands)
LINES_OF_PARTS = sized(lambda n: n.parts // LANES + 2)


class Weights(Struct):
    """A row for each shot, or one row for all, with a column for each `4 * node + symbol`."""

    probability: Floats
    weight: Floats  # The log-odds against the symbol. Infinite if it is impossible.
    columns: int
    row_step: int  # From one shot's row to the next: `columns`, or 0.
    change_start: Int64s  # Of each shot: where its changes begin. It is empty if no shot has any.
    changed_symbol: Int32s  # Of each change.
    new_odds: Floats  # Of each change: the symbol's odds in that shot.


def tied_graph_of(graph: Graph, parts: Parts) -> TiedGraph:
    mechanisms = graph.symbols[parts.parts]
    by_part, by_check = mechanisms.detectors, mechanisms.detectors.T.tocsr()
    flips = flips_of(mechanisms.observables)
    # Pair k has the ends 2k and 2k + 1, so `end ^ 1` is the other one. Sorted by part, the ends are the tie entries.
    part_of_end = parts.ends.ravel()
    end_of_entry = np.argsort(part_of_end, kind="stable")
    entry_of_end = np.argsort(end_of_entry)
    line_start, check_lines = _by_lines(by_check)
    place = np.zeros(len(graph.symbols), np.int32)
    place[parts.parts], place[parts.pairs] = np.arange(len(parts.parts)), ~entry_of_end[::2]
    islands = _islands(parts)[parts.check_family]
    return TiedGraph(
        check_start=by_check.indptr,
        check_part=by_check.indices,
        line_start=line_start,
        check_lines=check_lines,
        part_start=by_part.indptr,
        part_check=by_part.indices,
        tie_start=starts_of(np.bincount(part_of_end, minlength=len(parts.parts))),
        tie_partner=part_of_end[end_of_entry ^ 1],
        tie_mirror=entry_of_end[end_of_entry ^ 1],
        tie_symbol=parts.pairs[end_of_entry // 2],
        part_symbol=parts.parts,
        place=place,
        label=(mechanisms.hashes ^ mechanisms.detector_hashes)[:, 0].view(np.int64),
        is_watched=parts.is_watched[parts.check_family],
        flip_start=flips.start,
        flip_word=flips.word,
        flip_bits=flips.bits.view(np.int64),
        check_family=parts.check_family,
        check_island=islands,
        num_islands=islands.max(initial=0) + 1,
        highest_message=highest_message(int(mechanisms.degrees.max(initial=0))),
    )


def _islands(parts: Parts) -> Array:
    """Of each family. All that no prediction depends on is one island."""
    count, ends = len(parts.is_watched), parts.part_family[parts.ends].astype(np.int32)
    ties = scipy.sparse.coo_array((np.ones(len(ends), np.bool_), (ends[:, 0], ends[:, 1])), (count, count))
    island = connected_components(ties.tocsr(), directed=False)[1]
    return np.unique(np.where(np.isin(island, island[parts.is_watched]), island, -1), return_inverse=True)[1]


def _by_lines(by_check: Sparse) -> tuple[Array, Array]:
    line, lane = np.divmod(by_check.indices.astype(np.int64), LANES)
    shape = by_check.shape[0], by_check.shape[1] // LANES + 1
    members = scipy.sparse.csr_array((1 << lane, line, by_check.indptr.copy()), shape=shape)
    members.sum_duplicates()
    return members.indptr, members.indices.astype(np.int64) << LANES | members.data


def end_checks(graph: TiedGraph) -> tuple[Array, Array]:
    """The first and the last check of each part. They are the same if it has just one."""
    return graph.part_check[graph.part_start[:-1]], graph.part_check[graph.part_start[1:] - 1]


def weights_of(priors: Array, *, for_each_shot: bool) -> Weights:
    """From folded priors, of shape (rows, nodes, 4)."""
    weight = np.empty_like(priors)
    _odds_against(priors, weight)
    np.log(weight, out=weight)  # NumPy's is vectorised, and a kernel's is not.
    columns = 4 * priors.shape[1]
    no_changes = dict.fromkeys(["change_start", "changed_symbol", "new_odds"], ())
    return Weights(probability=priors, weight=weight, columns=columns, row_step=columns * for_each_shot, **no_changes)


def marginal_odds(graph: TiedGraph, weights: Weights) -> Array:
    """Of each part, by whichever of its mechanisms."""
    odds = np.exp(-weights.weight.ravel())
    pairs = np.bincount(owners(graph.tie_start), odds[graph.tie_symbol], len(graph.part_symbol))
    return np.asarray(odds[graph.part_symbol] + pairs)


def typical_weight(graph: TiedGraph, weights: Weights) -> float:
    """The mean weight of a part that is on."""
    odds = marginal_odds(graph, weights)
    return float(scipy.special.entr(odds).sum() / odds.sum()) if odds.any() else np.inf


def with_changes(weights: Weights, changes: OddsChanges) -> Weights:
    """The model's weights, of which each shot replaces a few. The ladder does not heed that."""
    lists = {"change_start": changes.start, "changed_symbol": changes.symbol, "new_odds": changes.odds}
    return Weights(probability=weights.probability, weight=weights.weight, columns=weights.columns, **lists)


@kernel
def _odds_against(priors: Array, odds: Array) -> None:
    for row in range(len(priors)):
        for node in range(priors.shape[1]):
            for symbol in range(4):
                prior = priors[row, node, symbol]  # Only 0 may give infinite odds, and a subnormal number would too.
                odds[row, node, symbol] = max(1.0, priors[row, node, 0] / max(prior, 1e-308)) if prior > 0 else np.inf


@inline
def weight_of(weights: Weights, shot: int, symbol: int) -> float:
    return float(weights.weight[shot * weights.row_step + symbol])


@inline
def odds_of(weights: Weights, shot: int, symbol: int) -> float:
    """Before the shot's changes."""
    first = shot * weights.row_step
    return float(weights.probability[first + symbol] / weights.probability[first + (symbol & ~3)])


@inline
def first_check(graph: TiedGraph, part: int) -> int:
    """It tells the part's family, island and sheet."""
    return int(graph.part_check[graph.part_start[part]])


@inline
def part_of(graph: TiedGraph, symbol: int, side: int) -> int:
    """The first or the second part of a mechanism, or -1 if it has no second."""
    place = graph.place[symbol]
    if place >= 0:
        return -1 if side else int(place)
    return int(graph.tie_partner[graph.tie_mirror[~place] if side else ~place])
