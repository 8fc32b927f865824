"""Two Dask workers against `sinter collect --processes 2`, and what a batch costs the client and the scheduler.

Prints a Markdown table in under two minutes. Run it on a quiet machine.
"""

import argparse
import logging
import multiprocessing
import subprocess
import sysconfig
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import sinter
from distributed import Client, LocalCluster

from sinter_rlls.cluster import collect_on_cluster

CIRCUIT = Path(__file__).parent.parent / "circuits" / "code=bb144,p=0.05.stim"
SCRIPTS = Path(sysconfig.get_path("scripts"))
SINTER = [SCRIPTS / "sinter", "collect", "--custom_decoders_module_function", "sinter_rlls:sinter_decoders"]
BATCH_SECONDS = (2, 30)  # at the start of a run, and after ten minutes


def timed(command: list, circuit: Path, decoder: str, shots: int) -> tuple[float, sinter.TaskStats]:
    """The wall time of a collect command, start-up included, and its result."""
    with tempfile.TemporaryDirectory() as folder:
        saved = Path(folder, "stats.csv")
        task = ["--circuits", circuit, "--decoders", decoder, "--max_shots", str(shots)]
        start = time.monotonic()
        subprocess.run([*command, *task, "--save_resume_filepath", saved, "--quiet"], check=True)
        seconds = time.monotonic() - start
        (stats,) = sinter.read_stats_from_csv_files(saved)
    assert stats.shots == shots
    return seconds, stats


def cpu_per_batch(address: str, circuit: Path, decoder: str, batches: int) -> tuple[float, float]:
    """The client's and the scheduler's CPU seconds for each batch of one shot, with their idling counted in."""
    clocks = []
    with Client(address) as client, tempfile.TemporaryDirectory() as folder:
        done = 0

        def read_clocks(progress: sinter.Progress) -> None:
            nonlocal done
            done += len(progress.new_stats)
            if progress.new_stats and (not clocks or done == batches):
                clocks.append((done, time.process_time(), client.run_on_scheduler(time.process_time)))

        collect_on_cluster(
            client,
            tasks=[sinter.Task(circuit_path=circuit, decoder=decoder)],
            max_shots=batches,
            start_batch_size=1,
            max_batch_seconds=1e-6,
            save_resume_filepath=Path(folder, "stats.csv"),
            progress_callback=read_clocks,
        )
    counted, client_cpu, scheduler_cpu = (last - first for first, last in zip(*clocks, strict=True))
    return client_cpu / counted, scheduler_cpu / counted


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--circuit", type=Path, default=CIRCUIT)
    parser.add_argument("--decoder", default="rlls_L8")
    parser.add_argument("--seconds", type=float, default=25, help="the sampling time to aim for on each side")
    args = parser.parse_args()
    task = (args.circuit, args.decoder)

    _, warm_up = timed([*SINTER, "--processes", "1"], *task, 20_000)  # also fills the kernel cache
    shots = round(2 * args.seconds * warm_up.shots / warm_up.seconds)
    local, _ = timed([*SINTER, "--processes", "2"], *task, shots)

    # The scheduler runs in this process, so each client gets a process of its own.
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with LocalCluster(n_workers=2, threads_per_worker=1, silence_logs=logging.ERROR, **loopback) as cluster:
        address = cluster.scheduler_address
        remote, _ = timed([SCRIPTS / "sinter-rlls", "collect", "--scheduler", address], *task, shots)
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            client, scheduler = pool.submit(cpu_per_batch, address, *task, 20 + round(40 * args.seconds)).result()

    rows = {
        "`sinter collect --processes 2`, shots a second": f"{shots / local:,.0f}",
        "Two Dask workers, shots a second": f"{shots / remote:,.0f}",
        "Dask as a share of sinter": f"{local / remote:.0%}",
        "Client's CPU time a batch": f"{client * 1e3:.1f} ms",
        "Scheduler's CPU time a batch": f"{scheduler * 1e3:.1f} ms",
    }
    for seconds in BATCH_SECONDS:
        rows[f"Workers fed with {seconds} s batches (extrapolated)"] = f"{seconds / max(client, scheduler):,.0f}"
    print(f"| `{args.decoder}` on `{args.circuit.name}`, {shots:,} shots | |\n|---|--:|")
    print("\n".join(f"| {name} | {value} |" for name, value in rows.items()))


if __name__ == "__main__":
    main()
