"""The records that the steps of the local search share, for one shot at a time.

Each step has a record of its own, at the top of its file. It lists which of these the step `Reads` and `Writes`, and
then its private scratch, each array with its size. A step can reach nothing else.

The *focus* is the small graph of the parts that may matter to this shot, with their checks. It only grows. Its parts
and checks are numbered from 1 in the order in which they came, and 0 means none. Outside `focus/adding.py`, "part" and
"check" mean those numbers unless a name says "global".

Sets are kept by *stamps*: an item is in a set if its entry equals the set's stamp, so a new stamp is an empty set.
Lists that are filled without branches write one item past their end, and have room for that.
"""

from sinter_rlls._auto.tied_graph import CHECKS, EDGES, ENTRIES, LINES_OF_PARTS, PARTS, TiedGraph
from sinter_rlls._jit.compiler import inline
from sinter_rlls._jit.structs import Bytes, Int16s, Int32s, Int64s, Lines, Reads, Struct, Writes, same_as, sized

MOST_REGION_PARTS = 4096  # So that a region's messages stay in the processor's cache.
UNLIMITED = 1 << 60  # Legs or work.


class Progress(Struct):
    """How far the search of this shot has come."""

    num_events: int
    work: int  # Updates of a part.
    sweeps: int
    random: int


class EventMask(Struct):
    """The events that the search is to take, if it `is_on`."""

    is_on: int
    bits: Bytes = sized(lambda n: n.checks // 8 + 1)  # They are 0 between shots.


class Focus(Struct):
    num_parts: int  # Counting 0, as does the next.
    num_checks: int
    num_edges: int
    num_pairs: int
    is_swapped: int  # Whether the watched and the unwatched checks have changed places.
    local_part: Int32s = PARTS  # Of each global part.
    local_check: Int32s = CHECKS  # Of each global check.
    in_focus: Int64s = LINES_OF_PARTS  # Of each 32 global parts: a bit set.
    # Of each part:
    global_part: Int32s = PARTS
    cost: Int32s = PARTS  # Of its own mechanism.
    best_saving: Int32s = PARTS  # The most that any of its pairs saves.
    part_is_watched: Bytes = PARTS
    edge_start: Int32s = PARTS  # Its edges are numbered in a row.
    edge_check: Int32s = EDGES  # The check of each edge.
    tie_start: Int32s = PARTS  # Its tie entries, with room after them for those to come.
    tie_end: Int32s = PARTS
    tie_partner: Int32s = ENTRIES  # The other part of each entry.
    tie_saving: Int32s = ENTRIES  # By how much each entry's pair costs less than the two parts apart.
    tie_message: Int32s = ENTRIES  # Where each entry's message is. With the last bit flipped, it is the partner's.
    tie_room: int  # Where the next part's entries will start.
    # Of each check:
    global_check: Int32s = CHECKS
    fired: Bytes = CHECKS
    check_is_watched: Bytes = CHECKS
    member_start: Int32s = CHECKS  # Its members, with room after them for those to come.
    member_end: Int32s = CHECKS
    member_part: Int32s = EDGES
    member_room: int


class Messages(Struct):
    """A lane for each of 32 trajectories."""

    belief: Lines = PARTS  # Of each part: the sum of all messages to it.
    belief_by_lane: Int16s = same_as("belief")  # Indexed by `LANES * part + lane`.
    from_tie: Lines = PARTS  # Of each part.
    from_check: Lines = EDGES  # To each member, so that those of a check lie together.
    from_pair: Lines = ENTRIES  # Two for each pair.
    pair_weight: Int16s = ENTRIES  # Of the pair of each such message.
    part_weight: Int16s = PARTS
    handicap: Int16s = PARTS  # Of each part: twice a cost, of which each lane adds its share. It is 0 outside retries.
    to_outside: Lines = CHECKS  # Of each check: what it would tell a part that is not in the focus.


class Incumbent(Struct):
    """The best set of parts so far. A move is judged by its mechanisms, and by a penalty for each unsatisfied check."""

    graph: Reads[TiedGraph]
    focus: Reads[Focus]
    is_on: Bytes = PARTS  # Of each part.
    mate: Int32s = PARTS  # Of each part that is on: the part with which it makes a pair, if any.
    saving: Int32s = PARTS  # Of each part: what that pair saves.
    dissent: Int64s = PARTS  # Of each part: the bit set of the lanes that decide otherwise.
    excused: Int64s = PARTS  # Of each part that is on: those of them that cast no doubt on it, as `review.py` explains.
    unsatisfied: Bytes = CHECKS  # Of each check.
    penalty: int  # For a watched check.
    num_unsatisfied: int  # Of the watched checks.
    cost: int  # That of the mechanisms, with the penalties of the unwatched checks.
    label: int  # Of its logical class.
    is_pinned: int  # Whether moves must keep that class, and the watched checks, as they are.
    history: Bytes = PARTS  # Of each part: 2 if it has flipped since the remembered solution, plus 1 if it now differs.
    changed: Int32s = PARTS  # The parts that have flipped.
    num_changed: int
    is_second: int  # Whether it is a second solution, which is still to be merged with the remembered one.
    old_cost: int  # This and the next two are those of the remembered solution.
    old_unsatisfied: int
    old_label: int
    second_excess: int  # Of the last second solution: how much more it cost than the remembered one.
    second_label: int  # Its class.
    loose: Int32s = sized(lambda n: 2 * (n.parts + 2))  # Parts that look for a mate.
    journal: Int32s = sized(lambda n: 18 * (n.parts + 2))  # (part, mate, saving) as they were before the move on trial.
    journal_length: int


class Region(Struct):
    """The piece of the focus that the current leg works on. It has all members of its checks."""

    focus: Reads[Focus]
    parts: Int32s = PARTS
    num_parts: int
    checks: Int32s = CHECKS
    num_checks: int
    stamp: int
    part_stamp: Int64s = PARTS
    check_stamp: Int64s = CHECKS


class Signs(Struct):
    """Of each check: what `risk.py` judges it by."""

    legs: Int32s = CHECKS  # How many it has asked for, before its first restart.
    doubt: Int32s = CHECKS  # Around it, after the last leg.
    closeness: Int32s = CHECKS  # How close a rival around it has come.
    restarts: Int32s = CHECKS
    confirmations: Int32s = CHECKS  # Restarts that came back to about the same solution, since one last improved it.
    work: Int32s = CHECKS  # Of the restarts that have touched it.


class Unsettled(Struct):
    """The checks around which the search must go on."""

    focus: Reads[Focus]
    signs: Writes[Signs]
    checks: Int32s = CHECKS
    count: int
    legs_left: Int32s = CHECKS  # Of each check, counting the present one. It is 0 unless the check is listed.


class Piece(Struct):
    """A set of parts that might be flipped together: a move."""

    parts: Int32s = PARTS
    size: int
    penalty: int  # What the move would add to the penalties.
    changed: int  # How many watched checks it would change.
    least_cost: int  # A rough lower bound on what it would add to the mechanisms' cost.
    lanes: int  # The bit set of the lanes that have this very piece.
    untried: Int64s = PARTS  # Of each part: the lanes whose piece around it is still to be tried.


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
