"""Look for rival classes on purpose, by decoding again with the incumbent's parts made dearer.

Each lane raises their weights by its own share. A lane then strays to the closest other solutions, and merging weighs
those at their true cost. Going on from the focus and the messages that are there, that takes only a few legs.
"""

from sinter_rlls._auto.block import Block
from sinter_rlls._auto.local.growth import Grower, grow
from sinter_rlls._auto.local.legs import Legs, explore
from sinter_rlls._auto.local.propagation import Propagator, restart
from sinter_rlls._auto.local.region import start_region, take_check, take_everything
from sinter_rlls._auto.local.spreading import Spreader, spread
from sinter_rlls._auto.local.state import MOST_REGION_PARTS, Focus, Progress, Region, Rivals
from sinter_rlls._jit.compiler import inline, step
from sinter_rlls._jit.simd import ALL_LANES
from sinter_rlls._jit.structs import Reads, Struct, Writes

_MARGIN = 500  # From the first look on, rivals are noted up to this cost.
_LEG = 5  # A look has the ceiling, the memory and the regions of this leg.
_GROWTH = 20  # Parts, and so many more ...
_GROWTH_PER_EVENT = 2
_SWEEPS = 4
_ELIMINATIONS = 2


class Looker(Struct):
    focus: Reads[Focus]
    progress: Writes[Progress]
    rivals: Writes[Rivals]
    region: Writes[Region]
    spreader: Writes[Spreader]
    grower: Writes[Grower]
    propagator: Writes[Propagator]
    legs: Writes[Legs]


@step
def look_again(looker: Looker, block: Block, looks: int) -> None:
    """Go on until the shot has had so many looks."""
    progress = looker.progress
    while progress.looks < looks:
        progress.is_looking, progress.leg, looker.rivals.margin = True, _LEG, _MARGIN
        _look(looker, block)
        progress.is_looking, progress.looks = False, progress.looks + 1


@inline
def _look(looker: Looker, block: Block) -> None:
    """At the whole focus, or if that is large, at the surroundings of each event."""
    num_events, region, before = looker.progress.num_events, looker.region, looker.region.stamp
    for check in range(1, looker.focus.num_checks):
        if region.check_stamp[check] > before:
            continue
        if looker.focus.num_parts < MOST_REGION_PARTS:
            take_everything(region)
        elif check > num_events:
            break
        else:
            start_region(region)
            take_check(region, check)
            spread(looker.spreader, MOST_REGION_PARTS // 2)
        grow(looker.grower, _GROWTH + _GROWTH_PER_EVENT * min(num_events, region.num_checks))
        restart(looker.propagator, ALL_LANES)
        explore(looker.legs, block, _SWEEPS, _ELIMINATIONS)
