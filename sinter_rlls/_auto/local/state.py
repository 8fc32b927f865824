"""The working memory of the local search, for one shot at a time.

The *focus* is the small graph of the parts that may matter to this shot, with their checks. It only grows. Its parts
and checks are numbered from 1 in the order in which they came, and 0 means none. Outside `focus.py`, "part" and
"check" mean those numbers unless a name says "global".

Sets are kept by *stamps*: an item is in a set if its entry equals the set's stamp, so a new stamp is an empty set.
Lists that are filled without branches write one item past their end, and have room for that.
"""

from typing import Any

import numpy as np

from sinter_rlls._auto.local.costs import Costs, new_costs
from sinter_rlls._auto.local.effort import Effort
from sinter_rlls._auto.tied_graph import TiedGraph
from sinter_rlls._base.arrays import aligned
from sinter_rlls._jit.compiler import inline
from sinter_rlls._jit.simd import LANES
from sinter_rlls._jit.structs import Bytes, Floats, Int16s, Int32s, Int64s, Lines, Struct, WordLines, lines

MOST_REGION_PARTS = 4096  # So that a region's messages stay in the processor's cache.
MOST_RIVALS = 8
BINS = 512
UNLIMITED = 1 << 60  # Legs or work.
_MOST_RIVAL_PARTS = 4096
_MOST_BASIS_WORDS = 1 << 21


class Focus(Struct):
    num_parts: int  # Counting 0, as does the next.
    num_checks: int
    num_edges: int
    num_pairs: int
    local_part: Int32s  # Of each global part.
    local_check: Int32s  # Of each global check.
    # Of each part:
    global_part: Int32s
    cost: Int32s  # Of its own mechanism.
    best_saving: Int32s  # The most that any of its pairs saves.
    part_is_watched: Bytes
    edge_start: Int32s  # Its edges are numbered in a row ...
    edge_check: Int32s  # ... and each has a check.
    tie_start: Int32s  # Its tie entries, with room after them for those to come:
    tie_end: Int32s
    tie_partner: Int32s  # ... the other part,
    tie_saving: Int32s  # ... by how much the pair costs less than the two apart,
    tie_message: Int32s  # ... and where its message to this part is. With the last bit flipped, it is the partner's.
    tie_room: int  # Where the next part's entries will start.
    # Of each check:
    global_check: Int32s
    fired: Bytes
    check_is_watched: Bytes
    member_start: Int32s  # Its members, with room after them for those to come:
    member_end: Int32s
    member_part: Int32s
    member_edge: Int32s
    member_room: int


class Outside(Struct):
    """The pulls on global parts, while the focus is seeded or grown. A *line* is 32 consecutive parts."""

    pull: Lines
    pull_by_part: Int16s  # The same memory.
    in_focus: Int64s  # Of each line: a bit set of its parts.
    is_listed: Bytes  # Of each line: whether it is in ...
    lines: Int32s  # ... the list of those that have been pulled on.
    hits: Int64s  # For each in that list: the bit set of its parts that are past their threshold.


class Messages(Struct):
    """A lane for each of 32 trajectories."""

    belief: Lines  # Of each part: the sum of all messages to it.
    belief_by_lane: Int16s  # The same memory, indexed by `LANES * part + lane`.
    from_tie: Lines  # Of each part.
    from_check: Lines  # Of each edge.
    from_pair: Lines  # Two for each pair ...
    pair_weight: Int16s  # ... with its weight.
    part_weight: Int16s
    to_outside: Lines  # Of each check: what it would tell a part that is not in the focus.


class Incumbent(Struct):
    """The best set of parts so far. Its cost is that of its mechanisms, plus a penalty for each unsatisfied check."""

    is_on: Bytes  # Of each part.
    mate: Int32s  # Of each part that is on: the part with which it makes a pair, if any ...
    saving: Int32s  # ... and what that saves.
    dissent: Int64s  # Of each part: the bit set of the lanes that decide otherwise.
    unsatisfied: Bytes  # Of each check.
    penalty: int  # For a watched check.
    was_on: Bytes  # Of each part, in the incumbent before a fresh start.
    cost: int  # Only differences mean anything.
    loose: Int32s  # Parts that look for a mate.
    journal: Int32s  # (part, mate, saving) as they were before the move on trial.
    journal_length: int


