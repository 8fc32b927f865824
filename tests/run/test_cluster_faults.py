"""The command on clusters that change, break or are set up wrongly. Each test has a cluster of its own."""

import shutil
import socket
import subprocess
import sys

import pytest
import sinter
from collect_support import (
    CIRCUIT,
    CUSTOM,
    NO_PACKAGE,
    OURS,
    PATIENCE,
    Cluster,
    Processes,
    stamps,
    the_error,
    wait_for,
    wait_for_text,
)
from distributed import Client
from distributed.core import Status

SHOTS = 54321


def collect(shell, address, *flags, **streams):
    CIRCUIT.to_file(shell.folder / "c.stim")
    task = ["--circuits", "c.stim", "--decoders", "stamping", *CUSTOM, "--max_shots", SHOTS, "--max_batch_seconds", 1]
    return shell.start(*OURS, *task, "--save_resume_filepath", "stats.csv", "--scheduler", address, *flags, **streams)


def test_workers_join_and_are_killed(tmp_path):
    saved, progress = tmp_path / "stats.csv", tmp_path / "progress"
    (tmp_path / "slow").touch()
    with Cluster(tmp_path) as cluster, progress.open("w") as stderr:
        client = collect(cluster, cluster.address, stderr=stderr)
        wait_for_text(progress, "waiting for one to join")
        workers = []
        for _ in range(2):
            workers.append(cluster.add_worker())
            wait_for_text(saved, f'"{workers[-1].pid} ')
        # With them go running batches, and every copy of the task but the scheduler's.
        for worker in workers:
            worker.kill()
            worker.wait()
        (tmp_path / "slow").unlink()
        cluster.add_worker()
        assert client.wait(PATIENCE) == 0
    assert sum(stamps(saved).values()) == SHOTS


def test_an_unfit_worker_or_a_lost_scheduler_ends_the_run_with_its_rows_saved(tmp_path):
    unfit = {
        NO_PACKAGE: "cannot import sinter-rlls",
        "import sinter_rlls; sinter_rlls.__version__ = '0.0.1'": "has sinter-rlls 0.0.1; install sinter-rlls",
        "import sys; sys.modules['collect_support'] = None": "install the decoder's module on every worker",
        "import stim; stim.DetectorErrorModel.__str__ = lambda dem: 'another format'": "another strong id",
    }
    saved = tmp_path / "stats.csv"
    (tmp_path / "slow").touch()
    with Cluster(tmp_path) as cluster:
        good = cluster.add_worker()
        client = collect(cluster, cluster.address, "--quiet")
        wait_for_text(saved, "stamping")
        for preload, cause in unfit.items():
            worker = cluster.add_worker(preload=preload)
            assert cause in the_error(client)
            worker.kill()
            worker.wait()
            client = collect(cluster, cluster.address, "--quiet", "--also_print_results_to_stdout")
        assert client.stdout.readline().strip() == sinter.CSV_HEADER.strip()
        cluster.scheduler.kill()
        assert "the scheduler went away" in the_error(client)
    assert {stamp.split()[0] for stamp in stamps(saved)} == {str(good.pid)}


def test_estimate_refuses_a_worker_of_another_version(tmp_path):
    CIRCUIT.to_file(tmp_path / "c.stim")
    with Cluster(tmp_path) as cluster:
        cluster.add_worker(preload="import sinter_rlls; sinter_rlls.__version__ = '0.0.1'")
        flags = ["--circuits", "c.stim", "--decoders", "pymatching", "--quiet", "--scheduler", cluster.address]
        assert "has sinter-rlls 0.0.1" in the_error(cluster.start("-m", "sinter_rlls", "estimate", *flags))


def test_a_decoder_that_kills_its_workers_ends_the_run(tmp_path):
    cluster = Cluster(tmp_path)
    cluster.env["DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES"] = "0"
    with cluster:
        cluster.add_worker(preload="import os, collect_support as s; s.raise_error = lambda: os._exit(1)")
        line = the_error(collect(cluster, cluster.address, "--quiet", "--decoders", "failing"))
    assert "killed one worker after another" in line


@pytest.mark.parametrize("listening", [False, True])
def test_an_unreachable_scheduler_is_one_line(tmp_path, listening):
    with socket.socket() as held, Processes(tmp_path) as shell:
        held.bind(("127.0.0.1", 0))
        if listening:
            held.listen()
        address = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        shell.env["DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT"] = "1s"
        assert f"cannot reach a Dask scheduler at {address}" in the_error(collect(shell, address))


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl to make a certificate")
def test_tls_as_documented(tmp_path):
    request = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=dask -keyout key.pem -out cert.pem"
    subprocess.run(request.split(), cwd=tmp_path, check=True, capture_output=True)
    cluster = Cluster(tmp_path)
    settings = {"REQUIRE_ENCRYPTION": "True", "DEFAULT_SCHEME": "tls", "TLS__CA_FILE": "cert.pem"}
    for role in ("SCHEDULER", "WORKER", "CLIENT"):
        settings |= {f"TLS__{role}__CERT": "cert.pem", f"TLS__{role}__KEY": "key.pem"}
    cluster.env |= {f"DASK_DISTRIBUTED__COMM__{name}": value for name, value in settings.items()}
    with cluster:
        assert cluster.address.startswith("tls://")
        cluster.add_worker()
        client = collect(cluster, cluster.address, "--quiet")
        assert client.communicate(timeout=PATIENCE) == ("", "")
    assert sum(stamps(tmp_path / "stats.csv").values()) == SHOTS


def test_the_run_outlives_many_workers_that_die_together(tmp_path):
    saved = tmp_path / "stats.csv"
    (tmp_path / "slow").touch()
    cluster = Cluster(tmp_path)
    cluster.env["DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES"] = "0"  # So three workers do what eight would.
    with cluster:
        workers = [cluster.add_worker() for _ in range(4)]
        client = collect(cluster, cluster.address, "--quiet")
        for worker in workers:
            wait_for_text(saved, f'"{worker.pid} ')
        for worker in workers[1:]:
            worker.kill()
        (tmp_path / "slow").unlink()
        assert client.wait(PATIENCE) == 0
    assert sum(stamps(saved).values()) == SHOTS


def test_a_paused_worker_gives_up_its_batches_and_every_worker_its_decoders(tmp_path):
    def pause(dask_worker):
        dask_worker.memory_manager.memory_pause_fraction = False  # Or it would resume at once.
        dask_worker.status = Status.paused

    def decoders():
        return len(sys.modules["sinter_rlls._run.worker"]._compiled)

    saved = tmp_path / "stats.csv"
    (tmp_path / "slow").touch()
    with Cluster(tmp_path) as cluster, Client(cluster.address, set_as_default=False) as dask:
        workers = [cluster.add_worker() for _ in range(2)]
        client = collect(cluster, cluster.address, "--quiet")
        for worker in workers:
            wait_for_text(saved, f'"{worker.pid} ')
        dask.run(pause, workers=list(dask.nthreads())[:1])
        (tmp_path / "slow").unlink()
        assert client.wait(PATIENCE) == 0
        wait_for(lambda: list(dask.run(decoders).values()) == [0, 0])
    assert sum(stamps(saved).values()) == SHOTS
