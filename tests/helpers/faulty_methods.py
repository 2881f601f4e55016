"""A lab's plug-in, whose methods fail in each of the ways that one can."""

import sys

import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import Ridge

from bci_desk.decoders.refit import Refit

N_SOURCE_TRIALS = 48


class Faulty(LinearDiscriminantAnalysis):
    """Its second fit has the fault, and its third is well again."""

    def __init__(self, fault=""):
        super().__init__()
        self.fault = fault

    def fit(self, X, y):
        self.fault_ = self.fault if len(y) == N_SOURCE_TRIALS + 6 else ""
        if self.fault_ == "fit":
            raise RuntimeError("no luck")
        return super().fit(X, y)

    def predict_proba(self, X):
        probabilities = super().predict_proba(X)
        if self.fault_ == "raise" or (self.fault_ == "pair" and len(X) == 2):
            raise RuntimeError("no luck")
        if self.fault_ == "exit":
            sys.exit("no luck")
        faults = {"nan": probabilities * np.nan, "shape": probabilities[:, 0]}
        return faults.get(self.fault_, probabilities)


FAULTS = ("raise", "exit", "nan", "shape", "fit", "pair")
globals().update({f"with_{fault}": Refit(Faulty(fault), every=6) for fault in FAULTS})
sound = Refit(Faulty(), every=6)
ridge = Ridge()
