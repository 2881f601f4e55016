"""Follow one person with a shipped model: predict each trial first, and then learn from it.

The features and ratings here are made up. Yours come in the order of `model.card.inputs`.

    python examples/predict_trial_by_trial.py assets/models/corridor-erp-tracking.bcimodel
"""

import sys

import numpy as np

from bci_desk.api import load_model

model = load_model(sys.argv[1])
decoder = model.new_decoder()

rng = np.random.default_rng(0)
features = rng.normal(0, 0.4, (200, len(model.card.inputs)))
log_rt = features[:, model.card.inputs.index("log rt")]
ratings = np.clip(0.7 - 0.3 * log_rt + rng.normal(0, 0.05, 200), 0, 1)

predictions = []
for x, rating in zip(features, ratings, strict=True):
    predictions.append(decoder.predict([x])[0])
    decoder.partial_fit([x], [rating])

errors = (np.array(predictions) - ratings)[24:]
print(f"NMSE after 24 trials: {np.mean(errors**2) / ratings[24:].var():.2f}")
