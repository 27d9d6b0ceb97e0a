"""The design-based covariance of sums over rows."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ite_sklearn.arrays import Array, Rows, blocks
from ite_sklearn.sample.design import Design


@dataclass(frozen=True)
class Variance:
    """A covariance, and how far from normal the estimates are.

    ``freedom`` counts the equal clusters that each variance effectively rests on, (sum of z^2)^2
    over the sum of z^4. ``skewness`` is that of some linear combinations of the estimates.
    """

    covariance: Array
    freedom: Array
    skewness: Array


def design_variance(
    contributions: Callable[[Rows], Array], design: Design, combinations: Array | None = None
) -> Variance:
    """V = sum over strata of n / (n - 1) times the squared deviations of its cluster totals.

    ``contributions(rows)`` gives z for some rows, of shape (estimates, rows), so that z is never
    held for the whole sample.
    """
    n_estimates = len(contributions(slice(0, 1)))
    inflation = np.sqrt(design.sizes / np.maximum(design.sizes - 1, 1))
    squares = np.zeros((n_estimates, n_estimates))
    sums = np.zeros((n_estimates, len(design.sizes)))
    combinations = np.empty((0, n_estimates)) if combinations is None else combinations
    fourth_powers, third_powers = np.zeros(n_estimates), np.zeros(len(combinations))
    for totals, stratum in _cluster_totals(contributions, design):
        totals *= inflation[stratum]
        squares += totals @ totals.T
        first = _run_starts(stratum)
        sums[:, stratum[first]] += np.add.reduceat(totals, first, axis=1)
        combined = combinations @ totals
        third_powers += (combined * combined * combined).sum(axis=1)
        totals = np.square(totals)
        fourth_powers += np.einsum("er,er->e", totals, totals)
    freedom = np.full(n_estimates, np.inf)
    np.divide(np.diag(squares) ** 2, fourth_powers, out=freedom, where=fourth_powers > 0)
    spread = np.maximum(np.diag(combinations @ squares @ combinations.T), 0) ** 1.5
    skewness = third_powers / np.where(spread > 0, spread, np.inf)
    return Variance(squares - (sums / design.sizes) @ sums.T, freedom, skewness)


def _cluster_totals(
    contributions: Callable[[Rows], Array], design: Design
) -> Iterator[tuple[Array, Array]]:
    """Blocks of cluster totals, each with its clusters' strata."""
    if design.cluster is None:
        for rows in blocks(design.n_rows, size=2048):
            yield contributions(rows), np.zeros(rows.stop - rows.start, dtype=int)
        return
    order = np.argsort(design.cluster, kind="stable")
    cluster, stratum = np.append(design.cluster[order], -1), design.stratum
    carried: Array | float = 0.0
    for rows in blocks(design.n_rows, size=2048):
        first = _run_starts(cluster[rows])
        totals = np.add.reduceat(contributions(order[rows]), first, axis=1)
        totals[:, 0] += carried
        runs_on = cluster[rows.stop] == cluster[rows.stop - 1]
        carried, whole = (totals[:, -1], slice(-1)) if runs_on else (0.0, slice(None))
        if len(first[whole]):
            yield totals[:, whole], stratum[cluster[rows][first[whole]]]


def _run_starts(labels: Array) -> Array:
    return np.flatnonzero(np.diff(labels, prepend=-1))
