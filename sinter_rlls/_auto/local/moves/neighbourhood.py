"""The frame of a large-neighbourhood search: remember the solution, perturb it, let it adapt, and merge the two.

    was_pinned = leave_solution(incumbent, is_pinned)
    ...  # A move flips some parts, and perhaps runs legs around them.
    merge_solutions(merger, was_pinned)

`retries.py` supplies restarts and challenges as such moves, and `offers.py` the solutions of other stages.
"""

from sinter_rlls._auto.local.moves.merge import Merger, merge_remembered
from sinter_rlls._auto.local.state import Incumbent
from sinter_rlls._jit.compiler import inline


@inline
def leave_solution(incumbent: Incumbent, is_pinned: bool) -> int:
    """Start a second solution, whose class is held if it `is_pinned`. Returns whether the first one's was.

    Until they are merged, `history` says where the second differs from the first.
    """
    for i in range(incumbent.num_changed):
        incumbent.history[incumbent.changed[i]] = 0
    incumbent.is_second, incumbent.num_changed = True, 0
    incumbent.old_label, incumbent.old_cost = incumbent.label, incumbent.cost
    incumbent.old_unsatisfied = incumbent.num_unsatisfied
    was_pinned = incumbent.is_pinned
    incumbent.is_pinned = is_pinned
    return was_pinned


@inline
def merge_solutions(merger: Merger, was_pinned: int) -> None:
    """Keep the better of the two, and take from the other the pieces that pay."""
    merger.incumbent.is_pinned = was_pinned
    merge_remembered(merger)
