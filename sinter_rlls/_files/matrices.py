"""Read one matrix from a file, in whichever format its content shows."""

import io
import json
import os
import re
import zipfile
import zlib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.io import mmread

from sinter_rlls._files.alist import parse_alist
from sinter_rlls._files.matlab import parse_matlab
from sinter_rlls._files.text import decode_text
from sinter_rlls._files.text_matrix import Row, number_rows

MAX_SIDE = 100_000
MAX_UNPACKED_BYTES = 1 << 30
_NUMPY_MARKS, _MATLAB_MARK = (b"\x93NUMPY", b"PK\x03\x04"), b"MATLAB "

_SHIFTS = (
    "this seems to be a quasi-cyclic table of shifts, with -1 for an empty block; we take the whole matrix of 0 and 1, "
    "so expand each shift to its circulant, or build the code with sinter_rlls.codes.quasi_cyclic"
)

_LISTS = (
    "this seems to list the qubits of each check, where rows of 0 and 1 are expected; put both types in one file, "
    "under the headings Hx and Hz, and give it with --checks"
)

_MATRIX_MARKET = re.compile(r"^\W*%MatrixMarket\W+matrix\W+(\w+)\W+(\w+)\W+([\w-]+)", re.IGNORECASE | re.MULTILINE)


class StoredMatrix(NamedTuple):
    entries: Any  # Dense or sparse, with values that nothing has checked yet.
    oriented: bool = True  # An alist does not say which of its sides are the rows.
    quaternary: bool = False


def read_matrix(path: str | os.PathLike[str], name: str) -> StoredMatrix:
    """Read a matrix. From an npz or MATLAB file of several arrays, take the one called `name`."""
    return parse_matrix(Path(path).read_bytes(), name, Path(path).suffix)


def parse_matrix(data: bytes, name: str, suffix: str) -> StoredMatrix:
    if data.startswith(_NUMPY_MARKS):
        stored = StoredMatrix(_numpy(data, name))
    elif data.startswith(_MATLAB_MARK):
        stored = StoredMatrix(parse_matlab(data, name))
    elif (entries := _json(text := decode_text(data))) is not None:
        stored = StoredMatrix(entries)
    else:
        if banner := _MATRIX_MARKET.search(text):
            stored = StoredMatrix(_matrix_market(text, *(word.lower() for word in banner.groups())))
        elif _starts_like_alist(rows := number_rows(text)) or suffix.lower() == ".alist":
            entries, quaternary = parse_alist(number_rows(text, split_bits=False))
            stored = StoredMatrix(entries, oriented=False, quaternary=quaternary)
        else:
            stored = StoredMatrix(_dense(rows))
    _refuse_shifts(stored.entries)
    _check_size(stored.entries.shape)
    return stored


def is_binary(data: bytes) -> bool:
    """Whether the file is NumPy's or MATLAB's."""
    return data.startswith((*_NUMPY_MARKS, _MATLAB_MARK))


def _check_size(shape: tuple[float, ...]) -> None:
    if not all(0 <= side <= MAX_SIDE for side in shape):
        size = " by ".join(f"{side:,.0f}" for side in shape)
        raise ValueError(f"the matrix is declared as {size}, and the limit is {MAX_SIDE:,} rows or columns")


def _refuse_shifts(entries: Any) -> None:
    is_table = isinstance(entries, np.ndarray) and entries.dtype.kind in "if" and entries.size
    if is_table and entries.min() == -1 and entries.max() > 1:
        raise ValueError(_SHIFTS)


def _json(text: str) -> Any:
    """The matrix in a JSON file, or None if the text is no JSON."""
    if (value := parse_json(text)) is None:
        return None
    wanted = "we take a JSON list of equally long rows of 0 and 1 here, and a whole code with --checks"
    if isinstance(value, dict):
        raise ValueError(f"this seems to be a JSON object, with the keys {list(value)[:8]}; {wanted}")
    if not value or not all(isinstance(row, list) and all(isinstance(x, int | float) for x in row) for row in value):
        raise ValueError(f"this is JSON, but not rows of numbers; {wanted}")
    entries = [x for row in value for x in row]
    if len(set(map(len, value))) > 1 or (min(entries, default=0) >= 0 and max(entries, default=0) > 1):
        raise ValueError(f"this seems to be JSON that lists the indices in each check; {wanted}")
    return np.array(value, np.float64)


def parse_json(text: str) -> Any:
    """The list or object in the text, which may have comments, spare commas or a title. None if it has none."""
    text = re.sub(r'("(?:[^"\\\n]|\\.)*")|(?:#|%|//).*|/\*(?s:.*?)\*/', lambda found: found[1] or "", text)
    text = re.sub(r"\A\s*[^\W\d][^][{}\n=:]*\n(?=\s*[\[{])", "", text).strip().rstrip(",;")
    if not text.startswith(("[", "{")):
        return None
    try:
        return json.loads(re.sub(r",(?=\s*[]}])", "", text))
    except (ValueError, RecursionError) as error:
        if text.startswith("{"):
            raise ValueError(f"this begins like a JSON object, but is none ({error})") from None
        return None  # Perhaps a printed array.


