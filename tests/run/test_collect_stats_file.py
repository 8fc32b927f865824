"""Resuming from a CSV file, however its writer ended."""

import collections

import pytest
import sinter

from sinter_rlls._run.collecting.stats_file import resumed


def resume(path, existing):
    with resumed(path, existing) as (totals, _):
        return totals


def row(**counts):
    return sinter.TaskStats("id", "rls", {"p": 0.1, "c": "a,b"}, shots=10, custom_counts=collections.Counter(counts))


def text(*rows):
    return "\n".join([sinter.CSV_HEADER, *(stats.to_csv_line() for stats in rows)]) + "\n"


@pytest.mark.parametrize("rows", [[], [row()], [row(), row()], [row(n=12), row(n=345)]])
def test_a_cut_at_any_byte_of_the_last_line_loses_only_that_line(tmp_path, rows):
    path = tmp_path / "stats.csv"
    whole = text(*rows)
    for size in range(whole.rfind("\n", 0, -1) + 1, len(whole) + 1):
        path.write_text(whole[:size])
        kept = rows if size >= len(whole) - 1 else rows[:-1]
        totals = resume(path, [])
        assert path.read_text() == text(*kept)
        assert list(totals.values()) == ([sum(kept[1:], kept[0])] if kept else [])


@pytest.mark.parametrize("content", ["notes", "notes\nmore notes", "a,b\n1,2\n", text() + "10,0\n" + "10,"])
def test_a_foreign_or_damaged_file_is_refused_untouched(tmp_path, content):
    path = tmp_path / "stats.csv"
    path.write_text(content)
    with pytest.raises(ValueError, match=r"stats\.csv is damaged or is not a sinter CSV"):
        resume(path, [])
    assert path.read_text() == content


def test_existing_data_counts_once(tmp_path):
    old = tmp_path / "old.csv"
    old.write_text(text(row()))
    assert resume(tmp_path / "new" / "stats.csv", [old]) == {"id": row()}
    with pytest.raises(ValueError, match="would count twice"):
        resume(tmp_path / "new" / ".." / "old.csv", [old])


@pytest.mark.parametrize(("separator", "name"), [(";", "semicolons"), ("\t", "tabs")])
def test_a_spreadsheets_separators_are_named(tmp_path, separator, name):
    path, content = tmp_path / "stats.csv", text(row()).replace(",", separator)
    path.write_text(content)
    for arguments in (path, []), (None, [path]):
        with pytest.raises(ValueError, match=f"has {name} between its cells"):
            resume(*arguments)
    assert path.read_text() == content


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_from_windows_is_read_and_never_gets_rows_in_another_encoding(tmp_path, encoding):
    path = tmp_path / "stats.csv"
    path.write_text(text(row()), encoding, newline="\r\n")
    saved = path.read_bytes()
    assert resume(None, [path]) == {"id": row()}
    if encoding == "utf-16":
        with pytest.raises(ValueError, match="save it as UTF-8"):
            resume(path, [])
    else:
        assert resume(path, []) == {"id": row()}
    assert path.read_bytes() == saved
