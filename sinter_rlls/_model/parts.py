"""The graph with X and Z parts tied (GARI, arXiv:2510.14060), and the families of detectors that it reveals.

A Y-like mechanism has the detectors of an X-like one and of a Z-like one, so it closes many short cycles. Here only
those *parts* touch detectors. The Y-like mechanism is a *pair* of parts, and a tie at each part makes the part's bit
the parity of its own mechanism and of its pairs. For code capacity this is the quaternary node again; at circuit
level it also covers the triples that overlap.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from sinter_rlls._base.arrays import Array, Sparse, owners, positions, starts_of
from sinter_rlls._model.graph import Graph
from sinter_rlls._model.grouping import all_triples
from sinter_rlls._model.mechanisms import Mechanisms
from sinter_rlls._model.strays import sides_by_odds

_MOST_MENDINGS = 24
_SMALL_MODEL = 2000  # Mechanisms. Such a model is mostly corners, so mending goes on even while it gains nothing.
_MOST_STRAY = 0.05  # The odds of the strays of over two detectors, over those of all pairs.
_DRAWN_ACROSS = 4  # A factor on odds.
_LEAST_SHARE = 0.1  # Of all mechanisms. If fewer join two sides, these are no X side and Z side.


@dataclass(frozen=True)
class Parts:
    """Mechanisms are named by their row in `graph.symbols`.

    Attributes:
        parts: The mechanisms that touch detectors, by family.
        pairs: The other mechanisms.
        ends: For each pair, the positions in `parts` of its two parts.
        part_family: For each part, its family.
        check_family: For each check. In a CSS model the families are the X-type and the Z-type detectors.
        is_observed: For each family, whether any of its parts flips an observable.
    """

    parts: Array
    pairs: Array
    ends: Array
    part_family: Array
    check_family: Array
    is_observed: Array

    @property
    def is_watched(self) -> Array:
        """For each family, whether a prediction needs it. In a model with no observable, all are decoded."""
        return np.asarray(self.is_observed | (not self.is_observed.any()))


def split(graph: Graph) -> Parts:
    """Any choice of pairs gives an exact model. This takes the one with the most, from the graph alone."""
    columns, mechanisms = in_order(graph)
    unions = disjoint_unions(mechanisms)
    # Pairs either join the two sides of a CSS model, or are the Ys of nodes (XZZX on a twisted torus has no sides).
    of_nodes = unions[np.ptp(columns[unions] // 4, axis=1) == 0]
    return parts_without(columns, mechanisms, max(pairs_across_sides(mechanisms, unions), of_nodes, key=len))


def in_order(graph: Graph) -> tuple[Array, Mechanisms]:
    """The graph's mechanisms by rising first detector, and before them their rows in `graph.symbols`."""
    columns = graph.columns[np.argsort(graph.symbols.first_detectors[graph.columns], kind="stable")]
    return columns, graph.symbols[columns]


def pairs_across_sides(mechanisms: Mechanisms, unions: Array, odds: Array | None = None) -> Array:
    """The unions that join the X side and the Z side of a CSS model, or none if it has no such sides."""
    options = [_with_corners(mechanisms, unions, side, odds) for side in _likely_sides(mechanisms, unions)]
    options = [pairs for pairs in options if len(pairs) >= _LEAST_SHARE * len(mechanisms)]
    if len(mechanisms) <= _SMALL_MODEL:  # There, mending can find many pairs by chance, and such ties mislead.
        options = [pairs for pairs in options if _joins_families(mechanisms, pairs)]
    return max([*options, unions[:0]], key=len)


