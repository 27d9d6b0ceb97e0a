"""Handing batches of draws to joblib's workers."""

import sys
import warnings
from typing import Any

from joblib.parallel import get_active_backend
from sklearn.utils.parallel import Parallel, delayed
from tqdm import tqdm

from ite_sklearn.estimators.replicate import Outcome, Replicator, thread_pools

PROGRESS_DELAY = 2.0  # seconds


def run_draws(
    replicator: Replicator, n_draws: int, n_jobs: int | None, progress: bool | str
) -> list[Outcome]:
    """Every draw's outcome, in order."""
    # The fast road spends its time in NumPy, so threads suffice: they start at once and share the
    # data. A user's model may hold the interpreter lock, and gets processes.
    prefer = None if replicator.redraw is None else "threads"
    backend = get_active_backend(prefer=prefer)[0]
    streams = getattr(backend, "supports_return_generator", False)
    shared = _share(replicator, getattr(backend, "client", None))
    outcomes: list[Outcome] = []
    delay = PROGRESS_DELAY if progress == "auto" else 0
    with (
        thread_pools().limit(limits=1, user_api="blas"),
        tqdm(total=n_draws, unit="draw", delay=delay, disable=not progress, file=sys.stderr) as bar,
    ):
        parallel = Parallel(n_jobs, prefer=prefer, return_as="generator" if streams else "list")
        for batch in parallel(delayed(_run)(shared, d) for d in replicator.batches(n_draws)):
            outcomes += batch
            bar.update(len(batch))
    return outcomes


def _run(replicator: Replicator, draws: range) -> list[Outcome]:
    return replicator.run(draws)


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
