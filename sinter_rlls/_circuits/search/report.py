"""The table that `sinter-rlls schedule` prints: the usual schedule and the found one, on fresh shots."""

from collections.abc import Callable

import numpy as np

from sinter_rlls._analysis.clock import Clock
from sinter_rlls._analysis.statistics import binomial_interval
from sinter_rlls._circuits.schedule import Schedule
from sinter_rlls._circuits.search.hooks import HookFinder
from sinter_rlls._circuits.search.race import Runner, best_bound, racing_noise, seconds_to_prepare
from sinter_rlls.codes import CSSCode

_ROUNDS = 3
_ENOUGH_ERRORS = 400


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
    """It takes about so many seconds, and passes its progress to `show`. It raises p until errors show."""
    if code.k == 0:
        return f"The code has no logical qubit, so there are no errors to lower. The depth stays {usual.depth}."
    ending = ["", "Nothing better was found, so this is the usual schedule."] if found == usual else []
    schedules = list(dict.fromkeys([usual, found]))
    if len(schedules) * seconds_to_prepare(code, _ROUNDS) > seconds:
        depths = f"The depth was {usual.depth}, and is {found.depth}."
        return "\n".join([f"{depths} To count errors on a code of this size, give more --seconds.", *ending])
    random, clock, rows = np.random.default_rng([seed, 1]), Clock(seconds), {}
    limits, p = HookFinder(code, random).code_distances(), racing_noise(code, found, p, noise, random, clock.share(0.1))
    for done, schedule in enumerate(schedules):
        own_clock = clock.share(1 / (len(schedules) - done))
        runner = Runner(code, schedule, p, noise, random, _ROUNDS, effort=1)
        pairs = zip(runner.models, limits, strict=True)
        bounds = "at most " + ", ".join(
            str(best_bound(dem, limit, random, own_clock.share(0.3))) for dem, limit in pairs
        )
        while runner.shots == 0 or (own_clock.left > 0 and runner.errors < _ENOUGH_ERRORS):
            runner.take_a_turn()
            show(f"counting errors at depth {schedule.depth}: {runner.errors:,} in {runner.shots:,} shots")
        low, high = (2 * end for end in binomial_interval(runner.errors, 2 * runner.shots))
        rate = f"{runner.errors / runner.shots:.2g} ({low:.2g} to {high:.2g})"
        rows[schedule] = f"{schedule.depth:6}  {bounds:17} {runner.errors:15,} {runner.shots:14,}  {rate}"
    return "\n".join(
        [
            f"Fresh shots of {_ROUNDS} rounds in each basis, with {noise} noise at p = {p:.3g}",
            "",
            "        Depth  Distance in X, Z   Errors in both  Shots of each  Rate, with its 95% interval",
            f"Before {rows[usual]}",
            f"After  {rows[found]}",
            *ending,
        ]
    )