def pairs_despite_strays(mechanisms: Mechanisms, unions: Array, odds: Array) -> tuple[Array, float]:
    """Likewise, where some unlikely mechanisms span both sides and are no pair. Also their share of all mechanisms."""
    if not len(unions):
        return unions, 0.0
    mechanism, first, other = _links(mechanisms.detectors)
    is_basic, guesses = ~np.isin(mechanism, unions[:, 2]), list(_likely_sides(mechanisms, unions))
    for is_link in is_basic, mechanisms.degrees[mechanism] == 2:  # On a small code, most edges are unions too.
        guesses += sides_by_odds(first, other, odds[mechanism] * is_link, mechanisms.detectors.shape[1])
    best, least = (unions[:0], 0.0), np.inf
    for guess in guesses:
        before = np.inf
        for _, pairs, is_stray in itertools.islice(_mendings(mechanisms, unions, guess, odds), _MOST_MENDINGS):
            stray_odds = odds * is_stray / (odds[pairs[:, 2]].sum() or 1e-100)  # Relative, or a tiny side would win.
            is_few = stray_odds[mechanisms.degrees > 2].sum() < _MOST_STRAY
            if is_few and len(pairs) >= _LEAST_SHARE * len(mechanisms) and stray_odds.sum() < least:
                best, least = (pairs, float(is_stray.mean())), stray_odds.sum()
            if stray_odds.sum() >= before and len(mechanisms) > _SMALL_MODEL:
                break
            before = stray_odds.sum()
    return best


def parts_without(columns: Array, mechanisms: Mechanisms, chosen: Array) -> Parts:
    """The parts that are left when the `chosen` unions are pairs. The first two arguments are from `in_order`."""
    parts, check_family = _parts_and_families(mechanisms, chosen)
    family = check_family[mechanisms.first_detectors]
    parts = parts[np.argsort(family[parts], kind="stable")]
    position = np.empty(len(columns), np.int64)
    position[parts] = np.arange(len(parts))
    is_observed = np.zeros(check_family.max(initial=-1) + 1, np.bool_)
    is_observed[family[parts[np.diff(mechanisms.observables.indptr)[parts] > 0]]] = True
    ends = position[chosen[:, :2]]
    return Parts(columns[parts], columns[chosen[:, 2]], ends, family[parts], check_family, is_observed)


def _parts_and_families(mechanisms: Mechanisms, pairs: Array) -> tuple[Array, Array]:
    """The mechanisms that are left when these pairs are set aside, and the family that they give each check."""
    parts = np.setdiff1d(np.arange(len(mechanisms)), pairs[:, 2])
    return parts, _components(*_links(mechanisms.detectors[parts])[1:], mechanisms.detectors.shape[1])


def _joins_families(mechanisms: Mechanisms, pairs: Array) -> bool:
    """Whether, with these pairs set aside, the two parts of most of them lie in different families."""
    _, check_family = _parts_and_families(mechanisms, pairs)
    first, second = check_family[mechanisms.first_detectors[pairs[:, :2]]].T
    return bool(2 * np.count_nonzero(first != second) > len(pairs))


def disjoint_unions(mechanisms: Mechanisms) -> Array:
    """Rows (a, b, whole) where the detectors of `a` and `b` are disjoint, and `whole` has the effect of both."""
    triples = all_triples(mechanisms)
    degrees = mechanisms.degrees.astype(np.int32)[triples]
    is_union = degrees.sum(axis=1, dtype=np.int32) == 2 * degrees.max(axis=1)
    return np.take_along_axis(triples[is_union], np.argsort(degrees[is_union], axis=1, kind="stable"), axis=1)


def _likely_sides(mechanisms: Mechanisms, unions: Array) -> Iterator[Array]:
    """Guesses at which detectors form one side, X or Z, of each connected piece of the model.

    A mechanism that is no union of two others lies on one side. These join each side into a large fragment, and may
    leave small ones, as at a surface code's corners. The guesses are the largest fragment, and the second largest.
    """
    count = mechanisms.detectors.shape[1]
    mechanism, first, other = _links(mechanisms.detectors)
    is_basic = ~np.isin(mechanism, unions[:, 2])
    piece, fragment = _components(first, other, count), _components(first[is_basic], other[is_basic], count)
    _, example, sizes = np.unique(fragment, return_index=True, return_counts=True)
    place = np.empty(len(sizes), np.int64)
    place[np.lexsort((-sizes, piece[example]))] = positions(starts_of(np.bincount(piece[example])))
    return (place[fragment] == nth for nth in (0, 1))


