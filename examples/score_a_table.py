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

both = result.predictions.merge(data.metadata, on=["participant", "session", "trial"])
both.to_csv(out, index=False)
for participant, trials in both.query("method == 'default'").groupby("participant"):
    print(f"{participant}: r = {trials.prediction.corr(trials.confidence):.2f}")
