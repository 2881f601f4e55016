"""The report of one run."""

from collections import Counter

from bci_desk.core.text import clock_time
from bci_desk.evaluation import tables
from bci_desk.features.electrodes import Electrodes
from bci_desk.features.quality import rejected_text
from bci_desk.online.columns import Columns
from bci_desk.online.erps import stacked_waves
from bci_desk.online.trials import online_only, predicted
from bci_desk.recording.log_entries import RatingShare, ScreenUsed
from bci_desk.reports import figures
from bci_desk.reports.behaviour import (
    behaviour_sections,
    being_right_section,
    blocks_section,
    run_metacognition_sections,
)
from bci_desk.reports.erp_sections import erp_sections
from bci_desk.reports.gain_figure import gain_figures
from bci_desk.reports.page import (
    Section,
    features_text,
    method_text,
    score_note,
    software_text,
    write_report,
)
from bci_desk.reports.review import Review
from bci_desk.reports.trial_table import reviewed_table, write_run_table


def write_run_report(review: Review) -> None:
    """The page, and the table of trials beside it."""
    info, outcomes = review.run.info, review.outcomes
    sections = _results(review) if outcomes else []
    sections.append(
        Section("Signal and timing", review.run.recording.warnings, facts=_health(review))
    )
    if outcomes:
        sections += behaviour_sections({info.participant: outcomes}, not info.classes)
        sections.append(blocks_section(outcomes, not info.classes))
        stacks = stacked_waves(outcomes)
        sections += erp_sections(stacks, Electrodes(info.montage).eeg_labels, "trials")
    sections.append(Section("Notes and faults", facts=_notes(review)))
    if review.model:
        sections.append(
            Section(f"Model: {review.model.card.title}", facts=review.model.card.facts())
        )
    sections.append(Section("Methods", [_methods(review)]))
    write_report(
        review.report, f"Participant {info.participant}, day {info.day}", review.banners, sections
    )
    if review.has_trials:  # last, because it is the one that may be open in Excel
        write_run_table(reviewed_table(review), review.run.recording.path)


def _results(review: Review) -> list[Section]:
    outcomes, classes, scores = review.outcomes, review.run.info.classes, review.scores
    verdict = review.verdict
    said = [verdict.predicts, verdict.eeg, *verdict.statistics, review.correction, review.agreement]
    sections = [
        Section(verdict.headline, said, figures=gain_figures(Columns.of(outcomes, classes))),
        Section(
            f"Scores of the {scores.n} labelled online trials",
            [score_note(not classes), tables.coverage_text(scores)],
            tables.score_rows(scores),
        ),
        Section("Without the EEG", [review.control_warning], tables.control_rows(scores)),
    ]
    if not classes:
        sections += run_metacognition_sections(outcomes)
        sections.append(being_right_section({"the model": [online_only(outcomes)]}))
    if predicted(outcomes):
        trials = (
            figures.probabilities_figure(outcomes, classes)
            if classes
            else figures.ratings_figure(outcomes)
        )
        text = "Each prediction was fixed before its trial's answer was seen."
        sections.append(
            Section(
                "Trial by trial",
                [text],
                figures=[trials, figures.learning_figure(outcomes, classes)],
            )
        )
    return sections


def _health(review: Review) -> list[tuple[str, str]]:
    run, outcomes = review.run, review.outcomes
    reasons = Counter(outcome.reason for outcome in outcomes if outcome.reason)
    facts = [
        (
            "Recording",
            run.recording.path.name
            + (f", which continues {run.info.continues}" if run.info.continues else ""),
        ),
        ("Length", clock_time(run.signal.n_samples / run.signal.header.sfreq)),
        ("Quality", review.signal.quality_text()),
        ("Marked bad", ", ".join(sorted(run.bad_labels)) or "no channel"),
        ("Gaps", review.signal.gaps.describe() or "none"),
    ]
    if review.tally.trials:
        facts.append(("Frames", review.tally.frames_text()))
    if outcomes:
        facts.append(
            ("Not decoded", "; ".join(f"{n}: {why}" for why, n in reasons.most_common()) or "none")
        )
    if interrupted := [f"trial {o.number} ({o.interrupted})" for o in outcomes if o.interrupted]:
        facts.append(("Interrupted", "; ".join(interrupted)))
    if rejected := rejected_text(outcomes):
        facts.append(("Most often rejected", rejected))
    if zeros := sum(outcome.answer == 0 and outcome.label is None for outcome in outcomes):
        facts.append(
            ("Rated 0", f"{zeros} (these mean a known mistake, and are neither learnt nor scored)")
        )
    return facts


def _notes(review: Review) -> list[tuple[str, str]]:
    start = review.run.log[0].time
    texts = ((e.time, e.details.get("text") or e.details.get("failure")) for e in review.run.log)
    return [(clock_time(max(time - start, 0)), str(text)) for time, text in texts if text]


def _methods(review: Review) -> str:
    info, header = review.run.info, review.run.signal.header
    counts = Counter(channel.role for channel in info.montage.channels)
    parts = [
        f"{counts['eeg']} EEG, {counts['eog']} EOG and {counts['reference']} reference electrodes "
        f'were recorded over LSL from "{header.name}" at {header.sfreq:g} Hz by {info.software}.',
        f'The protocol was "{info.protocol["name"]}", with seed {info.seed}.',
    ]
    parts += [chosen.text for chosen in review.run.logged(RatingShare)[-1:]]
    for shown in review.run.logged(ScreenUsed)[:1]:
        sync = f"at {shown.refresh_hz:.1f} Hz" if shown.synchronised else "without vertical sync"
        parts.append(
            f"It was shown at {shown.pixels[0]} × {shown.pixels[1]} pixels {sync}, and "
            f"{1000 * shown.delay:.1f} ms of screen delay was added to visual events. All "
            f"events were placed in the signal {1000 * info.amplifier_delay:.1f} ms later, for "
            "the amplifier's delay."
        )
    if review.model and review.outcomes:
        card, n_online = review.model.card, len(online_only(review.outcomes))
        parts += [
            features_text(card.recipe),
            method_text(card.find_method(), card.settings, card.unused),
            f'The model was "{card.title}". After {len(review.outcomes) - n_online} calibration '
            f"trials, each of {n_online} trials was predicted before its answer was learnt.",
        ]
    return " ".join([*parts, software_text()])
