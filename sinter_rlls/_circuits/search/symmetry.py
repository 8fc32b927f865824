"""Find a code's symmetries from its matrices, and the gates that they let share a layer.

A symmetry maps checks to checks of their type, and qubits to qubits. One is found by *refinement*: colour the vertices
of the Tanner graph by their neighbours' colours until nothing changes, in two copies. Then single out a vertex in each
copy, and so on until all colours differ.
"""

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from sinter_rlls._analysis.clock import Clock
from sinter_rlls._base.arrays import Array
from sinter_rlls._circuits.schedule import gates_of
from sinter_rlls.codes import CSSCode

_TRIES = 60  # For one symmetry each.
_GROUPS = 40  # That are put together from those.
_PRODUCTS = 12  # Of two symmetries, that are tried for each group.


def orbit_choices(code: CSSCode, random: np.random.Generator, clock: Clock) -> list[Array]:
    """Ways to give each of `gates_of(code)` an orbit, those with the fewest orbits first. The last uses no symmetry.

    No check and no qubit has two gates of one orbit.
    """
    num_x, num_z = code.hx.shape[0], code.hz.shape[0]
    edges, kinds = gates_of(code) + np.array([0, num_x + num_z]), np.repeat([0, 1, 2], [num_x, num_z, code.n])
    graph = scipy.sparse.csr_array((np.ones(len(edges), np.uint64), tuple(edges.T)), (len(kinds),) * 2)
    graph, keys, symmetries = (graph + graph.T).tocsr(), edges @ [len(kinds), 1], []
    colours = _refined(graph, kinds.astype(np.uint64))
    step_seconds = 1e-3 + 2e-6 * len(edges)  # About what a try or a group takes.
    for _ in range(_TRIES):
        clock.charge(step_seconds * (clock.left > 0))
        if clock.left > 0 and (image := _random_symmetry(graph, colours, random)) is not None:
            symmetries.append(np.searchsorted(keys, image[edges] @ [len(kinds), 1]))  # As a map of the gates.

    each_alone = np.arange(len(edges))
    choices = {each_alone.tobytes(): each_alone}
    for _ in range(_GROUPS):
        if not symmetries or clock.left <= 0:
            break
        clock.charge(3 * step_seconds)
        orbits = each_alone
        for first, second in random.integers(len(symmetries), size=(_PRODUCTS, 2)):
            mapped = symmetries[first][symmetries[second]]
            for power in mapped, mapped[mapped], mapped[mapped[mapped]]:  # A power may fix nothing where it does.
                joined = _joined(orbits, power)
                if len(np.unique(edges + len(kinds) * joined[:, None])) == edges.size:
                    orbits = joined
        if orbits.max() < len(edges) - 1:
            choices[orbits.tobytes()] = orbits
    return sorted(choices.values(), key=lambda orbits: orbits.max(initial=0))


def _joined(orbits: Array, mapped: Array) -> Array:
    links = scipy.sparse.csr_array((np.ones(len(orbits), np.bool_), (orbits, orbits[mapped])), (orbits.max() + 1,) * 2)
    return np.asarray(connected_components(links, directed=False)[1][orbits], np.int64)


def _random_symmetry(graph: scipy.sparse.csr_array, colours: Array, random: np.random.Generator) -> Array | None:
    """The image of each vertex, or None if the random choices lead to no symmetry."""
    here, there = colours, colours
    while np.array_equal(np.sort(here), np.sort(there)):
        values, counts = np.unique(here, return_counts=True)
        if counts.max() == 1:
            image = np.argsort(there)[np.argsort(np.argsort(here))]
            return image if (graph[image][:, image] != graph).nnz == 0 else None
        colour, marked = values[counts.argmax()], []
        for own in here.copy(), there.copy():
            own[random.choice(np.flatnonzero(own == colour))] ^= np.uint64(1)
            marked.append(_refined(graph, own))
        here, there = marked
    return None


def _refined(graph: scipy.sparse.csr_array, colours: Array) -> Array:
    """Colours are hashes, so that those of the two copies can be compared."""
    count_before, count = 0, len(np.unique(colours))
    while count > count_before:
        colours = _scrambled(colours + graph @ _scrambled(colours))
        count_before, count = count, len(np.unique(colours))
    return colours


def _scrambled(words: Array) -> Array:
    words = (words + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    return np.asarray((words ^ words >> np.uint64(29)) * np.uint64(0xBF58476D1CE4E5B9))
