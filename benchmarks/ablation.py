"""What matters in RL-LS: the order of the nodes, and the length of the list. Every row decodes the same shots."""

import argparse

import numpy as np
from harness import Shots, print_table, trained_policy, with_interval
from tasks import depolarizing

from sinter_rlls import Policy, RLLSDecoder
from sinter_rlls._base.arrays import owners, positions, starts_of

TASKS = [("bb144", 0.07), ("bb288", 0.09), ("a5", 0.07)]


def schedules(code: str) -> dict[str, Policy | None]:
    """The unlearned orders are written as tables too."""
    full = trained_policy(code)
    (table,) = full._tables
    cells = starts_of(2 ** np.diff(table.edge_start).astype(int))
    node, sigma = owners(cells), positions(cells)
    rules = {
        "Most unsatisfied checks first": np.bitwise_count(sigma),
        "Fixed order": -node,
        "Random order, drawn once": np.random.default_rng(0).permutation(len(cells) - 1)[node],
    }
    unlearned = {name: Policy([table._replace(q=q.astype(float))]) for name, q in rules.items()}
    return {"Full table": full, "Default policy": None, **unlearned}


def cell(decoder: RLLSDecoder, shots: Shots) -> str:
    result = decoder.compile_decoder_for_dem(dem=shots.dem).decode_detailed(shots.unpacked())
    return f"{with_interval(shots.block_errors(result))}; {result.iterations.mean():.2f}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shots", type=int, default=40_000)
    parser.add_argument("--seed", type=int, default=2026)
    args = parser.parse_args()
    samples = {code: Shots(depolarizing(code, p), args.shots, args.seed) for code, p in TASKS}
    policies = {code: schedules(code) for code in samples}
    titles = [f"{code}, p = {p}" for code, p in TASKS]
    print(f"Block errors in {args.shots:,} shots (95% interval); mean sweeps\n")
    rows = (
        (name, size, *(cell(RLLSDecoder(size, policy=policies[code][name]), samples[code]) for code in samples))
        for size in (1, 8)
        for name in policies["a5"]
    )
    print_table(["Order", "L", *titles], rows)
    rows = ((size, *(cell(RLLSDecoder(size), shots) for shots in samples.values())) for size in (1, 2, 4, 8, 16, 32))
    print_table(["L", *titles], rows)
