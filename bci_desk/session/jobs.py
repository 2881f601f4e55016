"""The long jobs. Each takes a ``Progress`` and JSON values, and returns a JSON object."""

from pathlib import Path
from typing import Any

from bci_desk.core.errors import DeskError
from bci_desk.core.types import Progress, part_of
from bci_desk.datasets.recordings import Reading
from bci_desk.datasets.sources import load_cohort, load_cohorts, reading_for
from bci_desk.evaluation import card_scores as training
from bci_desk.evaluation import tables
from bci_desk.models.library import keep_model
from bci_desk.models.model_file import Model, load_model
from bci_desk.online.checkpoint import packed
from bci_desk.online.loop import Schedule, play
from bci_desk.online.replay import decode_run, model_event, model_of
from bci_desk.recording import repair as repairing
from bci_desk.recording.readers import open_recording
from bci_desk.recording.run_log import as_run
from bci_desk.reports.review import review_run
from bci_desk.streams.network import choose_private_loopback
from bci_desk.training import merging as pooling
from bci_desk.training.pretraining import pretrain

Result = dict[str, Any]


def review(progress: Progress, path: str) -> Result:
    from bci_desk.reports.run_report import write_run_report

    found = review_run(Path(path), part_of(progress, 0, 0.9))
    progress(0.9, "Writing the report")
    write_run_report(found)
    table = tables.score_rows(found.scores) if found.scores.n else []
    caption = f"Scores of the {found.scores.n} labelled online trials" if table else ""
    files = {
        "Recording": path,
        **({"Trials": str(found.trials)} if found.outcomes else {}),
        "Report": str(found.report),
    }
    lines = [*found.findings(), *([f"{caption}:", tables.as_text(table)] if table else [])]
    summary = "\n".join([*lines, *(f"{name}: {file}" for name, file in files.items())])
    return {
        "findings": found.findings(),
        "caption": caption,
        "table": table,
        "files": files,
        "summary": summary,
    }


def final_state(progress: Progress, path: str) -> Result:
    """What another run can carry on from."""
    if (run := as_run(open_recording(Path(path)))) is None:
        raise DeskError(f"{path} holds no run to carry on from.")
    model = model_of(run)
    return {
        "info": run.info.model_dump(mode="json"),
        "model": model and model_event(model, 0).details,
        "carry": decode_run(run, progress).to_event(0).details,
        "bad_labels": sorted(run.bad_labels),
    }


def repair(progress: Progress, paths: list[str]) -> Result:
    said = []
    for index, path in enumerate(map(Path, paths)):
        progress(index / len(paths), f"Repairing {path.name}")
        try:
            said.append(repairing.repair(path).describe())
        except DeskError as error:
            said.append(str(error))
    return {"text": " ".join(said)}


def export(progress: Progress, study: str, out: str) -> Result:
    from bci_desk.recording.bids import export_study

    count, notices = export_study(Path(study), Path(out), progress)
    return {"text": " ".join([f"Wrote {count} runs as EEG-BIDS under {out}.", *notices])}


def train(
    progress: Progress, sources: list[str], events: list[str], method: str, name: str, use_rt: bool
) -> Result:
    paths, reading = [*map(Path, sources)], Reading(events=tuple(events))
    cohort = load_cohorts(paths, [method], reading, part_of(progress, 0, 0.6))[method]
    model = training.train(cohort, method, name, part_of(progress, 0.6, 1), use_rt)
    return _kept(model, 0, (*training.left_out_notices(cohort, model), *cohort.notices))


def add_days(progress: Progress, model: str, sources: list[str]) -> Result:
    old = load_model(Path(model))
    cohort = load_cohort([*map(Path, sources)], reading_for(old), progress)
    new, duplicates = pooling.add_days(old, cohort, old.card.name.removesuffix(" +")[:190] + " +")
    return _kept(new, duplicates, (*training.left_out_notices(cohort, new), *cohort.notices))


def merge(progress: Progress, models: list[str]) -> Result:
    loaded = [load_model(Path(path)) for path in models]
    return _kept(*pooling.merge_models(loaded, " + ".join(m.card.name for m in loaded)[:200]), ())


def _kept(model: Model, duplicates: int, notices: tuple[str, ...]) -> Result:
    twice = [f"Days that were there twice, and count once: {duplicates}."] * bool(duplicates)
    text = " ".join([f'Model "{model.card.name}" is in the library.', *twice, *notices[:4]])
    return {"path": str(keep_model(model)), "text": text}


def table_contents(progress: Progress, path: str) -> Result:
    cohort = load_cohort([Path(path)], progress=progress)
    return {"participants": cohort.participants, "rated": cohort.rated, "notices": cohort.notices}


def play_table(
    progress: Progress, path: str, participant: str, method: str, calibration: int
) -> Result:
    """One person's trials through the loop, with a model of everybody else."""
    cohort = load_cohort([Path(path)])
    progress(0.2, "Pretraining on the other participants")
    model = pretrain(method, cohort.without(participant), f"{method}, on the others in the table")
    outcomes = play(cohort.days_of(participant), model, Schedule(calibration))
    return {"card": model.card.model_dump(mode="json"), "outcomes": [packed(o) for o in outcomes]}


def doctor(progress: Progress, support_file: str = "") -> Result:
    from bci_desk.session import doctor as checking

    choose_private_loopback()
    findings = checking.examine(progress)
    if support_file:
        checking.write_support_file(Path(support_file), findings)
    return {"text": checking.as_text(findings)}
