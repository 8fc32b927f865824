"""`rlls_L8` against ldpc's BP-OSD-0 on the same shots, and the time from a new process to a compiled decoder."""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import peers
from harness import Shots, duration, ours, pin_to_one_core, print_table, run, seconds_for
from tasks import depolarizing

START = """
import stim, sinter_rlls
dem = stim.Circuit.from_file({circuit!r}).detector_error_model()
sinter_rlls.sinter_decoders()[{name!r}].compile_decoder_for_dem(dem=dem).decode([0] * dem.num_detectors)
"""


def throughput(count: int, seed: int):
    osd = peers.ldpc_decoder("BpOsdDecoder", **peers.SERIAL, osd_method="osd_0")
    for code in "bb144", "bb288", "a5":
        shots = Shots(depolarizing(code, 0.05), count, seed)
        mine, theirs = run(ours("rlls_L8", shots.dem), shots), run(osd(shots.dem), shots)
        ratio = f"{theirs.seconds / mine.seconds:.1f}"
        yield code, duration(mine.seconds), duration(theirs.seconds), ratio, mine.errors, theirs.errors


def start_up(name: str) -> tuple[str, str, str]:
    circuit = Path(__file__).parent.parent / "circuits" / "code=bb288,p=0.05.stim"
    command = [sys.executable, "-c", START.format(circuit=str(circuit), name=name)]
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        cold, warm = (seconds_for(lambda: subprocess.run(command, env=environment, check=True)) for _ in range(2))
    return f"`{name}`", duration(cold), duration(warm)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shots", type=int, default=20_000)
    parser.add_argument("--seed", type=int, default=2026)
    args = parser.parse_args()
    pin_to_one_core()
    header = ["Code", "`rlls_L8`", "BP-OSD-0", "Speed-up", "Errors of `rlls_L8`", "Errors of BP-OSD-0"]
    print_table(header, throughput(args.shots, args.seed))
    print_table(["Start-up on [[288,12,18]]", "Cold cache", "Warm cache"], map(start_up, ["rlls_L8", "rlls_auto"]))
