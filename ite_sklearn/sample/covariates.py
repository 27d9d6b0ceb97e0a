"""``X`` as the user gave it, seen in the sample's row order."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ite_sklearn.arrays import Array
from ite_sklearn.sample.columns import n_rows
from ite_sklearn.sample.encoding import Encoder


def as_matrix(X: Any, name: str = "X") -> Any:
    """``X`` itself, or the nearest container whose rows can be selected."""
    if sparse.issparse(X):
        return X.tocsr()
    if hasattr(X, "to_pandas") and not hasattr(X, "get_columns"):
        X = X.to_pandas()
    if not hasattr(X, "columns"):
        array = np.asarray(X)
        X = np.asarray(X, dtype=object) if array.dtype.kind in "US" else array
    if len(X.shape) != 2 or 0 in X.shape:
        raise ValueError(
            f"{name} must be a table with rows and columns; got shape {X.shape}. For one "
            "covariate use frame[['name']] or reshape(-1, 1); for none, pass None."
        )
    return X


def take_rows(X: Any, rows: Array) -> Any:
    if isinstance(X, pd.DataFrame):
        return X.iloc[rows]
    return X.take(rows, axis=0) if isinstance(X, np.ndarray) else X[rows]


@dataclass(frozen=True)
class Covariates:
    """Sample row i is row ``position[i]`` of ``data``.

    Models get ``data`` in the user's order: the sample is sorted by outcome, and a model that
    splits rows by position, as a search does, would otherwise split on the outcome.
    """

    data: Any
    position: Array

    @classmethod
    def of(cls, data: Any) -> "Covariates":
        return cls(data, np.arange(n_rows(data)))

    def take(self, rows: Array) -> "Covariates":
        """These distinct sample rows, in this order."""
        position = self.position[rows]
        if len(position) == len(self.position):
            return Covariates(self.data, position)
        kept = np.zeros(len(self.position), dtype=bool)
        kept[position] = True
        data = take_rows(self.data, np.flatnonzero(kept))
        return Covariates(data, (np.cumsum(kept) - 1)[position])

    def in_data_order(self, values: Array) -> Array:
        reordered = np.empty_like(values)
        reordered[self.position] = values
        return reordered

    def in_sample_order(self) -> Any:
        return take_rows(self.data, self.position)

    def encoded(
        self, *, strict: bool = False, allow_missing: bool = False
    ) -> tuple[Encoder, Array]:
        """The covariates as numbers, of shape (columns, sample rows), and their encoder."""
        encoder = Encoder(self.data, strict=strict)
        columns = encoder.transform(self.data, allow_missing=allow_missing)
        return encoder, columns.take(self.position, axis=1)
