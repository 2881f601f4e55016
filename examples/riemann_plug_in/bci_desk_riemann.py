"""A pyRiemann pipeline as a method of BCI Desk. pyproject.toml gives it the name "riemann".

pip install examples/riemann_plug_in
bci-desk train *.edf --events target nontarget --method riemann --out riemann.bcimodel
"""

from pyriemann.estimation import XdawnCovariances
from pyriemann.tangentspace import TangentSpace
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

from bci_desk.api import Refit

pipeline = make_pipeline(
    # Shrinkage keeps a covariance invertible under an average reference.
    XdawnCovariances(nfilter=4, estimator="lwf", xdawn_estimator="lwf"),
    TangentSpace(),
    LogisticRegression(class_weight="balanced", max_iter=1000),
)
riemann = Refit(pipeline, every=25, epochs=True)
