"""Commands that read or write recordings and study packs, and the check of a PC."""

import json
from argparse import Namespace
from pathlib import Path

from bci_desk.cli.console import progress_bar, tell
from bci_desk.cli.options import choices_of, require_html, workers_of
from bci_desk.core.errors import DeskError
from bci_desk.core.files import refuse_existing, require_writable
from bci_desk.core.text import counted


def simulate(arguments: Namespace) -> None:
    from bci_desk.simulation.cohort import CohortPlan, write_cohort

    if arguments.null > arguments.participants:
        raise DeskError(
            f"--null is {arguments.null}, and there are only {arguments.participants} participants."
        )
    plan = CohortPlan(
        participants=arguments.participants,
        days=arguments.days or 1,
        trials=arguments.trials,
        sfreq=arguments.rate,
        seed=arguments.seed,
        null=arguments.null,
        background=tuple(arguments.background),
        task=arguments.protocol,
    )
    with progress_bar() as progress:
        paths = write_cohort(arguments.out, plan, progress)
    print(f"Wrote {len(paths)} simulated recordings under {arguments.out}.")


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

    out = arguments.report
    if not arguments.folder.is_dir():
        raise DeskError(f"{arguments.folder} is not a folder. Give the study's folder.")
    require_html(out)
    overview = Study.as_known(arguments.folder)
    with progress_bar() as progress:
        overview.read(progress)
        if arguments.score or overview.is_quick_to_score():
            overview.score(progress)
        if out:
            from bci_desk.reports.group_report import write_group_report

            require_writable(out)
            write_group_report(overview, out, progress, workers_of(arguments))
    print(json.dumps(overview.as_json(), indent=1) if arguments.json else overview.as_text())
    if overview.problem:
        tell([overview.problem])
    if n := len(overview.unscored):
        tell([f"{n} of the runs have no signal quality and verdict yet. --score adds them."])
    if out:
        tell([f"Wrote {out}."])


def pack(arguments: Namespace) -> None:
    from bci_desk.models.model_file import load_model
    from bci_desk.models.study_pack import write_pack
    from bci_desk.protocols.catalogue import find_protocol
    from bci_desk.streams.presets import find_montage

    montage = arguments.montage and find_montage(arguments.montage)
    protocol = find_protocol(arguments.protocol)
    model = load_model(arguments.model)
    write_pack(arguments.out, protocol, model, montage)
    if model.card.privacy_warning:
        print(model.card.privacy_warning)
    print(f"Wrote {arguments.out}.")


def unpack(arguments: Namespace) -> None:
    from bci_desk.models.study_pack import open_pack

    file = open_pack(arguments.pack, arguments.study)
    print(f'Protocol "{file.protocol.name}" and its model are in {file.path.parent}.')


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
