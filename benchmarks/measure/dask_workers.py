"""Two Dask workers against `sinter collect --processes 2`, and what a batch costs the client and the scheduler."""

import logging
import multiprocessing
import subprocess
import sysconfig
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import sinter
from distributed import Client, LocalCluster

from benchmarks.harness import Settings
from benchmarks.results_files import ROOT, Row
from sinter_rlls.cluster import collect_on_cluster

CIRCUIT = ROOT / "circuits" / "code=bb144,p=0.05.stim"
SCRIPTS = Path(sysconfig.get_path("scripts"))
SINTER = [SCRIPTS / "sinter", "collect", "--custom_decoders_module_function", "sinter_rlls:sinter_decoders"]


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


def dask_workers(settings: Settings) -> Iterator[Row]:
    task, seconds = (CIRCUIT, "rlls_L8"), 20 * settings.scale  # The sampling time to aim for on each side.
    _, warm_up = timed([*SINTER, "--processes", "1"], *task, 20_000)  # also fills the kernel cache
    shots = round(2 * seconds * warm_up.shots / warm_up.seconds)
    local, _ = timed([*SINTER, "--processes", "2"], *task, shots)

    # The scheduler runs in this process, so each client gets a process of its own.
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with LocalCluster(n_workers=2, threads_per_worker=1, silence_logs=logging.ERROR, **loopback) as cluster:
        address = cluster.scheduler_address
        remote, _ = timed([SCRIPTS / "sinter-rlls", "collect", "--scheduler", address], *task, shots)
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            client, scheduler = pool.submit(cpu_per_batch, address, *task, 20 + round(40 * seconds)).result()

    yield {
        "shots": shots,
        "sinter_seconds": local,
        "dask_seconds": remote,
        "client_cpu": client,
        "scheduler_cpu": scheduler,
    }
