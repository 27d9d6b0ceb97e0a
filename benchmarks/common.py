"""Replications, timing and printing, shared by the benchmark programs."""

import argparse
import time
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import ite_sklearn as ite


def options(description, replications=1000, parts=()):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--replications", type=int, default=replications)
    parser.add_argument("--jobs", type=int, default=-1)
    if parts:
        parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    return parser.parse_args()


def replicate(function, arguments, *settings, replications=None):
    """The rows that ``function(seed, *settings)`` yields for each seed, in one frame."""

    def quietly(seed):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ite.EstimationWarning)
            return list(function(seed, *settings))

    seeds = range(replications or arguments.replications)
    batches = Parallel(arguments.jobs)(delayed(quietly)(seed) for seed in seeds)
    return pd.DataFrame([row for batch in batches for row in batch])


def covers(table, truth, kind="ci"):
    return (table[f"{kind}_lower"] <= truth) & (truth <= table[f"{kind}_upper"])


def seconds(function, repeats=3):
    """The median time of a call."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def show(title, table, digits=3):
    print(f"\n{title}\n{table.round(digits).to_string()}", flush=True)
