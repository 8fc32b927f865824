"""The records that the steps of the local search share, for one shot at a time.

Each step has a record of its own, at the top of its file. It lists which of these the step `Reads` and `Writes`, and
then its private scratch. A step can reach nothing else.

The *focus* is the small graph of the parts that may matter to this shot, with their checks. It only grows. Its parts
and checks are numbered from 1 in the order in which they came, and 0 means none. Outside `focus.py`, "part" and
"check" mean those numbers unless a name says "global".

Sets are kept by *stamps*: an item is in a set if its entry equals the set's stamp, so a new stamp is an empty set.
Lists that are filled without branches write one item past their end, and have room for that.
"""

from typing import Any, TypeVar

import numpy as np

from sinter_rlls._auto.local.costs import new_costs
from sinter_rlls._auto.local.effort import Effort
from sinter_rlls._auto.tied_graph import TiedGraph
from sinter_rlls._jit.compiler import inline
from sinter_rlls._jit.simd import LANES
from sinter_rlls._jit.structs import Bytes, Int16s, Int32s, Int64s, Lines, Reads, Struct, Writes, lines

MOST_REGION_PARTS = 4096  # So that a region's messages stay in the processor's cache.
UNLIMITED = 1 << 60  # Legs or work.

Step = TypeVar("Step", bound=Struct)


class Progress(Struct):
    """How far the search of this shot has come."""

    num_events: int
    work: int  # Updates of a part.
    sweeps: int
    random: int


class Focus(Struct):
    num_parts: int  # Counting 0, as does the next.
    num_checks: int
    num_edges: int
    num_pairs: int
    is_swapped: int  # Whether the watched and the unwatched checks have changed places.
    local_part: Int32s  # Of each global part.
    local_check: Int32s  # Of each global check.
    in_focus: Int64s  # Of each 32 global parts: a bit set.
    # Of each part:
    global_part: Int32s
    cost: Int32s  # Of its own mechanism.
    best_saving: Int32s  # The most that any of its pairs saves.
    part_is_watched: Bytes
    edge_start: Int32s  # Its edges are numbered in a row.
    edge_check: Int32s  # The check of each edge.
    tie_start: Int32s  # Its tie entries, with room after them for those to come.
    tie_end: Int32s
    tie_partner: Int32s  # The other part of each entry.
    tie_saving: Int32s  # By how much each entry's pair costs less than the two parts apart.
    tie_message: Int32s  # Where each entry's message is. With the last bit flipped, it is the partner's.
    tie_room: int  # Where the next part's entries will start.
    # Of each check:
    global_check: Int32s
    fired: Bytes
    check_is_watched: Bytes
    member_start: Int32s  # Its members, with room after them for those to come:
    member_end: Int32s
    member_part: Int32s
    member_room: int


class Messages(Struct):
    """A lane for each of 32 trajectories."""

    belief: Lines  # Of each part: the sum of all messages to it.
    belief_by_lane: Int16s  # The same memory, indexed by `LANES * part + lane`.
    from_tie: Lines  # Of each part.
    from_check: Lines  # To each member, so that those of a check lie together.
    from_pair: Lines  # Two for each pair.
    pair_weight: Int16s  # Of the pair of each such message.
    part_weight: Int16s
    handicap: Int16s  # Of each part: twice a cost, of which each lane adds its own share. It is 0 outside retries.
    to_outside: Lines  # Of each check: what it would tell a part that is not in the focus.


class Incumbent(Struct):
    """The best set of parts so far. A move is judged by its mechanisms, and by a penalty for each unsatisfied check."""

    graph: Reads[TiedGraph]
    focus: Reads[Focus]
    is_on: Bytes  # Of each part.
    mate: Int32s  # Of each part that is on: the part with which it makes a pair, if any.
    saving: Int32s  # Of each part: what that pair saves.
    dissent: Int64s  # Of each part: the bit set of the lanes that decide otherwise.
    excused: Int64s  # Of each part that is on: those of them that cast no doubt on it, as `review.py` explains.
    unsatisfied: Bytes  # Of each check.
    penalty: int  # For a watched check.
    num_unsatisfied: int  # Of the watched checks.
    cost: int  # That of the mechanisms, with the penalties of the unwatched checks.
    label: int  # Of its logical class.
    is_pinned: int  # Whether moves must keep that class, and the watched checks, as they are.
    history: Bytes  # Of each part: 2 if it has flipped since a solution was remembered, plus 1 if it now differs.
    changed: Int32s  # The parts that have flipped.
    num_changed: int
    is_second: int  # Whether it is a second solution, which is still to be merged with the remembered one.
    old_cost: int  # This and the next two are those of the remembered solution.
    old_unsatisfied: int
    old_label: int
    loose: Int32s  # Parts that look for a mate.
    journal: Int32s  # (part, mate, saving) as they were before the move on trial.
    journal_length: int


class Region(Struct):
    """The piece of the focus that the current leg works on. It has all members of its checks."""

    focus: Reads[Focus]
    parts: Int32s
    num_parts: int
    checks: Int32s
    num_checks: int
    stamp: int
    part_stamp: Int64s
    check_stamp: Int64s


