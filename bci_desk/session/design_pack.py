"""The job that writes a study's design as a pack."""

from pathlib import Path

from bci_desk.core.types import Progress
from bci_desk.design.freezing import require_unchanged
from bci_desk.design.pack import write_design_pack
from bci_desk.design.study_file import load_design
from bci_desk.models.model_file import load_card


def write_pack_of(study: Path, out: Path, progress: Progress) -> str:
    progress(0.0, "Gathering the design's files")
    design = load_design(study)
    require_unchanged(design, study)
    write_design_pack(out, design)
    cards = (load_card(task.model) for task in design.tasks.values() if task.model)
    warnings = dict.fromkeys(card.privacy_warning for card in cards if card.privacy_warning)
    return " ".join([f"Wrote {out}. A partner lab opens it on the Participant page.", *warnings])
