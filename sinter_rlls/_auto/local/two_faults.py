"""Find the lightest way to explain a whole shot by one mechanism or two, exactly.

Two faults that cancel most of each other's events bring neither into the focus, and the lanes may then agree on a far
heavier answer. One of the two must have the shot's first event. For each that has, a hash table gives the other.
"""

import numpy as np

from sinter_rlls._auto.local.costs import IMPOSSIBLE, Costs
from sinter_rlls._auto.local.state import Focus, Progress, Shared
from sinter_rlls._auto.tied_graph import TiedGraph
from sinter_rlls._base.arrays import owners, starts_of
from sinter_rlls._jit.compiler import inline, step
from sinter_rlls._jit.structs import Int32s, Int64s, Reads, Struct


class Lookup(Struct):
    """Mechanisms are named as in `TiedGraph.place`."""

    graph: Reads[TiedGraph]
    costs: Reads[Costs]
    progress: Reads[Progress]
    focus: Reads[Focus]
    check_hash: Int64s  # The hash of a set of checks is the XOR of theirs.
    part_hash: Int64s  # That of each part's checks.
    part_sieve: Int64s  # A bit set of the last bits of those, and of 0.
    bucket_start: Int32s  # A table of all mechanisms, in which the last bits of the hash choose the bucket:
    bucket_hash: Int64s
    bucket_place: Int32s
    most_checks: int  # Of any mechanism.
    pairs_cross: int  # Whether the parts of each pair lie in two families.
    parts: Int32s  # The result, as global parts. One that comes twice cancels.
    num_parts: int
    cost: int


def add_lookup(shared: Shared) -> None:
    graph = shared.graph
    check_hash = np.random.PCG64(0).random_raw(len(graph.is_watched)).view(np.int64)
    part_hash = np.zeros(len(graph.part_symbol), np.int64)
    np.bitwise_xor.at(part_hash, owners(graph.part_start), check_hash[graph.part_check])
    sieve = np.zeros(64 << len(part_hash).bit_length(), np.bool_)
    sieve[np.append(part_hash, 0) % len(sieve)] = True

    entries = np.flatnonzero(owners(graph.tie_start) < graph.tie_partner)  # One for each pair.
    first, second = graph.tie_partner[entries], graph.tie_partner[graph.tie_mirror[entries]]
    hashes, degrees = np.append(part_hash, part_hash[first] ^ part_hash[second]), np.diff(graph.part_start)
    family, num_buckets = graph.check_family[graph.part_check[graph.part_start[:-1]]], 2 << len(hashes).bit_length()
    by_bucket = np.argsort(hashes % num_buckets, kind="stable")
    shared.add(
        "lookup",
        Lookup,
        check_hash=check_hash,
        part_hash=part_hash,
        part_sieve=np.packbits(sieve, bitorder="little").view("<i8"),
        bucket_start=starts_of(np.bincount(hashes % num_buckets, minlength=num_buckets)),
        bucket_hash=hashes[by_bucket],
        bucket_place=np.append(np.arange(len(part_hash)), ~entries)[by_bucket],
        most_checks=np.append(degrees, degrees[first] + degrees[second]).max(initial=0),
        pairs_cross=(family[first] != family[second]).all(),
        parts=np.zeros(4, np.int32),
    )


@step
def find_two_faults(lookup: Lookup) -> bool:
    """Returns whether there is a way."""
    graph, focus, num_events = lookup.graph, lookup.focus, lookup.progress.num_events
    if not 0 < num_events <= 2 * lookup.most_checks:
        return False
    events, of_family, check = 0, 0, focus.global_check[1]
    for event in range(1, num_events + 1):
        other = focus.global_check[event]
        events ^= lookup.check_hash[other]
        of_family ^= lookup.check_hash[other] * (graph.check_family[other] == graph.check_family[check])
    lookup.cost = IMPOSSIBLE
    for member in range(graph.check_start[check], graph.check_start[check + 1]):
        part = graph.check_part[member]
        if lookup.pairs_cross and not _may_be_a_part(lookup, of_family ^ lookup.part_hash[part]):
            continue  # The second mechanism has only one part in this family, whatever the first has in others.
        rest = events ^ lookup.part_hash[part]
        _try_first(lookup, part, rest)
        for entry in range(graph.tie_start[part], graph.tie_start[part + 1]):
            _try_first(lookup, ~entry, rest ^ lookup.part_hash[graph.tie_partner[entry]])
    return lookup.cost < IMPOSSIBLE


@inline
def _may_be_a_part(lookup: Lookup, events: int) -> int:
    """0 only if the events of this hash are those of no part, and not none."""
    return int(lookup.part_sieve[events >> 6 & (len(lookup.part_sieve) - 1)] >> (events & 63) & 1)


@inline
def _try_first(lookup: Lookup, first: int, rest: int) -> None:
    """`rest` is the hash of the events that the first mechanism leaves."""
    bucket = rest & (len(lookup.bucket_start) - 2)
    if rest == 0 and _cost_of(lookup, first) < lookup.cost:
        lookup.cost, lookup.num_parts = _cost_of(lookup, first), 0
        _list_parts(lookup, first)
    for i in range(lookup.bucket_start[bucket], lookup.bucket_start[bucket + 1]):
        second = lookup.bucket_place[i]
        if lookup.bucket_hash[i] == rest and _cost_of(lookup, first) + _cost_of(lookup, second) < lookup.cost:
            lookup.cost, lookup.num_parts = _cost_of(lookup, first) + _cost_of(lookup, second), 0
            _list_parts(lookup, first)
            _list_parts(lookup, second)


@inline
def _cost_of(lookup: Lookup, mechanism: int) -> int:
    return int(lookup.costs.part[mechanism] if mechanism >= 0 else lookup.costs.pair[~mechanism])


@step
def _list_parts(lookup: Lookup, mechanism: int) -> None:
    graph, count = lookup.graph, lookup.num_parts
    if mechanism >= 0:
        lookup.parts[count], lookup.num_parts = mechanism, count + 1
    else:
        lookup.parts[count] = graph.tie_partner[~mechanism]
        lookup.parts[count + 1], lookup.num_parts = graph.tie_partner[graph.tie_mirror[~mechanism]], count + 2
