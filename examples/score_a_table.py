"""Score a method on a trial table, and go on with its predictions in pandas.

python examples/score_a_table.py TRIALS.csv PREDICTIONS.csv
"""

import sys

import pandas as pd

from bci_desk.cli import main

table, out = sys.argv[1:]
if status := main(["evaluate", table, "--jobs", "1", "--predictions", out]):
    sys.exit(status)

both = pd.read_csv(out).merge(pd.read_csv(table), on=["participant", "trial"])
for participant, own in both.groupby("participant"):
    print(f"{participant}: r = {own.prediction.corr(own.confidence):.2f}")