class Region(Struct):
    """The piece of the focus that the current leg works on. It has all members of its checks."""

    parts: Int32s
    num_parts: int
    checks: Int32s
    num_checks: int
    stamp: int
    part_stamp: Int64s
    check_stamp: Int64s
    part_order: Int32s  # The same, sorted for the sweeps.
    check_order: Int32s


class Unsettled(Struct):
    """The checks around which the search must go on."""

    checks: Int32s
    count: int
    until: Int32s  # Of each check: the first leg that need not visit it. It is 0 unless the check is listed.


class Piece(Struct):
    """A set of parts that might be flipped together: a move."""

    parts: Int32s
    size: int
    penalty: int  # What the move would add to the penalties ...
    changed: int  # ... and how many watched checks it would change.
    least_cost: int  # A rough lower bound on what it would add to the mechanisms' cost.
    lanes: int  # The bit set of the lanes that have this very piece.
    part_stamp: Int64s
    check_stamp: Int64s
    untried: Int64s  # Of each part: the lanes whose piece around it is still to be tried.


class Eliminator(Struct):
    """A row of `basis` is a bit set of checks, followed by the bit set of the basis parts whose sum it is."""

    basis: Int64s
    basis_lines: WordLines  # The same memory, eight words at a time.
    check_words: int
    row_words: int  # Whole lines.
    position: Int32s  # Of each check, in a row.
    pivot_row: Int32s  # Of each position: where the row starts that begins with it, or -1.
    basis_part: Int32s
    columns: Int32s  # The parts, likeliest first.
    cycle_start: Int32s  # Each part that depends on earlier ones gives a cycle.
    cycle_parts: Int32s
    num_cycles: int
    cost: Int32s  # Of each part, given the partners that are on ...
    flip_cost: Int32s  # ... and the same, negated while the candidate has it.


class Rivals(Struct):
    """Moves that would change the logical class at little cost, and the duel with one of them."""

    count: int
    margin: int
    gap: Int64s  # Of each rival.
    label: Int64s
    size: Int64s
    parts: Int32s
    most_parts: int
    part_stamp: Int64s
    has_moved: Bytes  # Of each part: 0 if the duel never flipped it, else 2, plus 1 while the two sides differ in it.
    moved: Int32s
    num_moved: int
    variants: Floats  # Of each part: the summed odds of the other solutions of this class that do without it.
    seen: Int64s  # Hashes of the variants that have been counted.


class Search(Struct):
    graph: TiedGraph
    effort: Effort
    costs: Costs
    focus: Focus
    outside: Outside
    messages: Messages
    incumbent: Incumbent
    region: Region
    unsettled: Unsettled
    piece: Piece
    eliminator: Eliminator
    rivals: Rivals
    pulls: Int32s  # Of the checks that pull, while growing.
    newcomers: Int32s  # Global parts, about to join the focus.
    items: Int32s  # Scratch, with room for all parts or all checks.
    values: Int32s  # Likewise.
    bins: Int32s  # For counting sorts.
    rule: int  # Which moves may be made.
    is_swapped: int  # Whether the watched and the unwatched checks have changed places.
    leg: int
    num_events: int
    work: int  # Updates of a part, in this shot.
    sweeps: int
    last_stamp: int
    random: int
    row: int  # Of the block.
    matching_call: int  # The work that one matching is worth; 0 where matching does not apply.
    matching_build: int  # More work, under a shot's own priors.
    first_cost: int  # Of the answer that came from the ladder.
    left: Int32s  # The global checks that the reported answer does not satisfy.
    num_left: int
    num_matched: int  # How many edges matching has left in `items` and `values`, or -1.


