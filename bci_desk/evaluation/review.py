"""A run's table and report, rebuilt from nothing but its recording."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from bci_desk.core.errors import DeskError
from bci_desk.core.types import Progress, no_progress
from bci_desk.evaluation import figures, tables
from bci_desk.evaluation.erps import erps_by_level
from bci_desk.evaluation.loop import Outcome, online_only
from bci_desk.evaluation.metrics import Scores, score
from bci_desk.evaluation.report import SCORE_NOTE, Section, write_report
from bci_desk.evaluation.run_decoder import decode_run, model_of
from bci_desk.evaluation.verdict import Verdict, judge
from bci_desk.recording.readers import open_recording
from bci_desk.recording.run_log import RunFile, as_run
from bci_desk.recording.study import beside
from bci_desk.streams import events

_SAME_WITHIN = 1e-6


@dataclass(frozen=True)
class Review:
    recording: Path
    trials: Path
    report: Path
    outcomes: list[Outcome]
    scores: Scores
    """Of the online trials."""
    verdict: Verdict
    """On calibration and online trials together."""
    agreement: str
    banners: list[str]

    def summary(self) -> str:
        return "\n".join(
            [
                *self.banners,
                f"{self.verdict.headline}. {self.verdict.detail}",
                f"Scores of the {self.scores.n} rated online trials:",
                tables.as_text(tables.score_rows(self.scores)),
                self.agreement,
                f"Recording: {self.recording}",
                f"Trials:    {self.trials}",
                f"Report:    {self.report}",
            ]
        )


def review_run(path: Path, progress: Progress = no_progress) -> Review:
    """Decode the file afresh, compare with what was predicted live, and write both files."""
    run = as_run(open_recording(path))
    if run is None:
        raise DeskError(f"{path.name} holds signals and no task, so there is nothing to score.")
    outcomes = decode_run(run, progress)
    review = Review(
        path,
        beside(path, "trials.tsv"),
        beside(path, "report.html"),
        outcomes,
        score(online_only(outcomes)),
        judge(outcomes),
        _agreement(run, outcomes),
        _banners(run),
    )
    tables.write_trials(run.info, outcomes, review.trials)
    title = f"Participant {run.info.participant}, day {run.info.day}"
    write_report(review.report, title, review.banners, _sections(run, review))
    return review


def _agreement(run: RunFile, outcomes: list[Outcome]) -> str:
    live = {e.details["trial"]: e.details["prediction"] for e in run.logged(events.PREDICTION)}
    live = {number: value for number, value in live.items() if value is not None}
    if not live:
        return "No prediction was made live."
    again = {o.number: o.prediction for o in outcomes if o.prediction is not None}
    same = sum(abs(again.get(number, -1) - value) <= _SAME_WITHIN for number, value in live.items())
    text = f"Replaying the recording reproduces {same} of its {len(live)} live predictions."
    return text if same == len(live) else f"{text} The table and report hold the replayed ones."


def _banners(run: RunFile) -> list[str]:
    banners = []
    if run.info.simulated:
        banners.append("Simulated run: its scores show that the plumbing works, and no more.")
    elif (model := model_of(run)) and model.card.trained_on.simulated:
        banners.append("The pretrained model was trained on simulated people.")
    if run.signal.header.replayed:
        banners.append("The signal was replayed from a file, not measured from this participant.")
    return banners


def _sections(run: RunFile, review: Review) -> list[Section]:
    outcomes, verdict = review.outcomes, review.verdict
    sections = [Section(verdict.headline, [verdict.detail, review.agreement])]
    if outcomes:
        sections += [
            Section(
                f"Scores of the {review.scores.n} rated online trials",
                [SCORE_NOTE],
                tables.score_rows(review.scores),
            ),
            Section(
                "Trial by trial",
                ["Each prediction was fixed before its trial's rating was seen."],
                figures=[figures.predictions_figure(outcomes), figures.learning_figure(outcomes)],
            ),
        ]
    if erps_by_level(outcomes):
        sections.append(Section("ERPs by confidence", figures=[figures.erp_figure(outcomes)]))
    sections.append(Section("Run", run.recording.warnings, facts=_run_facts(run, outcomes)))
    if model := model_of(run):
        sections.append(Section(f"Model: {model.card.title}", facts=model.card.facts()))
    return sections


def _run_facts(run: RunFile, outcomes: list[Outcome]) -> list[tuple[str, str]]:
    header, answered = run.signal.header, [o.correct for o in outcomes if o.correct is not None]
    reasons = Counter(outcome.reason for outcome in outcomes if outcome.reason)
    zeros = sum(outcome.confidence == 0 for outcome in outcomes)
    return [
        ("Recording", run.recording.path.name),
        ("Protocol", f"{run.info.protocol['name']}, seed {run.info.seed}"),
        ("Amplifier", f"{header.name}: {header.describe()}"),
        ("Length", f"{run.signal.n_samples / header.sfreq / 60:.1f} minutes"),
        ("Montage", run.info.montage.name),
        ("Marked bad", ", ".join(sorted(run.info.montage.bad_labels)) or "no channel"),
        ("Trials", f"{len(outcomes)}, of which {len(online_only(outcomes))} online"),
        ("Correct", f"{sum(answered)} of {len(answered)} responses"),
        ("Not decoded", "; ".join(f"{n}: {why}" for why, n in reasons.most_common()) or "none"),
        ("Rated 0", f"{zeros} (known errors: neither learnt nor scored)"),
    ]
