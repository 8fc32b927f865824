"""The large working arrays whose size follows the bounds on a shot's work, and not the model.

They hold nothing from one shot to the next. So all compiled decoders share them: a process reserves one set for each
thread that decodes, however many models and windows it has compiled.
"""

from sinter_rlls._jit.structs import Builder, Int32s, Int64s, Struct, sized
from sinter_rlls._model.engine import Pool

MOST_NODES = 1 << 20
MOST_LINKS = 1 << 22


class Scratch(Struct):
    # For `best_first.py`, of each node:
    parent: Int32s = sized(MOST_NODES)
    last_part: Int32s = sized(MOST_NODES)  # The part that it adds to its parent.
    cost: Int32s = sized(MOST_NODES)  # That of all its parts.
    next_in_level: Int32s = sized(MOST_NODES)  # The queue is a linked list for each level, and 0 ends a list.
    seen: Int64s = sized(1 << 17)  # A hash table of the sets of open checks that have been expanded.
    searches: int  # Their number goes into each hash, so that the table need not be cleared.
    # For `beam.py`, of each link:
    link_step: Int32s = sized(MOST_LINKS)  # A step whose mechanism happened.
    link_before: Int32s = sized(MOST_LINKS)  # The link of the one that happened before.


def _new_scratch() -> Scratch:
    return Builder(None).build(Scratch)


SCRATCHES = Pool(_new_scratch)
