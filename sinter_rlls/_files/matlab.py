"""Read a matrix from a MATLAB file."""

import io
from typing import Any

import scipy.io
from scipy import sparse

from sinter_rlls._base.memory import require_memory


def parse_matlab(data: bytes, name: str) -> Any:
    """Take the variable called `name`, in either case, or else the only matrix."""
    if data.startswith(b"MATLAB 7.3"):
        raise ValueError("this is a MATLAB 7.3 file, which is HDF5; save it again with save(..., '-v7')")
    variables = _read(scipy.io.whosmat, data)
    # Sizes and names are often saved beside a matrix.
    matrices = [variable for variable in variables if variable[1] != (1, 1) and variable[2] != "char"]
    chosen = [variable for variable in variables if variable[0].lower() == name] or matrices
    if len(chosen) != 1:
        raise ValueError(
            f"it holds the variables {[v[0] for v in variables]}; keep one, or name the right one {name!r}"
        )
    ((key, shape, kind),) = chosen
    if kind in ("cell", "struct", "char", "object") or len(shape) != 2:
        raise ValueError(f"its variable {key} is a {kind} array of shape {shape}; save a plain or sparse matrix")
    if kind not in ("sparse", "logical"):
        require_memory(8 * shape[0] * shape[1], f"its variable {key}", "save it as sparse")
    matrix = _read(scipy.io.loadmat, data, variable_names=[key])[key]
    if sparse.issparse(matrix) and hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)  # SciPy's C++ trusts the indices.
    return matrix


def _read(reader: Any, data: bytes, **options: Any) -> Any:
    try:
        return reader(io.BytesIO(data), **options)
    except Exception as error:  # Damage shows as nearly any exception.
        raise ValueError(f"cannot be read as a MATLAB file ({error}); is it cut short?") from error
