"""How each sample row moves an estimate, kept in a form that is evaluated a block at a time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ite_sklearn.arrays import Array, Rows, blocks
from ite_sklearn.statistics.quantiles import QuantileInfluence


@dataclass(frozen=True)
class Influence:
    """The influence functions u of one distribution's statistics and quantiles, at each row.

    ``statistics`` has shape (statistics, rows). The quantiles' lines follow it, and are computed
    from ``values`` on demand because there may be hundreds. Outside the distribution's own rows
    u is finite but meaningless.
    """

    statistics: Array
    values: Array
    quantiles: QuantileInfluence | None = None

    def __len__(self) -> int:
        return len(self.statistics) + (len(self.quantiles.cdf) if self.quantiles else 0)

    def at(self, rows: Rows) -> Array:
        if self.quantiles is None:
            return self.statistics[:, rows]
        return np.vstack([self.statistics[:, rows], self.quantiles.at(self.values[rows])])

    def total(self, features: Array, weights: Array) -> Array:
        """The sum over rows of weight times features times u, of shape (features, functions)."""
        total = np.zeros((len(features), len(self)))
        for rows in blocks(len(weights)):
            if weights[rows].any():
                total += (features[:, rows] * weights[rows]) @ self.at(rows).T
        return total


@dataclass(frozen=True)
class Correction:
    """What estimating the weights adds to row i: ``scale[i] * features[:, i] @ coefficients``."""

    scale: Array
    features: Array
    coefficients: Array

    def at(self, rows: Rows) -> Array:
        return np.asarray(self.coefficients.T @ (self.features[:, rows] * self.scale[rows]))

    def padded(self, n_rows: int) -> "Correction":
        """The same, followed by rows that add nothing."""
        extra = (0, n_rows - len(self.scale))
        features = np.pad(self.features, [(0, 0), extra])
        return Correction(np.pad(self.scale, extra), features, self.coefficients)


@dataclass(frozen=True)
class Contributions:
    """z = w u + corrections: the estimates' errors are the sums of z over rows."""

    weights: Array
    influence: Influence
    corrections: Sequence[Correction]

    def at(self, rows: Rows) -> Array:
        weights = self.weights[rows]
        if weights.any():
            z: Array = self.influence.at(rows) * weights
        else:
            z = np.zeros((len(self.influence), len(weights)))
        for correction in self.corrections:
            z += correction.at(rows)
        return z
