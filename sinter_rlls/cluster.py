"""Collect sinter's statistics on a Dask cluster. This module needs the `dask` extra."""

try:
    from distributed import Client
except ImportError as error:
    raise ImportError("collecting on a cluster needs Dask: pip install 'sinter-rlls[dask]'") from error

import contextlib
from collections.abc import Callable, Iterable, Mapping

import sinter

from sinter_rlls._files.atomic import StrPath
from sinter_rlls._run.collecting.batches import Counting
from sinter_rlls._run.collecting.collection import Collection
from sinter_rlls._run.dask_workers import DaskWorkers
from sinter_rlls._run.status_line import status_line

__all__ = ["collect_on_cluster"]


def collect_on_cluster(
    client: Client,
    *,
    tasks: Iterable[sinter.Task],
    existing_data_filepaths: Iterable[StrPath] = (),
    save_resume_filepath: StrPath | None = None,
    progress_callback: Callable[[sinter.Progress], None] | None = None,
    max_shots: int | None = None,
    max_errors: int | None = None,
    count_observable_error_combos: bool = False,
    count_detection_events: bool = False,
    decoders: Iterable[str] | None = None,
    max_batch_seconds: float | None = None,
    max_batch_size: int | None = None,
    start_batch_size: int | None = None,
    print_progress: bool = False,
    hint_num_tasks: int | None = None,
    custom_decoders: Mapping[str, sinter.Decoder | sinter.Sampler] | None = None,
    custom_error_count_key: str | None = None,
) -> list[sinter.TaskStats]:
    """Do what `sinter.collect` does, on the workers of a Dask cluster.

    The arguments are those of `sinter.collect`, without `num_workers` and `allowed_cpu_affinity_ids`. Files are read
    and written by this process alone. The call waits while the cluster has no workers, and leaves `client` open.

    Args:
        client: A synchronous client. Its workers need this version of sinter-rlls, and any custom decoder's module.
        custom_decoders: Decoders and samplers by name, beside our presets and sinter's. These win a clash of names.
        start_batch_size: The shots in a batch until a task's speed is known. Defaults to 100.
        max_batch_size: The most shots in one call of a decoder. Defaults to 1024.
        max_batch_seconds: The longest that a batch samples before it reports. Defaults to 30.

    Returns:
        The total of each task, including what the files already held.

    Raises:
        RuntimeError: A decoder failed, or a worker's software differs. The counts received so far are saved.
        ConnectionError: The scheduler was lost. The counts received so far are saved.
    """
    if not isinstance(client, Client) or client.asynchronous:
        raise TypeError(f"client must be a synchronous distributed.Client, got {client!r}")
    options = sinter.CollectionOptions(
        max_shots=max_shots,
        max_errors=max_errors,
        start_batch_size=start_batch_size,
        max_batch_size=max_batch_size,
        max_batch_seconds=max_batch_seconds,
    )
    counting = Counting(count_observable_error_combos, count_detection_events, custom_error_count_key)
    names = [decoders] if isinstance(decoders, str) else list(decoders or ())
    with Collection(names, custom_decoders or {}, options, counting) as collection, status_line(print_progress) as show:
        collection.resume(save_resume_filepath, existing_data_filepaths)
        for count, task in enumerate(tasks, 1):
            collection.add(task)
            show(f"Analysed {count}/{hint_num_tasks or '?'} tasks")
        with contextlib.closing(DaskWorkers(client)) as workers:
            for progress in collection.run(workers):
                show(progress.status_message)
                if progress_callback is not None:
                    progress_callback(progress)
    return list(collection.totals.values())
