"""Which of our source files a module depends on."""

import ast
import functools
from pathlib import Path

PACKAGE = Path(__file__).parent.parent


def sources_of(module: str, package: Path = PACKAGE) -> list[Path]:
    """The file of `module`, and all the files of `package` that it imports, directly or not."""
    first = _file_of(module, package)
    found = [first] if first else []
    for file in found:  # The list grows as we go.
        found.extend(sorted(imported_by(file, package) - set(found)))
    return sorted(found)


def imported_by(file: Path, package: Path = PACKAGE) -> set[Path]:
    """The files of `package` that the import statements at the top level of `file` name."""
    named = (_file_of(name, package) or _file_of(owner, package) for owner, name in _imports(file.read_bytes()))
    return {path for path in named if path}


@functools.cache
def _imports(source: bytes) -> list[tuple[str, str]]:
    """For each imported name: the module that it comes from, and its full name, as it may be a module itself."""
    names = []
    for node in ast.parse(source).body:
        if isinstance(node, ast.Import):
            names += [(alias.name, alias.name) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            names += [(f"{node.module}", f"{node.module}.{alias.name}") for alias in node.names]
    return names


@functools.cache  # Or one import would ask the file system 20,000 times.
def _file_of(module: str, package: Path) -> Path | None:
    top, *rest = module.split(".")
    if top != package.name:
        return None
    path = package.joinpath(*rest)
    return next((file for file in (path / "__init__.py", path.with_suffix(".py")) if file.is_file()), None)
