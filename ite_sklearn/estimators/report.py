"""From a fitted weighting to its analytic Result, with the facts that a summary states."""

from typing import Any

import numpy as np

from ite_sklearn.arrays import Array, effective_size
from ite_sklearn.estimators.measures import Measurer
from ite_sklearn.exceptions import Note
from ite_sklearn.inference.result import Result
from ite_sklearn.weighting.base import Weighting

ERRORS = "Standard errors"


def analytic_result(
    estimator: Any,
    weighting: Weighting,
    measures: Measurer,
    levels: dict[str, Array],
    notes: list[Note],
) -> Result:
    sample, covariance = weighting.sample, measures.covariance(weighting)
    texts = [note.text for note in notes]
    unknown = np.isnan(np.diag(covariance)).reshape(len(levels), -1).any(axis=0)
    if unknown.any():
        lacking = [name for name, flag in zip(measures.names, unknown, strict=False) if flag]
        texts.append(
            f"No analytic standard error for {', '.join(lacking) or 'the curve'}: wrap the "
            "estimator in Bootstrap to get one."
        )
    facts = {"Estimand": estimator._estimand}
    for flag in (True, False):
        count = len(sample.weight[sample.group(flag)])
        facts[estimator._groups[flag]] = f"T = {sample.labels.name(flag)} ({count:,} rows)"
    if sample.target is not None:
        kind = "paired with the source" if sample.target.paired else "a separate sample"
        facts["Target"] = f"{len(sample.target.rows):,} rows, {kind}"
    facts["Effective sizes"] = ", ".join(
        f"{name} {effective_size(part.weights):,.0f}" for name, part in weighting.parts.items()
    )
    facts |= weighting.facts()
    weights = "sampling weights" if np.ptp(sample.weight) else "equal weights"
    facts["Design"] = f"{weights}, {sample.design.description}"
    facts[ERRORS] = "analytic, from influence functions"
    return Result(
        type(estimator).__name__,
        tuple(facts.items()),
        tuple(texts),
        measures.names,
        measures.quantiles,
        sample.design.degrees_of_freedom,
        tuple(estimator._terms(weighting)),
        tuple(levels),
        np.array(list(levels.values())),
        covariance,
        False,
        estimator._seed,
    )
