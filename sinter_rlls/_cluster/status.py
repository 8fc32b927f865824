"""The progress message of a run on a cluster."""

from sinter_rlls._cluster.jobs import Job

_MAX_JOBS_SHOWN = 20


def status_message(unfinished: list[Job], threads: dict[str, int]) -> str:
    """Describe the cluster, given each worker's number of threads, and the jobs that it is working on."""
    lines = [f"Tasks left: {len(unfinished)}. Workers: {len(threads) or 'none, waiting for one to join'}."]
    if max(threads.values(), default=1) > 1:
        lines.append("A worker decodes on one thread. To use every core, start one for each, with --nthreads 1.")
    for job in [job for job in unfinished if job.batches_out][:_MAX_JOBS_SHOWN]:
        error_limit = "" if job.options.max_errors is None else f"/{job.options.max_errors:,}"
        shots = f"{job.total.shots:,}/{job.options.max_shots:,} shots"
        lines.append(f"  {job}: {shots}, {job.errors:,}{error_limit} {job.error_key or 'errors'}")
    return "\n".join(lines)