class Signs(Struct):
    """Of each check: what `risk.py` judges it by."""

    legs: Int32s  # How many it has asked for.
    doubt: Int32s  # Around it, after the last leg.
    closeness: Int32s  # How close a rival around it has come.
    restarts: Int32s
    work: Int32s  # Of the restarts that have touched it.


class Unsettled(Struct):
    """The checks around which the search must go on."""

    focus: Reads[Focus]
    signs: Writes[Signs]
    checks: Int32s
    count: int
    legs_left: Int32s  # Of each check, counting the present one. It is 0 unless the check is listed.


class Piece(Struct):
    """A set of parts that might be flipped together: a move."""

    parts: Int32s
    size: int
    penalty: int  # What the move would add to the penalties.
    changed: int  # How many watched checks it would change.
    least_cost: int  # A rough lower bound on what it would add to the mechanisms' cost.
    lanes: int  # The bit set of the lanes that have this very piece.
    untried: Int64s  # Of each part: the lanes whose piece around it is still to be tried.


class Shared:
    """Builds the shared records, and then hands them to the steps that name them.

    There is room for a focus as large as the graph. The system only provides the pages that shots come to use.
    """

    def __init__(self, graph: TiedGraph, effort: Effort) -> None:
        self.graph, self.effort = graph, effort
        self.num_parts, self.num_checks = len(graph.part_symbol) + 2, len(graph.is_watched) + 2
        edges, entries = len(graph.part_check), len(graph.tie_partner) + 1
        self._records: dict[str, Struct] = {
            "graph": graph,
            "effort": effort,
            "costs": new_costs(graph, effort.seed_events),
        }
        self.add("progress", Progress)
        self.add(
            "focus",
            Focus,
            **self.for_parts(np.int32, "local_part global_part cost best_saving edge_start tie_start tie_end"),
            **self.for_checks(np.int32, "local_check global_check member_start member_end"),
            **zeros(np.int32, edges, "edge_check member_part"),
            **zeros(np.int32, entries, "tie_partner tie_saving tie_message"),
            **self.for_parts(np.uint8, "part_is_watched"),
            **self.for_checks(np.uint8, "fired check_is_watched"),
            in_focus=np.zeros(self.num_parts // LANES + 1, np.int64),
        )
        belief = lines(self.num_parts)
        self.add(
            "messages",
            Messages,
            belief=belief,
            belief_by_lane=belief,
            from_tie=lines(self.num_parts),
            from_check=lines(edges),
            from_pair=lines(entries),
            pair_weight=np.zeros(entries, np.int16),
            **self.for_parts(np.int16, "part_weight handicap"),
            to_outside=lines(self.num_checks),
        )
        self.add(
            "incumbent",
            Incumbent,
            **self.for_parts(np.int32, "mate saving changed"),
            **self.for_parts(np.uint8, "is_on history"),
            **self.for_parts(np.int64, "dissent excused"),
            **self.for_checks(np.uint8, "unsatisfied"),
            loose=np.zeros(2 * self.num_parts, np.int32),
            journal=np.zeros(18 * self.num_parts, np.int32),
        )
        self.add(
            "region",
            Region,
            **self.for_parts(np.int32, "parts"),
            **self.for_checks(np.int32, "checks"),
            **self.for_parts(np.int64, "part_stamp"),
            **self.for_checks(np.int64, "check_stamp"),
        )
        self.add("signs", Signs, **self.for_checks(np.int32, "legs doubt closeness restarts work"))
        self.add("unsettled", Unsettled, **self.for_checks(np.int32, "checks legs_left"))
        self.add("piece", Piece, **self.for_parts(np.int32, "parts"), **self.for_parts(np.int64, "untried"))

    def add(self, name: str, kind: type[Step], **own: Any) -> Step:
        """Build a record from its own fields and the earlier records that it names. Later ones may name it."""
        named = {field: record for field, record in self._records.items() if field in kind.access()}
        record = self._records[name] = kind(**named, **own)
        return record

    def for_parts(self, dtype: type, names: str) -> dict[str, Any]:
        return zeros(dtype, self.num_parts, names)

    def for_checks(self, dtype: type, names: str) -> dict[str, Any]:
        return zeros(dtype, self.num_checks, names)


def zeros(dtype: type, length: int, names: str) -> dict[str, Any]:
    return {name: np.zeros(length, dtype) for name in names.split()}


@inline
def hash_of(number: int) -> int:
    """That of a set is the XOR of its members' hashes."""
    mixed = number * 6364136223846793005
    mixed = (mixed ^ mixed >> 29) * 2862933555777941757
    return mixed ^ mixed >> 32


@inline
def draw(progress: Progress) -> int:
    """31 random bits, from a linear congruential generator with Knuth's constants. It starts anew with each shot."""
    progress.random = progress.random * 6364136223846793005 + 1442695040888963407
    return progress.random >> 33 & 0x7FFFFFFF
