"""The paper's full table Q(sigma, u), and the file that holds it."""

import hashlib
import os
import zipfile
from collections.abc import Iterable
from typing import BinaryIO, NamedTuple

import numpy as np

from sinter_rlls._base.arrays import Array, Sparse, positions, starts_of
from sinter_rlls._files.atomic import atomic_write
from sinter_rlls._rlls.schedule import Cells

_FORMAT, _VERSION = "sinter-rlls policy", 1


def full_cells(edges: Sparse) -> Cells:
    """Each node has a cell for each sigma: the residuals of its checks as bits, in the order of its edges."""
    return Cells(starts_of(1 << np.diff(edges.indptr).astype(np.int64)), 1 << positions(edges.indptr))


class Table(NamedTuple):
    """Q for each of `full_cells`, with the edges that give it its meaning."""

    edge_start: Array
    check: Array
    mask: Array
    q: Array

    @classmethod
    def of(cls, edges: Sparse, q: Array) -> "Table":
        return cls(edges.indptr.astype("<u4"), edges.indices.astype("<u4"), edges.data.astype("u1"), q.astype("<f8"))

    def matches(self, edges: Sparse) -> bool:
        return all(map(np.array_equal, self[:3], (edges.indptr, edges.indices, edges.data)))


class Policy:
    """A full Q-table, for `RLLSDecoder(policy=...)`. Get one from `train_policy` or `Policy.load`."""

    def __init__(self, _tables: Iterable[Table]) -> None:
        self._tables = list(_tables)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the policy. The file appears whole or not at all."""
        with atomic_write(path) as file:
            self._write(file)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Policy":
        """Read a policy written by `save` or by `sinter-rlls train`."""
        with open(path, "rb") as file:
            try:
                version, tables = _read(file)
            except Exception as error:  # Damage shows as nearly any exception of zipfile, zlib or NumPy.
                raise ValueError(
                    f"{os.fspath(path)} is damaged, or is not a policy file ({error}); "
                    "copy it again, or make a new one with `sinter-rlls train`"
                ) from None
        if version != _VERSION:
            raise ValueError(
                f"{os.fspath(path)} has policy format {version}, and this release reads format {_VERSION}; "
                "upgrade sinter-rlls"
            )
        return cls(tables)

    def _digest(self) -> str:
        return _digest_of(self._tables)

    def _write(self, file: BinaryIO) -> None:
        arrays = {f"{name}_{i}": getattr(table, name) for i, table in enumerate(self._tables) for name in Table._fields}
        header = {
            "format": _FORMAT,
            "version": _VERSION,
            "tables": len(self._tables),
            "sha256": _digest_of(self._tables),
        }
        np.savez_compressed(file, **header, **arrays)  # type: ignore[arg-type]

    def _table_for(self, edges: Sparse) -> Array:
        for table in self._tables:
            if table.matches(edges):
                return table.q
        trained = self._tables[0]
        raise ValueError(
            f"the policy was trained for a different graph ({len(trained.edge_start) - 1} nodes, "
            f"{len(trained.check)} edges) than this model's ({edges.shape[0]} nodes, {edges.nnz} edges); "
            "the code and the order of its detectors must be the same, so train on this model or use policy=None"
        )


def _digest_of(tables: list[Table]) -> str:
    return hashlib.sha256(b"".join(array.tobytes() for table in tables for array in table)).hexdigest()


def _read(file: BinaryIO) -> tuple[int, list[Table]]:
    if not zipfile.is_zipfile(file):
        raise ValueError("it is not a whole zip archive")
    file.seek(0)
    with np.load(file, allow_pickle=False) as archive:
        if "format" not in archive or archive["format"] != _FORMAT:
            raise ValueError("it lacks the format's name")
        if archive["version"] != _VERSION:
            return int(archive["version"]), []
        tables = [Table(*(archive[f"{name}_{i}"] for name in Table._fields)) for i in range(archive["tables"])]
        if not tables or archive["sha256"] != _digest_of(tables):
            raise ValueError("its checksum is wrong")
    for table in tables:
        if table.q.shape != ((2.0 ** np.diff(table.edge_start)).sum(),) or not np.isfinite(table.q).all():
            raise ValueError("its table does not fit its graph")
    return _VERSION, tables
