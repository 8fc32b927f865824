"""The table that `sinter-rlls schedule` prints: the usual schedule and the found one, on fresh shots."""

from collections.abc import Callable

import numpy as np

from sinter_rlls._analysis.clock import Clock
from sinter_rlls._analysis.statistics import binomial_interval
from sinter_rlls._circuits.schedule import Schedule
from sinter_rlls._circuits.search.hooks import HookFinder
from sinter_rlls._circuits.search.race import ROUNDS, Runner, best_bound, racing_noise, seconds_to_race
from sinter_rlls.codes import CSSCode

_ENOUGH_ERRORS, _FEW_ERRORS = 400, 20
_USUAL_COUNTING = 0.06  # Of the time, for each schedule. One that has few errors goes on for longer.


def before_and_after(
    code: CSSCode,
    usual: Schedule,
    found: Schedule,
    noise: str,
    p: float,
    seconds: float,
    seed: int,
    show: Callable[[str], None],
) -> str:
    """It takes about so many seconds at most, and passes its progress to `show`. It raises p until errors show."""
    if code.k == 0:
        return f"The code has no logical qubit, so there are no errors to lower. The depth stays {usual.depth}."
    ending = ["", "Nothing better was found, so this is the usual schedule."] if found == usual else []
    schedules = list(dict.fromkeys([usual, found]))
    if seconds_to_race(code) > seconds:
        depths = f"The depth was {usual.depth}, and is {found.depth}."
        return "\n".join([f"{depths} To count errors on a code of this size, give more --seconds.", *ending])
    random, clock, rows = np.random.default_rng([seed, 1]), Clock(seconds), {}
    limits = HookFinder(code, random).code_distances()
    p = racing_noise(code, min(limits), found, p, noise, random, clock.share(0.4))
    for done, schedule in enumerate(schedules):
        own_clock = clock.share(1 / (len(schedules) - done))
        runner = Runner(code, schedule, p, noise, random, effort=1)
        show(f"bounding the distance at depth {schedule.depth}")
        pairs = zip(runner.models, limits, strict=True)
        bounds = "at most " + ", ".join(
            str(best_bound(dem, limit, random, own_clock.share(0.2))) for dem, limit in pairs
        )
        while runner.shots == 0 or (own_clock.left > 0 and runner.errors < _wanted_errors(runner, seconds)):
            runner.take_a_turn()
            show(f"counting errors at depth {schedule.depth}: {runner.errors:,} in {runner.shots:,} shots")
        low, high = binomial_interval(runner.errors, 2 * runner.shots)
        rate = f"{runner.errors / (2 * runner.shots):.2g} ({low:.2g} to {high:.2g})"
        rows[schedule] = f"{schedule.depth:6}  {bounds:17} {runner.errors:15,} {runner.shots:14,}  {rate}"
    return "\n".join(
        [
            f"Fresh shots of {ROUNDS} rounds in each basis, with {noise} noise at p = {p:.3g}",
            "",
            "        Depth  Distance in X, Z   Errors in both  Shots of each  Mean rate, with its 95% interval",
            f"Before {rows[usual]}",
            f"After  {rows[found]}",
            *ending,
        ]
    )


def _wanted_errors(runner: Runner, seconds: float) -> int:
    return _ENOUGH_ERRORS if runner.seconds < _USUAL_COUNTING * seconds else _FEW_ERRORS
