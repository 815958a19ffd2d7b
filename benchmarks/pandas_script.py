"""What an engineer would write without fleetfit: the yardstick of the speed benchmark."""

import sys

import pandas as pd
from lifelines import ExponentialFitter, LogLogisticFitter, LogNormalFitter, WeibullFitter
from scipy.stats import kruskal

log = pd.read_csv(sys.argv[1], parse_dates=["start"]).sort_values(["asset", "start"], kind="stable")
by_asset = log.groupby("asset")
log["next"] = by_asset["state"].shift(-1)
log["hours"] = (by_asset["start"].shift(-1).fillna(log["start"].max()) - log["start"]).dt.total_seconds() / 3600
print(pd.crosstab(log["state"], log["next"]).div(log.groupby("state")["hours"].sum(), axis=0))

for state, spells in log[log["hours"] > 0].groupby("state"):
    samples = [hours for _, hours in spells.groupby("next")["hours"]]
    if len(samples) > 1:
        print(state, kruskal(*samples))
    for fitter in (ExponentialFitter, WeibullFitter, LogNormalFitter, LogLogisticFitter):
        print(state, fitter.__name__, fitter().fit(spells["hours"], spells["next"].notna()).AIC_)