def _with_corners(mechanisms: Mechanisms, unions: Array, side: Array, odds: Array | None) -> Array:
    """The pairs across a side, after it has been given the lost detectors that belong to it."""
    best, mendings = unions[:0], _mendings(mechanisms, unions, side, np.ones(len(mechanisms)))
    for turn, (mended, pairs, is_stray) in enumerate(itertools.islice(mendings, _MOST_MENDINGS + 1)):
        if len(pairs) > len(best) or (len(pairs) and not is_stray.any()):
            best, side = pairs, mended
        elif turn and len(mechanisms) > _SMALL_MODEL:
            break
    if odds is not None and len(best):
        turned = side ^ _is_drawn_across(mechanisms, side, odds)
        if (turned != side).any() and len(pairs := _across(mechanisms, unions, turned)) == _is_mixed(
            mechanisms, turned
        ).sum():
            return pairs if len(pairs) >= _LEAST_SHARE * len(mechanisms) else best
    return best


def _is_drawn_across(mechanisms: Mechanisms, side: Array, odds: Array) -> Array:
    """For each detector: whether its edges to the other side are far likelier than those within its own.

    A corner can be on the wrong side and leave no stray, if each of its edges is the union of two boundary edges.
    """
    votes = odds * (mechanisms.degrees == 2) * np.where(_is_mixed(mechanisms, side), 1, -_DRAWN_ACROSS)
    return np.asarray(votes @ mechanisms.detectors > 0)


def _mendings(mechanisms: Mechanisms, unions: Array, side: Array, votes: Array) -> Iterator[tuple[Array, ...]]:
    """A side, the pairs across it and the strays, as it takes in more and more detectors that may have been lost.

    Such a detector's mechanisms are strays: they span both sides, but are no union of one mechanism from each. Each
    mechanism has so many `votes`.
    """
    while True:
        pairs, is_mixed = _across(mechanisms, unions, side), _is_mixed(mechanisms, side)
        is_stray = is_mixed.copy()
        is_stray[pairs[:, 2]] = False
        yield side, pairs, is_stray
        if not is_stray.any():
            return
        stray, mixed = ((rows * votes) @ mechanisms.detectors for rows in (is_stray, is_mixed))
        suspicion = stray / np.maximum(mixed, 1e-300) * ~side
        side = side | (suspicion > 0.9 * suspicion.max())


def _is_mixed(mechanisms: Mechanisms, side: Array) -> Array:
    """For each mechanism: whether it has detectors on both sides."""
    inside = mechanisms.detectors @ side.astype(np.int32)
    return np.asarray((inside > 0) & (inside < mechanisms.degrees))


def _across(mechanisms: Mechanisms, unions: Array, side: Array) -> Array:
    """The unions of a mechanism on one side with a mechanism on the other."""
    across = unions[(_is_mixed(mechanisms, side)[unions] == [False, False, True]).all(axis=1)]
    return np.asarray(across[np.unique(across[:, 2], return_index=True)[1]])


def _links(detectors: Sparse) -> tuple[Array, Array, Array]:
    """For each detector of each mechanism: the mechanism, its first detector, and this detector."""
    mechanism, indices = owners(detectors.indptr), detectors.indices.astype(np.int32)
    return mechanism, indices[detectors.indptr[mechanism]], indices


def _components(first: Array, other: Array, count: int) -> Array:
    links = scipy.sparse.csr_array((np.ones(len(first), np.bool_), (first, other)), shape=(count, count))
    return np.asarray(connected_components(links, directed=False)[1])
