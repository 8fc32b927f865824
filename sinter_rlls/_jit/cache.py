"""Where compiled kernels are kept."""

import hashlib
import os
from pathlib import Path

import numba
import platformdirs

from sinter_rlls._jit.sources import PACKAGE, sources_of


def cache_folder(module: str, package: Path = PACKAGE) -> Path | None:
    """The folder for the machine code of the kernels in `module`, or None if the user has no writable cache.

    Numba notices an edit only to the file of the function that was called, and ignores bounds checking. So the
    folder is named after that setting and every source that the module imports, and a stale kernel is never found.
    """
    digest = hashlib.sha256(repr(numba.config.BOUNDSCHECK).encode())
    for source in sources_of(module, package):
        digest.update(source.read_bytes())
    root = numba.config.CACHE_DIR or platformdirs.user_cache_dir()
    folder = Path(root, "sinter-rlls", digest.hexdigest()[:16])
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return None
    return folder if os.access(folder, os.W_OK) else None
