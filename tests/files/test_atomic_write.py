import os
import stat

import pytest

from sinter_rlls._files.atomic import atomic_write


def write(path, data=b"new", fail=False):
    with atomic_write(path) as file:
        file.write(data)
        file.flush()
        if fail:
            raise KeyboardInterrupt


def test_the_file_appears_only_at_the_end_with_ordinary_permissions(tmp_path):
    (tmp_path / "ordinary").touch()
    with atomic_write(tmp_path / "out") as file:
        file.write(b"new")
        assert not (tmp_path / "out").exists()
    assert (tmp_path / "out").read_bytes() == b"new"
    assert (tmp_path / "out").stat().st_mode == (tmp_path / "ordinary").stat().st_mode


def test_a_failure_keeps_the_old_file_and_leaves_nothing_else(tmp_path):
    (tmp_path / "out").write_bytes(b"old")
    with pytest.raises(KeyboardInterrupt):
        write(tmp_path / "out", fail=True)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


def test_a_link_is_followed_and_permissions_are_kept(tmp_path):
    (tmp_path / "real").touch(mode=0o600)
    (tmp_path / "link").symlink_to("real")
    write(tmp_path / "link")
    assert (tmp_path / "link").is_symlink()
    assert (tmp_path / "real").read_bytes() == b"new"
    assert stat.S_IMODE((tmp_path / "real").stat().st_mode) == 0o600


@pytest.mark.parametrize("name", ["missing/out", "", "missing/"])
def test_a_bad_path_fails_on_entry_under_its_own_name(tmp_path, name):
    path = f"{tmp_path}/{name}"
    with pytest.raises((FileNotFoundError, IsADirectoryError)) as caught:
        atomic_write(path).__enter__()
    assert caught.value.filename == path


def test_a_pipe_stays_a_pipe_and_gets_only_whole_output(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    reader = os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)
    with pytest.raises(KeyboardInterrupt):
        write(tmp_path / "pipe", b"half", fail=True)
    write(tmp_path / "pipe")
    assert os.read(reader, 100) == b"new"
    os.close(reader)
    assert (tmp_path / "pipe").is_fifo()


def test_a_redirected_descriptor_is_added_to(tmp_path):
    (tmp_path / "log").write_bytes(b"old ")
    with open(tmp_path / "log", "ab") as log:
        write(f"/dev/fd/{log.fileno()}")
    assert (tmp_path / "log").read_bytes() == b"old new"
