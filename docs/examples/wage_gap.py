"""The gap between women's and men's wages in 1985, split at each quartile."""

import pandas as pd

import ite_sklearn as ite

wages = ite.datasets.load_cps_wages()
X, y = wages.X[wages.T == 1985], wages.y[wages.T == 1985]
estimator = ite.ASTEstimator(quantiles=[0.25, 0.5, 0.75])
result = estimator.fit(X.drop(columns="female"), X["female"], y).result_
terms = ("gap", "effect", "composition")
print(pd.DataFrame({term: result.curve(term)["estimate"] for term in terms}).round(2))
