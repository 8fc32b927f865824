"""Decoders and processes for the tests of collection. Worker processes import this module too."""

import collections
import contextlib
import csv
import json
import os
import signal
import subprocess
import sys
import threading
import time
import uuid
from pathlib import Path

import numpy as np
import sinter
import stim

PATIENCE = 180  # seconds; only a hang should use them up
CIRCUIT = stim.Circuit.generated(
    "repetition_code:memory", distance=3, rounds=2, before_round_data_depolarization=0.123456789
)
# Rounded to six digits, these add up to over 1.
SIXTHS = f"PAULI_CHANNEL_1({1 / 6}, {1 / 6}, {2 / 3}) 0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]"
OURS = ["-m", "sinter_rlls", "collect"]
SINTERS = ["-c", "from sinter._command._main import main; main()"]
CUSTOM = ["--custom_decoders_module_function", "collect_support:decoders"]
NO_PACKAGE = "import sys; sys.modules['sinter_rlls'] = None"


class Stamping(sinter.Sampler):
    """Files each call's shots under a stamp of its own, so that a call counted twice shows.

    It leaves a file in `folder` for each compilation, and crawls while `folder` holds a file named "slow".
    """

    def __init__(self, folder):
        self.folder = Path(folder).resolve()

    def compiled_sampler_for_task(self, task):
        (self.folder / f"compiled {os.getpid()} {task.strong_id()} {uuid.uuid4().hex}").touch()
        return _CompiledStamping(self.folder)


class _CompiledStamping(sinter.CompiledSampler):
    def __init__(self, folder):
        self.slow = folder / "slow"

    def sample(self, suggested_shots):
        shots = suggested_shots
        if self.slow.exists():
            time.sleep(0.05)
            shots = 1
        stamp = f"{os.getpid()} {uuid.uuid4().hex}"
        return sinter.AnonTaskStats(shots=shots, custom_counts=collections.Counter({stamp: shots}))


class Recording(sinter.Decoder):
    """Appends the detection events that it sees to a file. It works only through files."""

    def __init__(self, path):
        self.path = path

    def decode_via_files(self, *, num_shots, dets_b8_in_path, obs_predictions_b8_out_path, **_):
        with open(self.path, "ab") as file:
            file.write(dets_b8_in_path.read_bytes())
        obs_predictions_b8_out_path.write_bytes(bytes(num_shots))


class Failing(sinter.Decoder):
    """Decodes 150 shots, and then calls `fail`."""

    def __init__(self, fail):
        self.fail = fail
        self.shots = 0

    def compile_decoder_for_dem(self, *, dem):
        return self

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data):
        if self.shots >= 150:
            self.fail()
        self.shots += len(bit_packed_detection_event_data)
        return np.zeros((len(bit_packed_detection_event_data), 1), np.uint8)


def raise_error():
    raise ArithmeticError("out of\ncheese")


def raise_unpicklable():
    raise ArithmeticError("out of cheese", threading.Lock())


def decoders():
    return {"stamping": Stamping("."), "failing": Failing(raise_error), "qbp": Stamping(".")}


def stamps(path):
    """The stamped shots in a CSV file, having checked that they are all its shots and that none is there twice."""
    found = {}
    with open(path) as file:
        for row in csv.DictReader(file, skipinitialspace=True):
            counts = json.loads(row["custom_counts"])
            assert sum(counts.values()) == int(row["shots"])
            assert not counts.keys() & found.keys()
            found |= counts
    return found


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)


def wait_for_text(path, text):
    wait_for(lambda: path.exists() and text in path.read_text())


def the_error(process):
    """The one line with which a command failed."""
    (line,) = process.communicate(timeout=PATIENCE)[1].splitlines()
    assert process.returncode == 1
    assert line.startswith("sinter-rlls: error: ")
    return line


class Processes(contextlib.ExitStack):
    """Starts Python processes in a folder. On exit it kills them and their children."""

    def __init__(self, folder):
        super().__init__()
        self.folder = folder
        self.env = os.environ | {"PYTHONPATH": str(Path(__file__).parent), "DASK_TEMPORARY_DIRECTORY": str(folder)}
        self.env.pop("SINTER_RLLS_TRACEBACK", None)

    def start(self, *arguments, stderr=subprocess.PIPE):
        process = subprocess.Popen(
            [sys.executable, *map(str, arguments)],
            cwd=self.folder,
            env=self.env,
            stdout=subprocess.PIPE,
            stderr=stderr,
            text=True,
            start_new_session=True,
        )
        self.enter_context(process)
        self.callback(self._kill, process)
        return process

    def run(self, *arguments):
        """Run a command that must succeed, and return its stdout and stderr."""
        process = self.start(*arguments)
        out, err = process.communicate(timeout=PATIENCE)
        assert process.returncode == 0, err
        return out, err

    @staticmethod
    def _kill(process):
        if process.returncode is None:
            os.killpg(process.pid, signal.SIGKILL)


class Cluster(Processes):
    """A Dask scheduler on loopback, which cannot import sinter-rlls, and workers on request."""

    def __enter__(self):
        ready = self.folder / "scheduler.json"
        with contextlib.ExitStack() as on_failure:
            on_failure.push(self)
            self.scheduler = self._dask("scheduler", "--port", 0, "--scheduler-file", ready, "--preload", NO_PACKAGE)
            wait_for(lambda: ready.exists() and ready.read_text().endswith("}"))
            on_failure.pop_all()
        self.address = json.loads(ready.read_text())["address"]
        return self

    def add_worker(self, *, threads=1, preload="import sys"):
        return self._dask("worker", self.address, "--no-nanny", "--nthreads", threads, "--preload", preload)

    def _dask(self, command, *arguments):
        loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        with open(self.folder / "dask.log", "a") as log:
            return self.start("-m", "dask", command, *loopback, *arguments, stderr=log)