def new_search(graph: TiedGraph, effort: Effort, matching_call: int, matching_build: int) -> Search:
    """Room for a focus as large as the graph. The system only provides the pages that shots come to use."""
    parts, checks = len(graph.part_symbol) + 2, len(graph.is_watched) + 2
    edges, entries = len(graph.part_check), len(graph.tie_partner) + 1

    def zeros(dtype: type, length: int, names: str) -> dict[str, Any]:
        return {name: np.zeros(length, dtype) for name in names.split()}

    belief, pull = lines(parts), lines(parts // LANES + 1)
    basis = aligned((min(_MOST_BASIS_WORDS, 8 * (parts + 1) * (checks // 256 + 2)),), np.int64)
    rival_parts = min(parts, _MOST_RIVAL_PARTS)
    return Search(
        graph=graph,
        effort=effort,
        costs=new_costs(graph),
        focus=Focus(
            **zeros(np.int32, parts, "local_part global_part cost best_saving edge_start tie_start tie_end"),
            **zeros(np.int32, checks, "local_check global_check member_start member_end"),
            **zeros(np.int32, edges, "edge_check member_part member_edge"),
            **zeros(np.int32, entries, "tie_partner tie_saving tie_message"),
            **zeros(np.uint8, parts, "part_is_watched"),
            **zeros(np.uint8, checks, "fired check_is_watched"),
        ),
        outside=Outside(
            **zeros(np.int64, len(pull), "in_focus hits"),
            pull=pull,
            pull_by_part=pull.ravel(),
            is_listed=np.zeros(len(pull), np.uint8),
            lines=np.zeros(len(pull) + 1, np.int32),
        ),
        messages=Messages(
            belief=belief,
            belief_by_lane=belief,
            from_tie=lines(parts),
            from_check=lines(edges),
            from_pair=lines(entries),
            pair_weight=np.zeros(entries, np.int16),
            part_weight=np.zeros(parts, np.int16),
            to_outside=lines(checks),
        ),
        incumbent=Incumbent(
            **zeros(np.int32, parts, "mate saving"),
            was_on=np.zeros(parts, np.uint8),
            is_on=np.zeros(parts, np.uint8),
            dissent=np.zeros(parts, np.int64),
            unsatisfied=np.zeros(checks, np.uint8),
            loose=np.zeros(2 * parts, np.int32),
            journal=np.zeros(18 * parts, np.int32),
        ),
        region=Region(
            **zeros(np.int32, parts, "parts part_order"),
            **zeros(np.int32, checks, "checks check_order"),
            part_stamp=np.zeros(parts, np.int64),
            check_stamp=np.zeros(checks, np.int64),
        ),
        unsettled=Unsettled(**zeros(np.int32, checks, "checks until")),
        piece=Piece(
            **zeros(np.int64, parts, "part_stamp untried"),
            parts=np.zeros(parts, np.int32),
            check_stamp=np.zeros(checks, np.int64),
        ),
        eliminator=Eliminator(
            **zeros(np.int32, parts, "basis_part columns cycle_start cost flip_cost"),
            **zeros(np.int32, checks, "position pivot_row"),
            basis=basis,
            basis_lines=basis,
            cycle_parts=np.zeros(min(_MOST_BASIS_WORDS, parts * checks), np.int32),
        ),
        rivals=Rivals(
            **zeros(np.int64, MOST_RIVALS, "gap label size"),
            parts=np.zeros(MOST_RIVALS * rival_parts, np.int32),
            most_parts=rival_parts,
            part_stamp=np.zeros(parts, np.int64),
            has_moved=np.zeros(parts, np.uint8),
            moved=np.zeros(parts, np.int32),
            variants=np.zeros(parts),
            seen=np.zeros(1024, np.int64),
        ),
        pulls=np.zeros(checks, np.int32),
        newcomers=np.zeros(2 * parts, np.int32),
        **zeros(np.int32, max(parts, checks), "items values"),
        bins=np.zeros(BINS + 1, np.int32),
        left=np.zeros(checks, np.int32),
        matching_call=matching_call,
        matching_build=matching_build,
        num_matched=-1,
    )


@inline
def new_stamp(search: Search) -> int:
    search.last_stamp += 1
    return search.last_stamp


@inline
def draw(search: Search) -> int:
    """31 random bits, from a linear congruential generator with Knuth's constants. It starts anew with each shot."""
    search.random = search.random * 6364136223846793005 + 1442695040888963407
    return search.random >> 33 & 0x7FFFFFFF
