"""A run's scores, rebuilt from nothing but its recording."""

import contextlib
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from bci_desk.core.errors import DeskError
from bci_desk.core.types import Progress, no_progress
from bci_desk.evaluation import tables
from bci_desk.features.quality import SignalSummary
from bci_desk.features.recipes import usual_extractor
from bci_desk.models.model_file import Model
from bci_desk.online.checkpoint import Checkpoint, EarlierDays
from bci_desk.online.few_ratings import as_judged
from bci_desk.online.group_verdict import winnings_of
from bci_desk.online.scores import Scores, score
from bci_desk.online.tally import TaskTally
from bci_desk.online.trials import Outcome, Winnings, online_only, predicted
from bci_desk.online.verdict import Verdict, judge
from bci_desk.recording.log_entries import ControlsUsed, LivePrediction
from bci_desk.recording.readers import open_recording
from bci_desk.recording.run_log import RunFile, as_run
from bci_desk.recording.study import beside
from bci_desk.streams.events import Phase

SAME_WITHIN = 1e-6


@dataclass(frozen=True)
class Review:
    run: RunFile
    model: Model | None
    outcomes: list[Outcome]
    signal: SignalSummary
    tally: TaskTally
    model_problem: str = ""
    """Why the run's own model could not be used."""
    controls_problem: str = ""

    @property
    def control_warning(self) -> str:
        return self.model.card.control_warning if self.model else ""

    @property
    def trials(self) -> Path:
        return beside(self.run.recording.path, "trials.tsv")

    @property
    def has_trials(self) -> bool:
        """Whether there is a table of them. It needs no decoder."""
        phases = {event.details.get("phase") for event in self.run.task_events}
        return bool(self.outcomes or phases & {Phase.CALIBRATION, Phase.ONLINE})

    @property
    def report(self) -> Path:
        return beside(self.run.recording.path, "report.html")

    @cached_property
    def scores(self) -> Scores:
        """Of the online trials."""
        return score(online_only(self.outcomes), self.run.info.classes)

    @cached_property
    def verdict(self) -> Verdict:
        """On calibration and online trials together."""
        return judge(as_judged(self.outcomes), self.run.info.classes)

    @property
    def winnings(self) -> Winnings:
        """Without the trials that an earlier file of the run has already bet on."""
        from bci_desk.online.replay import checkpoint_of

        checkpoint = checkpoint_of(self.run)
        taken_over = {outcome.number for outcome in checkpoint.today} - {checkpoint.unanswered}
        judged = as_judged(self.outcomes)
        return winnings_of(outcome for outcome in judged if outcome.number not in taken_over)

    @property
    def correction(self) -> str:
        return (
            self.tally.correction_text()
            if self.run.info.protocol.get("closed_loop", {}).get("on")
            else ""
        )

    @cached_property
    def _matches(self) -> list[bool]:
        """For each live prediction, whether the replay has given the same."""
        logged = self.run.logged(LivePrediction)
        live = {entry.trial: entry.prediction for entry in logged if entry.prediction is not None}
        replayed = {outcome.number: p.level for outcome, p in predicted(self.outcomes)}
        return [abs(replayed.get(trial, -1) - live[trial]) <= SAME_WITHIN for trial in live]

    @property
    def reproduces_live(self) -> bool:
        """Whether there were live predictions, and the ``outcomes`` have all of them."""
        return bool(self._matches) and all(self._matches)

    @property
    def agreement(self) -> str:
        if self.model_problem:
            return (
                "These predictions are not the live ones. They were made afterwards. "
                "The table of trials has the live ones."
            )
        if not self._matches:
            return (
                "No prediction was made during the run. They were made afterwards, in trial order."
            )
        text = (
            f"Replaying the recording reproduces {sum(self._matches)} of its {len(self._matches)} "
            "live predictions."
        )
        if self.reproduces_live:
            return text
        if self.run.info.format == 1:
            text += " It was made by an earlier release, which placed events less exactly."
        return f"{text} The report holds the replayed ones, and the table the live ones."

    @property
    def banners(self) -> list[str]:
        banners = [problem for problem in (self.model_problem, self.controls_problem) if problem]
        if self.run.info.simulated:
            banners.append("Simulated run: its scores say nothing about real people.")
        elif self.model and self.model.card.trained_on.simulated:
            banners.append(self.model.card.warning)
        if self.run.signal.header.replayed:
            banners.append(
                "The signal was replayed from a file, not measured from this participant."
            )
        return banners

    def findings(self) -> list[str]:
        """In sentences."""
        if not self.outcomes:
            return [
                *self.banners,
                "The recording has no decoded trials.",
                self.signal.quality_text() + ".",
            ]
        verdict = self.verdict
        found = [
            " ".join([f"{verdict.headline}.", verdict.predicts, *verdict.statistics[:1]]),
            f"{verdict.eeg} {tables.controls_text(self.scores)}".strip(),
            self.control_warning,
            self.correction,
            self.agreement,
        ]
        return [*self.banners, *filter(None, found)]


