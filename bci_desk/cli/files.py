"""Commands that read or write recordings and studies, and the check of a PC."""

import json
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from bci_desk.cli.console import progress_bar, tell
from bci_desk.cli.options import choices_of, require_html, workers_of
from bci_desk.core.errors import DeskError
from bci_desk.core.files import refuse_existing
from bci_desk.core.text import counted
from bci_desk.core.types import Progress

if TYPE_CHECKING:
    from bci_desk.reports.study import Study


def inspect(arguments: Namespace) -> None:
    if arguments.file.suffix.lower() == ".bcimodel":
        _inspect_model(arguments.file, arguments.json)
        return
    from bci_desk.recording import inspection
    from bci_desk.recording.contents import montage_to_edit
    from bci_desk.recording.readers import open_recording
    from bci_desk.streams.presets import save_montage

    recording = open_recording(arguments.file, choices_of(arguments))
    inspected = inspection.inspect(recording)
    if out := arguments.save_montage:
        refuse_existing(out)
        save_montage(montage_to_edit(recording), out)
        tell([f"Wrote the montage to {out}."])
    print(json.dumps(inspected.as_json(), indent=1) if arguments.json else inspected.as_text())


def _inspect_model(path: Path, as_json: bool) -> None:
    from bci_desk.models.model_file import load_model

    card = load_model(path).card
    print(card.model_dump_json(indent=1) if as_json else card.as_text())


def repair(arguments: Namespace) -> None:
    from bci_desk.recording import repair

    print(repair.repair(arguments.file, arguments.out).describe())


def export(arguments: Namespace) -> None:
    from bci_desk.reports.bids import export_study

    with progress_bar() as progress:
        count, notices = export_study(arguments.study, arguments.out, progress)
    tell(notices)
    print(f"Wrote {counted(count, 'run')} as EEG-BIDS under {arguments.out}.")


def report(arguments: Namespace) -> None:
    from bci_desk.session.jobs import review

    with progress_bar() as progress:
        print(review(arguments.file, progress).text)


def study(arguments: Namespace) -> None:
    from bci_desk.reports.study import Study
    from bci_desk.reports.study_verdicts import StudyVerdicts
    from bci_desk.reports.table_output import write_rows

    _check_study(arguments)
    overview = Study.as_known(arguments.folder)
    wants_trials = arguments.trials or arguments.behaviour
    wants_scores = arguments.score or wants_trials or arguments.group_verdicts
    if arguments.group_verdicts and overview.problem:
        raise DeskError(overview.problem)
    notices = []
    with progress_bar() as progress:
        overview.read(progress)
        if wants_scores or overview.is_quick_to_score():
            overview.score(progress)
        if wants_trials:
            notices += _write_tables(overview, arguments, progress)
        if arguments.report:
            from bci_desk.reports.group_report import write_group_report

            write_group_report(overview, arguments.report, progress, workers_of(arguments))
            notices.append(f"Wrote {arguments.report}.")
    verdicts = StudyVerdicts.of(overview)
    if arguments.group_verdicts:
        write_rows(arguments.group_verdicts, verdicts.as_rows())
        notices.append(f"Wrote {arguments.group_verdicts}.")
    text = "\n\n".join(filter(None, [overview.as_text(), verdicts.as_text()]))
    print(json.dumps(overview.as_json(), indent=1) if arguments.json else text)
    if overview.problem:
        tell([overview.problem])
    if n := len(overview.unscored):
        tell([f"{n} of the runs have no signal quality and verdict yet. --score adds them."])
    tell(notices)


def _check_study(arguments: Namespace) -> None:
    from bci_desk.reports.codebook import codebook_path
    from bci_desk.reports.outputs import require_outputs, require_table_name

    if not arguments.folder.is_dir():
        raise DeskError(f"{arguments.folder} is not a folder. Give the study's folder.")
    require_html(arguments.report)
    require_table_name(arguments.trials, "--trials")
    require_table_name(arguments.behaviour, "--behaviour")
    require_table_name(arguments.group_verdicts, "--group-verdicts")
    outputs = {
        "--trials": arguments.trials,
        "The codebook of --trials": arguments.trials and codebook_path(arguments.trials),
        "--behaviour": arguments.behaviour,
        "--group-verdicts": arguments.group_verdicts,
        "--report": arguments.report,
    }
    require_outputs(outputs, [arguments.folder])


def _write_tables(overview: "Study", arguments: Namespace, progress: Progress) -> list[str]:
    """Returns notices."""
    from bci_desk.reports.behaviour_table import study_behaviour_rows
    from bci_desk.reports.codebook import write_with_codebook
    from bci_desk.reports.table_output import write_rows
    from bci_desk.reports.trial_table import study_table

    table = study_table(overview, progress)
    notices = list(table.notices)
    if arguments.trials:
        notices.append(write_with_codebook(table, arguments.trials))
    if arguments.behaviour:
        write_rows(arguments.behaviour, study_behaviour_rows(table.rows))
        notices.append(f"Wrote {arguments.behaviour}.")
    return notices


def doctor(arguments: Namespace) -> int:
    from bci_desk.session import doctor as checking
    from bci_desk.streams.network import choose_private_loopback

    if arguments.support_file:
        refuse_existing(arguments.support_file)
    choose_private_loopback()
    with progress_bar() as progress:
        findings = checking.examine(progress)
    print(checking.as_text(findings))
    if arguments.support_file:
        checking.write_support_file(arguments.support_file, findings)
        print(f"Wrote {arguments.support_file}.")
    return int(any(finding.status == checking.PROBLEM for finding in findings))
