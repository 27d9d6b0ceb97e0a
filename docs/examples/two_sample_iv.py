"""Two-sample instrumental variables: wages in one sample, schooling in another, a slope of 0.1."""

import numpy as np
import pandas as pd
from scipy.special import expit

import ite_sklearn as ite

rng, n = np.random.default_rng(0), 20_000
X = pd.DataFrame({"near_college": rng.integers(2, size=n), "age": rng.uniform(25, 55, n)})
in_study = rng.random(n) < expit((X["age"] - 40) / 20)
ability = rng.standard_normal(n)
schooling = 12 + 1.5 * X["near_college"] + ability + rng.standard_normal(n)
log_wage = 1 + 0.1 * schooling + 0.2 * ability + rng.normal(0, 0.3, n)
y = pd.DataFrame({"log_wage": log_wage.where(in_study), "schooling": schooling.mask(in_study)})


def instruments(X):
    return np.column_stack([np.ones(len(X)), X["near_college"]])


def study(params, y, X):
    return instruments(X) * y[:, [0]]


def auxiliary(params, y, X):
    return instruments(X) * (params[0] + params[1] * y[:, [1]])


moment = ite.Moment(study, auxiliary, start=[0, 0], names=["intercept", "schooling"])
print(ite.ASTEstimator(moment=moment).fit(X, in_study, y).result_.table())
