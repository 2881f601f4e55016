"""Simulate a small cohort, train a model on it, and read the model's card.

python examples/train_and_inspect.py NEW_FOLDER
"""

import sys
from pathlib import Path

from bci_desk.api import load_model
from bci_desk.cli import main

study, path = Path(sys.argv[1], "study"), Path(sys.argv[1], "cursor.bcimodel")
for command in (
    ["simulate", "--protocol", "cursor", "--participants", "3", "--out", str(study)],
    ["train", str(study), "--jobs", "1", "--out", str(path)],
):
    if status := main(command):
        sys.exit(status)

card = load_model(path).card
print(f"It tells {' from '.join(card.classes)}, with {len(card.inputs)} features.")
