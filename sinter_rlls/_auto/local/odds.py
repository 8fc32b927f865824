"""Give a finished shot its confidence: minus the log of the odds that another class is the true one."""

import math

from sinter_rlls._auto.block import Block
from sinter_rlls._auto.local.contest import Contest, add_contest, hold_contests
from sinter_rlls._auto.local.costs import Costs
from sinter_rlls._auto.local.effort import Effort
from sinter_rlls._auto.local.second_look import Looker, look_again
from sinter_rlls._auto.local.state import Progress, Rivals, Shared
from sinter_rlls._jit.compiler import step
from sinter_rlls._jit.structs import Reads, Struct, Writes

_CLOSE = 160  # As in `Effort`: the least that a confidence gets, whatever the effort.
_BEAM = 128
_FEW_EVENTS = 8  # Around so few, one look seldom grows the focus as far as a rival, and a second costs little.
# The rest are fitted to the errors of all the trials together, by their likelihood.
_TEMPERATURE = 1.2  # The search knows more of its answer's class than of the rivals', so it overrates the gap.
_UNSEEN = 2e-7  # The odds of a rival that no look has found: times the square of the shot's sweeps, ...
_MOST_SWEEPS = 100  # ... up to so many.
_LADDER_SWEEPS = 8  # So many of one trajectory on the ladder count as one.


class Oddsmaker(Struct):
    effort: Reads[Effort]
    costs: Reads[Costs]
    rivals: Reads[Rivals]
    progress: Writes[Progress]
    looker: Writes[Looker]
    contest: Writes[Contest]


def add_oddsmaker(shared: Shared) -> None:
    add_contest(shared, max(_BEAM, shared.effort.beam))
    shared.add("looker", Looker)
    shared.add("oddsmaker", Oddsmaker)


@step
def report_confidence(maker: Oddsmaker, block: Block, shot: int, sweeps: int, is_remote: bool) -> None:
    """This changes no answer. The shot has had so many `sweeps` of the search, and the ladder's are in `block`.

    `is_remote` says that the clearance has shown every rival to be far off, so that none is looked for.
    """
    effort, rivals = maker.effort, maker.rivals
    hardness = max(2, sweeps + block.iterations[shot] // _LADDER_SWEEPS)
    maker.progress.is_final = True
    if not is_remote:
        least_looks = 2 if maker.progress.num_events <= _FEW_EVENTS else 1
        look_again(maker.looker, block, max(least_looks, math.ceil(math.log(hardness))))
    hold_contests(maker.contest, block, max(_CLOSE, effort.close), max(_BEAM, effort.beam))
    odds = 0.0
    for slot in range(rivals.count):
        odds += math.exp(-max(0, rivals.gap[slot]) / maker.costs.unit)
    odds = max(odds, math.exp(-block.confidence[shot]))  # The ladder may have seen a rival too.
    odds = odds ** (1 / _TEMPERATURE) + _UNSEEN * min(hardness, _MOST_SWEEPS) ** 2
    block.confidence[shot] = max(0.0, -math.log(odds))
