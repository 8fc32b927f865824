"""What only Linux has is taken away, as on macOS or Windows."""

import errno
import multiprocessing
import os
import signal
import sys
import time
from unittest import mock

import numba
import platformdirs
import psutil
import pytest

from benchmarks.harness import one_core
from sinter_rlls._base import memory
from sinter_rlls._cluster import pool, watchdog
from sinter_rlls._files.atomic import atomic_write
from sinter_rlls._jit.cache import cache_folder


def test_a_dead_worker_is_noticed_without_posix_signals(monkeypatch):
    monkeypatch.delattr(signal, "pthread_kill")
    monkeypatch.delattr(signal, "SIGHUP")
    monkeypatch.setattr(watchdog, "_GRACE_SECONDS", 0.01)

    def wait_in_vain():
        with watchdog.watchdog():
            multiprocessing.get_context("spawn").Process(target=time.sleep, args=(0.5,)).start()
            for _ in range(2000):
                time.sleep(0.05)

    with pytest.raises(RuntimeError, match="a worker died"):
        wait_in_vain()


def test_memory_is_checked_without_ulimit_or_control_groups(monkeypatch, tmp_path):
    assert list(memory._left_by_cgroups(tmp_path / "missing")) == []
    monkeypatch.setattr(sys, "platform", "darwin")
    monkeypatch.delattr(psutil, "RLIMIT_AS")
    with pytest.raises(ValueError, match="GiB is free"):
        memory.require_memory(1e18, "this", "do less")


def test_a_pool_keeps_within_the_limit_of_windows(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    with mock.patch.object(pool, "ProcessPoolExecutor") as executor, pool.worker_pool(128):
        assert executor.call_args.args[0] == 61


def test_a_file_is_written_where_it_cannot_be_synced(tmp_path):
    with mock.patch("os.fsync", side_effect=OSError(errno.EINVAL, "")), atomic_write(tmp_path / "out") as file:
        file.write(b"new")
    assert (tmp_path / "out").read_bytes() == b"new"


def test_a_file_that_another_program_has_locked_is_named_and_kept(tmp_path):
    def refuse(source, _target):
        raise PermissionError(errno.EACCES, "in use", str(source))

    (tmp_path / "out").write_bytes(b"old")
    with mock.patch("os.replace", refuse), pytest.raises(PermissionError) as raised, atomic_write(tmp_path / "out"):
        pass
    assert raised.value.filename == str(tmp_path / "out")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


def test_there_is_no_cache_without_a_home(monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    with mock.patch.object(platformdirs, "user_cache_dir", side_effect=RuntimeError("no home")):
        assert cache_folder("sinter_rlls._rlls.flooding") is None


def test_benchmarks_run_unpinned_without_affinity(monkeypatch):
    cores = os.sched_getaffinity(0)
    monkeypatch.delattr(os, "sched_setaffinity")
    with one_core():
        assert os.sched_getaffinity(0) == cores
