"""The share of low earners in a region whose wages we pretend not to have seen."""

import pandas as pd

import ite_sklearn as ite

wages = ite.datasets.load_cps_wages()
national = wages.X.assign(wage=wages.y)[wages.T == 1985]
region = national[national["south"] == 1]
# The region is drawn from the same survey only so that the answer can be checked. In real use the
# two are independent samples, as the standard error assumes.
both = pd.concat([region.drop(columns="wage").assign(study=1), national.assign(study=0)])

low_pay = ite.Poverty(line=5)
mapping = ite.ASTEstimator(statistics=[low_pay], quantiles=[])
mapping.fit(both[["educ", "exper", "female", "nonwhite", "union"]], both["study"], both["wage"])
print(mapping.result_.table("control"))
print(f"Observed in the region: {low_pay(region['wage']):.3f}")
