"""A run's scores, rebuilt from nothing but its recording."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from bci_desk.core.errors import DeskError
from bci_desk.core.types import Progress, no_progress
from bci_desk.evaluation import tables
from bci_desk.features.pipeline import Pipeline
from bci_desk.features.recipes import make_extractor, usual_recipe
from bci_desk.features.signal_summary import SignalSummary
from bci_desk.models.model_file import Model
from bci_desk.online.checkpoint import Carry
from bci_desk.online.replay import decode_run, model_of, pipeline_outputs
from bci_desk.online.run_decoder import RunDecoder
from bci_desk.online.scores import Scores, score, show
from bci_desk.online.tally import TaskTally
from bci_desk.online.trials import Outcome, online_only, predicted
from bci_desk.online.verdict import Verdict, judge
from bci_desk.recording.readers import open_recording
from bci_desk.recording.run_log import RunFile, as_run
from bci_desk.recording.study import beside
from bci_desk.streams import events
from bci_desk.training.pretraining import blank_model

_SAME_WITHIN = 1e-6


@dataclass(frozen=True)
class Review:
    run: RunFile
    model: Model | None
    outcomes: list[Outcome]
    signal: SignalSummary
    tally: TaskTally

    @property
    def trials(self) -> Path:
        return beside(self.run.recording.path, "trials.tsv")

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
        return judge(self.outcomes, self.run.info.classes)

    @property
    def correction(self) -> str:
        return self.tally.correction_text() * bool(
            self.run.info.protocol.get("closed_loop", {}).get("on")
        )

    @property
    def agreement(self) -> str:
        logged = (event.details for event in self.run.logged(events.PREDICTION))
        live = {
            said["trial"]: said["prediction"] for said in logged if said["prediction"] is not None
        }
        if not live:
            return "No prediction was made live: these were made afterwards, in trial order."
        again = {outcome.number: p.level for outcome, p in predicted(self.outcomes)}
        same = sum(
            abs(again.get(number, -1) - value) <= _SAME_WITHIN for number, value in live.items()
        )
        text = f"Replaying the recording reproduces {same} of its {len(live)} live predictions."
        if same == len(live):
            return text
        if self.run.info.format == 1:
            text += " It was made by an earlier release, which placed events less exactly."
        return f"{text} The table and report hold the replayed ones."

    @property
    def banners(self) -> list[str]:
        banners = []
        if self.run.info.simulated:
            banners.append("Simulated run: its scores show that the plumbing works, and no more.")
        elif self.model and self.model.card.trained_on.simulated:
            banners.append("The pretrained model was trained on simulated people.")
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
        steps = ", ".join(
            f"{name} {show(value)}" for name, value in tables.added_steps(self.scores).items()
        )
        added = f"What the EEG adds, as NMSE: {steps}." * bool(steps)
        found = [
            f"{self.verdict.standing}. {self.verdict.detail}",
            added,
            self.correction,
            self.agreement,
        ]
        return [*self.banners, *filter(None, found)]


def review_run(path: Path, progress: Progress = no_progress) -> Review:
    """Decode the file afresh, to be compared with what was predicted live."""
    run = as_run(open_recording(path))
    if run is None:
        raise DeskError(f"{path.name} was not recorded by the desk, so it has no run to report on.")
    signal = SignalSummary(run.signal.header, run.info.montage)
    if model := model_of(run):
        outcomes = list(decode_run(run, progress, signal.add, keep_waveforms=True).today)
    else:
        model, outcomes = _decoded_afterwards(run, signal, progress)
    return Review(run, model, outcomes, signal, TaskTally.of(run.task_events))


def _decoded_afterwards(
    run: RunFile, signal: SignalSummary, progress: Progress
) -> tuple[Model | None, list[Outcome]]:
    """A run that was only recorded has behaviour and ERPs too, and can be learnt from itself."""
    stream = (run.signal.header, run.info.montage)
    try:
        extractor = make_extractor(usual_recipe(not run.info.classes), *stream)
    except DeskError:  # a cap that cannot be decoded can still have its signal reported on
        for chunk in run.signal.raw_chunks():
            signal.add(chunk)
        return None, []
    model = blank_model(extractor.recipe, run.info.classes)
    decoder, pipeline = (
        RunDecoder(model, Carry()),
        Pipeline(*stream, extractor, keep_waveforms=True),
    )
    for output in pipeline_outputs(run, pipeline, progress, signal.add):
        decoder.take(output)
    return (model if decoder.outcomes else None), list(decoder.outcomes.values())
