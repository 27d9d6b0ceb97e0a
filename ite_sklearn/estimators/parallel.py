"""Handing batches of draws to joblib's workers."""

import sys
import warnings
from functools import cache
from itertools import pairwise
from typing import Any

from joblib import effective_n_jobs
from joblib.parallel import get_active_backend
from sklearn.utils.parallel import Parallel, delayed
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from ite_sklearn.estimators.replicate import Outcome, Replicator

PROGRESS_DELAY = 2.0  # seconds
TASKS_PER_WORKER, SERIAL_TASKS = 6, 25


def run_draws(
    replicator: Replicator, n_draws: int, n_jobs: int | None, progress: bool | str
) -> list[Outcome]:
    """Every draw's outcome, in order."""
    backend, n_workers = get_active_backend()[0], effective_n_jobs(n_jobs)
    shared = _share(replicator, getattr(backend, "client", None) if n_workers > 1 else None)
    batches = replicator.batches(n_draws)
    n_tasks = min(len(batches), TASKS_PER_WORKER * n_workers if n_workers > 1 else SERIAL_TASKS)
    edges = [len(batches) * task // n_tasks for task in range(n_tasks + 1)]
    tasks = (delayed(_run)(shared, batches[start:stop]) for start, stop in pairwise(edges))
    streams = getattr(backend, "supports_return_generator", False)
    # Arrays above max_nbytes are written to shared memory once, not pickled with each task.
    parallel = Parallel(
        n_jobs, return_as="generator" if streams else "list", batch_size=1, max_nbytes="50K"
    )
    outcomes: list[Outcome] = []
    delay = PROGRESS_DELAY if progress == "auto" else 0
    with (
        # Also here, so that under a threading backend no task restores the limit too early.
        _one_blas_thread(),
        tqdm(total=n_draws, unit="draw", delay=delay, disable=not progress, file=sys.stderr) as bar,
    ):
        for finished in parallel(tasks):
            outcomes += finished
            bar.update(len(finished))
    return outcomes


def _run(replicator: Replicator, batches: list[range]) -> list[Outcome]:
    # The draws are the parallel work. More BLAS threads would compete, and round differently.
    with _one_blas_thread():
        return replicator.run(batches)


def _one_blas_thread() -> Any:
    return _thread_pools().limit(limits=1, user_api="blas")


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def _share(replicator: Replicator, dask_client: Any) -> Any:
    """Under Dask, a handle by which each worker fetches the data once.

    The data go as a task, not by ``scatter``: scattered data die with their worker, while the
    scheduler can run a task again.
    """
    if dask_client is None:
        return replicator
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return dask_client.submit(_hold, replicator, pure=False)


def _hold(replicator: Replicator) -> Replicator:
    return replicator
