"""What only Linux has is taken away, as on macOS or Windows."""

import errno
import os
import signal
import sys
from unittest import mock

import numba
import platformdirs
import psutil
import pytest

from benchmarks.harness import one_core
from sinter_rlls._base import memory
from sinter_rlls._cli.main import main
from sinter_rlls._files.atomic import atomic_write
from sinter_rlls._jit.cache import cache_folder


def test_a_command_runs_without_posix_signals_or_affinity(monkeypatch, tmp_path, capsys):
    monkeypatch.delattr(signal, "SIGHUP")
    monkeypatch.delattr(psutil.Process, "cpu_affinity")
    (tmp_path / "a.stim").write_text("X_ERROR(1) 0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]")
    flags = ["--decoders", "vacuous", "--max_shots", "7", "--allowed_cpu_affinity_ids", "0", "--processes", "1"]
    assert main(["collect", "--circuits", str(tmp_path / "a.stim"), *flags]) == 0
    assert capsys.readouterr().out.splitlines()[1].replace(" ", "").startswith("7,7,0,")


def test_memory_is_checked_without_ulimit_or_control_groups(monkeypatch, tmp_path):
    assert list(memory._left_by_cgroups(tmp_path / "missing")) == []
    monkeypatch.setattr(sys, "platform", "darwin")
    monkeypatch.delattr(psutil, "RLIMIT_AS")
    with pytest.raises(ValueError, match="GiB is free"):
        memory.require_memory(1e18, "this", "do less")


def test_a_file_that_another_program_has_locked_is_named_and_kept(tmp_path):
    def refuse(source, _target):
        raise PermissionError(errno.EACCES, "in use", str(source))

    (tmp_path / "out").write_bytes(b"old")
    with mock.patch("os.rename", refuse), pytest.raises(PermissionError) as raised, atomic_write(tmp_path / "out"):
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
