"""The function that Dask runs on a worker."""

from collections.abc import Callable
from typing import Any

import sinter_rlls


def entry_point(module: str, function: str) -> Callable[..., Any]:
    """Calls that function of this package, unless the worker has another version of it.

    A local function is pickled by value. So the scheduler needs no sinter-rlls, and a worker without it can say so.
    """
    version = sinter_rlls.__version__

    def entry(*arguments: object, **keywords: object) -> object:
        import importlib

        from distributed import get_worker

        worker = f"worker {get_worker().address}"
        fix = f"install sinter-rlls {version} on every worker"
        try:
            if (found := importlib.import_module("sinter_rlls").__version__) != version:
                raise RuntimeError(f"{worker} has sinter-rlls {found}; {fix}")
            call = getattr(importlib.import_module(module), function)
        except ImportError as error:
            raise RuntimeError(f"{worker} cannot import sinter-rlls ({error}); {fix}") from None
        try:
            return call(*arguments, **keywords)
        except (Exception, SystemExit) as error:
            failure = RuntimeError(f"{worker}: {type(error).__name__}: {error}").with_traceback(error.__traceback__)
        raise failure  # out here, so as not to carry the decoder's own exception, which might not pickle

    return entry
