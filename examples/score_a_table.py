"""Score your own estimator beside the default method on a trial table, and go on in pandas.

python examples/score_a_table.py TRIALS.csv PREDICTIONS.csv
"""

import sys

from sklearn.linear_model import Ridge

from bci_desk.api import Refit, evaluate, load_trials

table, out = sys.argv[1:]
data = load_trials(table)
result = evaluate(data, {"default": "tracking", "ridge": Refit(Ridge(), every=10)})

print(result.scores.groupby("method", sort=False)["NMSE"].mean().round(2).to_string())

result.predictions.to_csv(out, index=False)
correlations = result.scores.pivot(index="participant", columns="method", values="r")
for participant, r in correlations.iterrows():
    by_rt = r.get("response time alone", float("nan"))
    print(f"{participant}: r = {r['default']:.2f} (response time alone {by_rt:.2f})")
