"""Simulate a small cohort, train a model on it, and read the model's card.

python examples/train_and_inspect.py NEW_FOLDER
"""

import sys
from pathlib import Path

from bci_desk.api import load_model, load_trials, train
from bci_desk.cli import main

study = Path(sys.argv[1], "study")
path = Path(sys.argv[1], "cursor.bcimodel")

# Any command can be run from Python.
status = main(["simulate", "--protocol", "cursor", "--participants", "3", "--out", str(study)])
if status:
    sys.exit(status)

train(load_trials(study), "tracking", name="Simulated cursor").save(path)

card = load_model(path).card
print(f"It tells {' from '.join(card.classes)}, with {len(card.inputs)} features.")