def open_run(path: Path) -> RunFile:
    """With the trials that a failed decoder has missed."""
    from bci_desk.online.replay import completed  # the window opens without decoders

    run = as_run(open_recording(path))
    if run is None:
        raise DeskError(f"{path.name} was not recorded by the desk, so it has no run to report on.")
    return completed(run)


def review_run(path: Path, progress: Progress = no_progress) -> Review:
    return review_of(open_run(path), progress)


def review_of(run: RunFile, progress: Progress = no_progress) -> Review:
    """Decode the run afresh, to be compared with what was predicted live."""
    from bci_desk.online.replay import decode_run, model_of, network_of

    signal = SignalSummary(run.signal.header, run.info.montage)
    outcomes = []
    model_problem = controls_problem = ""
    try:
        used = model_of(run)
    except DeskError as error:
        used = None
        model_problem = f"The run is scored without its pretrained model. {error}"
    try:
        network_of(run)
    except DeskError as error:
        run = replace(run, log=[event for event in run.log if event.name != ControlsUsed.event])
        controls_problem = f"The controls use this release's behaviour model. {error}"
    if model := used or _blank_model(run):
        run = run if used else _without_other_features(run, model)
        outcomes = list(decode_run(run, model, progress, signal.add, keep_waveforms=True).today)
    else:  # a cap that cannot be decoded can still have its signal reported on
        for chunk in run.signal.raw_chunks():
            signal.add(chunk)
    tally = TaskTally.of(run.task_events)
    model = model if outcomes else used
    return Review(run, model, outcomes, signal, tally, model_problem, controls_problem)


def _blank_model(run: RunFile) -> Model | None:
    """A run that was only recorded has behaviour and ERPs too, and can be learnt from itself."""
    from bci_desk.training.pretraining import blank_model

    with contextlib.suppress(DeskError):
        extractor = usual_extractor(run.info.classes, run.signal.header, run.info.montage)
        return blank_model(extractor.recipe, run.info.classes)
    return None


def _without_other_features(run: RunFile, model: Model) -> RunFile:
    """The trials that the run took over have the features of its own model, which may differ."""

    def fits(outcome: Outcome) -> bool:
        return outcome.features is None or len(outcome.features) == len(model.card.recipe.features)

    def fitted(day: tuple[Outcome, ...]) -> tuple[Outcome, ...]:
        return tuple(own if fits(own) else replace(own, features=None) for own in day)

    log = []
    for event in run.log:
        if event.name == EarlierDays.event:
            days = EarlierDays.from_event(event).days
            event = EarlierDays(tuple(map(fitted, days)), time=event.time).to_event()
        elif event.name == Checkpoint.event:
            carry = Checkpoint.from_event(event)
            days = tuple(map(fitted, carry.earlier_days))
            event = replace(carry, earlier_days=days, today=fitted(carry.today)).to_event()
        log.append(event)
    return replace(run, log=log)