def _starts_like_alist(rows: list[Row]) -> bool:
    return [len(row.values) for row in rows[:2]] == [2, 2] and any(len(row.values) != 2 for row in rows)


def _dense(rows: list[Row]) -> Any:
    first = rows[0]
    for row in rows:
        if len(row.values) != len(first.values):
            if min(other.values.min() for other in rows) == -1:  # Under a line of sizes.
                raise ValueError(_SHIFTS)
            if max(other.values.max() for other in rows) > 1:
                raise ValueError(_LISTS)
            raise ValueError(
                f"line {row.line} has {len(row.values)} entries, but line {first.line} has {len(first.values)}; "
                "every row needs one entry for each qubit, and a comment starts with #"
            )
    entries = np.stack([row.values for row in rows])
    if entries.min() >= 0 and entries.max() > 2 and np.all(np.diff(np.sort(entries)) >= 1):
        raise ValueError(_LISTS)
    return entries


def _matrix_market(text: str, layout: str, field: str, symmetry: str) -> Any:
    if field == "complex":
        raise ValueError(
            "this complex Matrix Market file seems to hold a general, non-CSS stabilizer code; we take a CSS code as "
            "two real, integer or pattern matrices of 0 and 1, and any other code as a Stim circuit"
        )
    if layout not in ("coordinate", "array"):
        raise ValueError(f"expected a real, integer or pattern Matrix Market coordinate or array, got {field} {layout}")
    size, *entries = rows = number_rows(text)
    size_width, entry_width = (2, 1) if layout == "array" else (3, 2 if field == "pattern" else 3)
    for row in rows:
        if len(row.values) != (width := size_width if row is size else entry_width):
            raise ValueError(
                f"line {row.line} has {len(row.values)} numbers, where this Matrix Market file needs {width}"
            )
    # SciPy allocates what the header declares before it reads an entry.
    _check_size(tuple(size.values[:2]))
    m, n = size.values[:2]
    if symmetry != "general" and m != n:
        raise ValueError(f"a {symmetry} matrix must be square, but line {size.line} declares {m:.0f} by {n:.0f}")
    declared = size.values[2] if layout == "coordinate" else m * n if symmetry == "general" else n * (n + 1) / 2
    if declared != len(entries):
        raise ValueError(f"line {size.line} declares {declared:,.0f} entries, but {len(entries):,} follow")
    if not entries:
        return sparse.coo_array((int(m), int(n)))

    # Each row stays on its line, so that SciPy's messages point into the user's file.
    lines = [""] * (rows[-1].line + 1)
    for row in rows:
        lines[row.line - 1] = " ".join(f"{value:.17g}" for value in row.values)
    lines[0] = f"%%MatrixMarket matrix {layout} {'pattern' if field == 'pattern' else 'real'} {symmetry}"
    try:
        return mmread(io.StringIO("\n".join(lines)))
    except OverflowError as error:
        raise ValueError(str(error)) from error


def _numpy(data: bytes, name: str) -> Any:
    try:
        loaded = np.load(io.BytesIO(data), allow_pickle=False)
        return loaded if isinstance(loaded, np.ndarray) else _from_archive(loaded, data, name)
    except (ValueError, TypeError, KeyError, EOFError, MemoryError, zipfile.BadZipFile, zlib.error) as error:
        if "allow_pickle" in str(error):
            raise ValueError(
                "holds pickled objects, which are unsafe to load; save a numeric array with numpy.save, "
                "or a sparse one with scipy.sparse.save_npz"
            ) from None
        raise ValueError(f"cannot be read as a NumPy file: {error}") from error


def _from_archive(archive: Any, data: bytes, name: str) -> Any:
    members = archive.zip.infolist()
    if not all(member.filename.endswith(".npy") for member in members):
        raise ValueError("it is a zip archive of other files; unpack it, or export a spreadsheet as CSV")
    if (size := sum(member.file_size for member in members)) > MAX_UNPACKED_BYTES:
        raise ValueError(f"it unpacks to {size:,} bytes, and the limit is {MAX_UNPACKED_BYTES:,}; save it as sparse")
    if {"format", "shape"} <= set(archive.files):
        matrix = sparse.load_npz(io.BytesIO(data))
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)  # SciPy's C++ trusts the indices.
        return matrix
    keys = [key for key in archive.files if key.lower() == name] or archive.files
    if len(keys) != 1:
        raise ValueError(f"it holds the arrays {archive.files}; keep one, or name the right one {name!r}")
    return archive[keys[0]]
