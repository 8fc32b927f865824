"""Remove the heralds, and let them set the priors of each shot.

A *herald* is a detector that announces one of a few *options*, such as the I, X, Y or Z of an erased qubit. If it
fired, its likeliest option is taken to have happened, and the step from there to each other option becomes a likely
error. If it did not, two of its options may still have happened together, which is an unlikely one.
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse

from sinter_rlls._auto.rewrites.interface import CarriedShots, Model, Rewritten, add_flips, add_symbols, inner_batch
from sinter_rlls._base import gf2
from sinter_rlls._base.arrays import Array, Sparse, owners, positions, sparse_rows
from sinter_rlls._model.batch import Batch, OddsChanges
from sinter_rlls._model.graph import Graph
from sinter_rlls._model.grouping import ungrouped
from sinter_rlls._model.mechanisms import Mechanisms

_MOST_BITS = 4  # A herald has at most the 2**4 Paulis of two qubits as its options.
_LEAST_SHARE = 0.25  # Of the detectors. So many heralds are no chance.
_LEAST_COUNT = 8  # Of heralds. In a tiny model, fewer could make up that share by chance.


class _Heralds(NamedTuple):
    detectors: Array
    options: Array  # A row of symbols for each herald, the likeliest first. It is padded with 0, which is no error.


class _Sources(NamedTuple):
    """What the mechanisms of the simpler model stand for: an ordinary symbol, or two options of one herald."""

    first: Array  # Symbols.
    second: Array  # 0 for an ordinary one.
    herald: Array  # The herald whose firing makes it likely, or -1.


def remove_heralds(model: Model) -> Rewritten:
    heralds = _find_heralds(model.graph, model.odds)
    if len(heralds.detectors) == 0:
        return Rewritten(model)
    passage = _HeraldPassage(model, heralds)
    return Rewritten(passage.simpler, passage)


def _find_heralds(graph: Graph, odds: Array) -> _Heralds:
    """A herald's options are Paulis on a qubit or two. Without it, each is nothing or an ordinary error."""
    columns = graph.columns[np.argsort(-odds[graph.columns], kind="stable")]
    by_detector = graph.symbols.detectors[columns[odds[columns] > 0]].T.tocsr().sorted_indices()
    counts = np.diff(by_detector.indptr)
    detectors = np.flatnonzero((counts > 0) & (counts <= 2**_MOST_BITS))
    rows = by_detector[detectors]
    options = np.zeros((len(detectors), counts[detectors].max(initial=1)), np.int64)
    options[owners(rows.indptr), positions(rows.indptr)] = columns[rows.indices]

    itself, is_option = _selection(detectors, graph.num_checks), options > 0
    rest = (graph.symbols.hashes[options, 0] ^ Mechanisms(itself, itself).detector_hashes[:, :1]) * is_option
    num_effects, group_size = 1 + np.count_nonzero(rest, axis=1), _group_sizes(rest)  # Both count "nothing".
    is_ordinary = np.isin(rest, graph.symbols.hashes[:, 0]).all(axis=1)
    # Where all noise is heralded there are no ordinary errors, and then the options must be all of their group.
    is_herald = (num_effects == group_size) | (is_ordinary & (2 * num_effects > group_size))
    # Two options that differ by observables alone would leave a step that no detector sees.
    seen = np.sort(graph.symbols.detector_hashes[options, 0] * is_option)
    is_herald &= ~((np.diff(seen) == 0) & (seen[:, 1:] > 0)).any(axis=1)
    # The end or corner of a plain code can look like a herald too, but never like an erasure among ordinary errors.
    has_erasure = (is_herald & is_ordinary & (counts[detectors] >= 4)).any()
    is_herald &= has_erasure or np.count_nonzero(is_herald) >= max(
        _LEAST_COUNT, _LEAST_SHARE * int(np.count_nonzero(counts))
    )
    detectors, options = detectors[is_herald], options[is_herald]

    # An option belongs to one herald. The heralds of a two-qubit erasure may fire together, and then the first serves.
    owner = np.full(len(graph.symbols), graph.num_checks)
    np.minimum.at(owner, options, detectors[:, None])
    is_kept = ((owner[options] == detectors[:, None]) | (options == 0)).all(axis=1)
    return _Heralds(detectors[is_kept], options[is_kept])


def _group_sizes(hashes: Array) -> Array:
    """How many values the XORs of each row can give, or at least too many for a herald."""
    sizes = np.ones(len(hashes), np.int64)
    for _ in range(_MOST_BITS + 2):  # Gaussian elimination, on all rows at once.
        pivots = hashes.max(axis=1, keepdims=True)
        hashes, sizes = np.minimum(hashes, hashes ^ pivots), sizes << (pivots[:, 0] > 0)
    return sizes


def _sources_of(graph: Graph, heralds: _Heralds) -> _Sources:
    ordinary = np.setdiff1d(graph.columns, heralds.options)
    sources = [(ordinary, np.zeros_like(ordinary), np.full_like(ordinary, -1))]
    for i, j in itertools.combinations(range(heralds.options.shape[1]), 2):
        herald = np.flatnonzero(heralds.options[:, j])
        sources.append((heralds.options[herald, j], heralds.options[herald, i], np.where(i == 0, herald, -1)))
    return _Sources(*map(np.concatenate, zip(*sources, strict=True)))


def _selection(columns: Array, width: int) -> Sparse:
    """A row for each of `columns`, with a 1 there."""
    return scipy.sparse.csr_array(
        (np.ones(len(columns), np.uint8), columns, np.arange(len(columns) + 1)), (len(columns), width)
    )


class _HeraldPassage:
    def __init__(self, model: Model, heralds: _Heralds) -> None:
        graph, odds, sources = model.graph, model.odds, _sources_of(model.graph, heralds)
        self._heralds, self._symbols = heralds, graph.symbols
        self.checks = np.setdiff1d(np.arange(graph.num_checks), heralds.detectors)
        self._likeliest = graph.symbols[heralds.options[:, 0]]
        both = _selection(sources.first, len(graph.symbols)) + _selection(sources.second, len(graph.symbols))
        detectors = gf2.product(both, graph.symbols.detectors[:, self.checks]).sorted_indices()
        effects = Mechanisms(detectors, gf2.product(both, graph.symbols.observables).sorted_indices())
        seen = np.flatnonzero(effects.degrees)
        mechanisms, mechanism_of = effects[seen].merged()
        self._sources = sources = _Sources(*(column[seen] for column in sources))

        # Each mechanism is a node of its own, so that a herald changes its odds and no others.
        simpler = Graph.arranged(mechanisms, ungrouped(mechanisms))
        symbol = 4 * np.argsort(simpler.members[:, 0])[mechanism_of] + 1  # Of each source.
        self._quiet_odds = odds[sources.first] * odds[sources.second]  # Those of symbol 0 are 1.
        total = np.bincount(symbol, self._quiet_odds, len(simpler.symbols)).reshape(1, -1, 4).clip(max=1)
        total[..., 0] = 1
        by_odds = np.lexsort((self._quiet_odds, symbol))
        self._quiet_source = by_odds[np.diff(symbol[by_odds], append=-1) != 0]  # The likeliest, for each node.

        steps = np.flatnonzero(sources.herald >= 0)
        cells, shape = (sources.herald[steps], symbol[steps]), (len(heralds.detectors), len(simpler.symbols))
        self._step_odds = odds[sources.first] / odds[sources.second]
        self._added_odds = scipy.sparse.csr_array((self._step_odds[steps], cells), shape)
        self._step_source = scipy.sparse.csr_array((steps, cells), shape)
        heralded_odds = odds[heralds.options[:, 0]] @ self._added_odds
        self.simpler = Model(simpler, total / total.sum(axis=2, keepdims=True), heralded_odds)
        self._usual_odds = self.simpler.odds

    def carry(self, batch: Batch, decode: Callable[[CarriedShots], None]) -> None:
        events = sparse_rows(batch.syndromes, self._symbols.detectors.shape[1])
        fired = events[:, self._heralds.detectors]
        events = events + gf2.product(fired, self._likeliest.detectors)
        inner = inner_batch(batch, self.simpler.graph, events[:, self.checks])
        added = fired @ self._added_odds
        odds = np.minimum(1, self._usual_odds[added.indices] + added.data)
        decode(CarriedShots(inner, OddsChanges(added.indptr, added.indices, odds)))
        add_flips(batch, gf2.product(fired, self._likeliest.observables))
        if len(batch.symbols):
            self._explain(batch, fired, inner.symbols)

    def _explain(self, batch: Batch, fired: Sparse, used: Array) -> None:
        """Fill in the corrections, from the nodes of the simpler model that each shot has `used`."""
        shot, node = np.nonzero(used)
        source = self._quiet_source[node]
        odds = self._quiet_odds[source]

        # Each mechanism is put down to its likeliest source, which may be a step of a herald that fired.
        offers = self._step_source[fired.indices]
        offer_shot = owners(fired.indptr)[owners(offers.indptr)]
        is_used = used[offer_shot, offers.indices // 4] > 0
        shot, node = np.append(shot, offer_shot[is_used]), np.append(node, offers.indices[is_used] // 4)
        source, odds = np.append(source, offers.data[is_used]), np.append(odds, self._step_odds[offers.data[is_used]])
        order = np.lexsort((-odds, node, shot))
        best = order[np.unique((shot * used.shape[1] + node)[order], return_index=True)[1]]

        rows = np.concatenate([shot[best], shot[best], owners(fired.indptr)])
        both = self._sources.first[source[best]], self._sources.second[source[best]]
        symbols = np.concatenate([*both, self._heralds.options[fired.indices, 0]])
        add_symbols(batch, self._with_fewest_options(rows, symbols, len(used)))

    def _with_fewest_options(self, shot: Array, symbols: Array, num_shots: int) -> Sparse:
        """A row of symbols for each shot. Three options of one herald, such as I, X and Z, become the fourth."""
        options, hashes = self._heralds.options, self._symbols.hashes[:, 0]
        herald_of = np.full(len(hashes), -1)
        herald_of[options] = np.arange(len(options))[:, None]
        heralded = np.flatnonzero((symbols > 0) & (herald_of[symbols] >= 0))
        groups, group = np.unique(shot[heralded] * len(options) + herald_of[symbols[heralded]], return_inverse=True)
        totals = np.zeros(len(groups), np.uint64)
        np.bitwise_xor.at(totals, group, hashes[symbols[heralded]])
        own_options = options[groups % len(options)]
        replaced, place = np.nonzero((hashes[own_options] == totals[:, None]) & (own_options > 0))
        symbols[heralded[np.isin(group, replaced)]] = 0
        cells = np.append(shot, groups[replaced] // len(options)), np.append(symbols, own_options[replaced, place])
        return scipy.sparse.csr_array((np.ones(len(cells[0]), np.uint8), cells), (num_shots, len(hashes)))
