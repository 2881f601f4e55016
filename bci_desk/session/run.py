"""One run: its recorder, task and decoder, and what is done when any of them fails."""

import contextlib
import math
import time
import uuid
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from bci_desk.core.errors import DeskError
from bci_desk.core.system import until
from bci_desk.features.eyes import EyeCalibration
from bci_desk.models.model_file import Model
from bci_desk.online.checkpoint import Checkpoint
from bci_desk.online.messages import (
    Answered,
    Cue,
    DecoderSetup,
    Gain,
    MarkBad,
    Notice,
    Predicted,
    UseModel,
)
from bci_desk.online.trials import Outcome
from bci_desk.recording.log_entries import (
    BadChannels,
    LogEntry,
    Note,
    RunEnd,
    ScreenUsed,
    Threshold,
)
from bci_desk.recording.study import next_run_path, unfinished_mark
from bci_desk.session.alarms import Alarms
from bci_desk.session.plan import RunPlan
from bci_desk.session.processes.children import ProcessPool
from bci_desk.session.processes.decoder import DecoderLink
from bci_desk.session.processes.recorder import RecordingLink
from bci_desk.session.processes.task_messages import Order, Undo
from bci_desk.session.processes.task_window import TaskWindow
from bci_desk.session.results import Results
from bci_desk.streams import events
from bci_desk.streams.events import Event, Phase
from bci_desk.streams.network import clock

_TASK_ENDING_SECONDS = 4.0
_RECORDER_ENDING_SECONDS = 60.0
_MOST_RESTARTS = 5
_STARTING_SECONDS = 30.0
_FAULT_SECONDS = 3.0


class Run:
    """Call ``poll`` many times a second. It never blocks."""

    def __init__(
        self,
        plan: RunPlan,
        pool: ProcessPool,
        model: Model | None = None,
        checkpoint: Checkpoint = Checkpoint(),
    ) -> None:
        who = plan.assignment
        self.plan, self.results = plan, Results(model.card if model else None)
        self.files: list[Path] = []
        self.recording: RecordingLink | None = None
        self.decoder: DecoderLink | None = None
        self.task: TaskWindow | None = None
        if who.file:
            self.task = TaskWindow(
                pool.take("task"), who.file, plan.task_setup, who.seed, checkpoint.difficulty
            )
        self.alarms = Alarms(self.log)
        self.eyes: EyeCalibration | None = None
        self.gain: float | None = None
        self.marks: list[Event] = []
        """Task events that the traces have not shown yet."""
        self.notes: list[tuple[float, str]] = []
        """The experimenter's, each with the seconds since the file began."""
        self.threshold = who.file.protocol.undo_threshold() if who.file else None
        self.failure = ""
        """Why the run ended, if nobody asked it to."""
        self.ready = self.ended = False
        self.bad_labels = plan.montage.bad_labels | plan.marked_bad
        self._pool, self._model, self._checkpoint = pool, model, checkpoint
        self._ending: Iterator[None] | None = None
        self._marked: Path | None = None
        if who.continues:
            self._marked = next_run_path(who.study, who.participant, who.day, "").with_name(
                who.continues
            )
        self._held = self._file_begun = False
        self._file_begun_at = self._untroubled_at = time.monotonic()
        if who.decodes:
            run_id = uuid.uuid4().hex[:12]
            header = events.predictions_header(run_id, plan.simulated, plan.classes, who.rated)
            self.decoder = DecoderLink(pool.take("decoder"), header, self.log, self._tell_task)
        for outcome in checkpoint.today:
            self.results.add(outcome)

    @property
    def ending(self) -> bool:
        return self._ending is not None

    def log(self, entry: Event | LogEntry) -> None:
        if self.recording:
            self.recording.log(entry if isinstance(entry, Event) else entry.to_event())

    def note(self, text: str) -> None:
        """Stamp the experimenter's words into the recording."""
        event = Note(text, time=clock()).to_event()
        self.notes.append((self.recording.status.seconds if self.recording else 0.0, text))
        self.log(event)
        self.marks.append(event)

    def mark_bad(self, labels: set[str]) -> None:
        """From the next trial on, exactly these channels are bad."""
        if kept := sorted(self.plan.montage.bad_labels - labels):
            raise DeskError(
                f"{kept[0]} was marked bad before this run, so the decoder was set up without "
                "it. It is still recorded, and can be used again in the next run."
            )
        added = (c for c in self.plan.montage.channels if c.label in labels - self.bad_labels)
        if (eyes := [c.label for c in added if c.role == "eog"]) and self.decoder:
            cost = (
                "eye movements are removed less well"
                if self.plan.classes
                else "no trial is decoded"
            )
            self.alarms.notices.append(
                f"{eyes[0]} measures the eyes, and no other electrode can replace it. Until "
                f"you repair it and remove the mark, {cost}."
            )
        self.bad_labels = labels
        self._log_bad_labels()

    def use(self, model: Model, earlier_days: tuple[tuple[Outcome, ...], ...] = ()) -> None:
        assert self.decoder is not None
        self.results.card = model.card
        self.results.version += 1
        self.decoder.order(UseModel(model, earlier_days))

    def set_threshold(self, threshold: float) -> None:
        self.threshold = threshold
        self.log(Threshold(threshold, time=clock()))

    def end(self, failure: str = "") -> None:
        if self._ending is None:
            self.failure, self._ending = failure, self._wind_down()

    def end_and_wait(self) -> None:
        self.end()
        until(lambda: self.ended, self.poll, math.inf)

    def poll(self) -> None:
        if self.ended:
            return
        for part in (self.task, self.recording):
            if part:
                part.poll()
        self._take_updates()
        if self._ending is not None:
            next(self._ending, None)
        elif self.task and self.task.gone:
            self.end(_why_task_ended(self.task))
        elif self.recording is None:
            self._start()
        elif self.recording.gone:
            self._replace_recorder(self.recording)
        else:
            self._supervise(self.recording)

    def _start(self) -> None:
        plan, task, decoder = self.plan, self.task, self.decoder
        if (task and not task.streams) or (decoder and decoder.running and not decoder.stream):
            return
        self._open_file(plan.assignment.continues)
        if decoder:
            setup = DecoderSetup(
                plan.amplifier,
                plan.montage,
                plan.classes,
                task.streams.details if task and task.streams else plan.extras,
                self._model,
                self._checkpoint,
                amplifier_delay=plan.amplifier_delay,
                external=plan.assignment.external,
            )
            if file := plan.assignment.file:
                setup = replace(setup, block_trials=file.protocol.trials.per_block)
            decoder.order(setup)

    def _open_file(self, continues: str) -> None:
        plan, who = self.plan, self.plan.assignment
        own = [
            *(self.task.streams or () if self.task else ()),
            *filter(None, [self.decoder.stream] if self.decoder else []),
        ]
        path = next_run_path(who.study, who.participant, who.day, who.task_name)
        streams = [plan.amplifier, *plan.extras, *own]
        child = self._pool.take("recorder")
        self.recording = RecordingLink(child, path, streams, plan.info(continues), bool(self.task))
        self._file_begun = False

    def _replace_recorder(self, dead: RecordingLink) -> None:
        if not dead.started or len(self.files) > _MOST_RESTARTS:
            self.end(dead.error or "The recorder keeps failing.")
            return
        self._open_file(dead.path.name)
        self.alarms.notice(
            f"The recorder stopped. {dead.path.name} is kept, and the run goes on in a new file."
        )
        self._hold_task(True)

    def _supervise(self, recording: RecordingLink) -> None:
        task, decoder = self.task, self.decoder
        if recording.started and not self._file_begun:
            self._file_begun, self._file_begun_at = True, time.monotonic()
            self.files.append(recording.path)
            self._pool.start("recorder")
            if decoder:
                decoder.order(Cue.BEGIN_FILE)
            if self.bad_labels != self.plan.montage.bad_labels:
                self._log_bad_labels()
        if decoder:
            decoder.follow_recorder(not recording.status.silent[0])
        decoding = decoder is None or decoder.ready or not decoder.running
        if self._file_begun and decoding and (task is None or task.facts):
            self.ready = True
            self._mark_unfinished(recording)
        elif decoder and not (self.ready or decoding) and self._file_begun:
            self._give_up_if_late(recording, decoder)
        self.alarms.update(recording, task)
        self._pause_for_a_lasting_fault()
        self._hold_task(
            self.ready and (self.alarms.stops_task or not self._file_begun or not decoding)
        )

    def _give_up_if_late(self, recording: RecordingLink, decoder: DecoderLink) -> None:
        if problem := recording.status.unaligned[0]:
            self.end(problem)
        elif time.monotonic() > self._file_begun_at + _STARTING_SECONDS:
            alarms = " ".join(self.alarms.active)
            self.end(f"The run could not start, because {decoder.why_not_ready}. {alarms}".strip())

    def _pause_for_a_lasting_fault(self) -> None:
        """The experimenter needs the mouse to repair it, and on one screen must see the alarm."""
        task, now = self.task, time.monotonic()
        if not self.alarms.stops_task:
            self._untroubled_at = now
        running = task and task.needs_input and task.busy and not task.pause_wanted
        if task and running and now > self._untroubled_at + _FAULT_SECONDS:
            task.pause(True)

    def _log_bad_labels(self) -> None:
        if self.decoder and self.decoder.running:
            self.decoder.order(MarkBad(self.bad_labels))  # it alone knows from which trial on
        else:
            self.log(BadChannels.of(self.bad_labels, clock()))

    def _mark_unfinished(self, recording: RecordingLink) -> None:
        """From here on, a crash is resumed from this file."""
        if not (self.task and (facts := self.task.facts)) or self._marked == recording.path:
            return
        task_setup, timing = self.plan.task_setup, self.plan.timing
        shown = facts._asdict() | task_setup.display.model_dump()
        if not self.files[1:] and timing and timing.differs_from(facts.pixels, facts.refresh_hz):
            self.alarms.notice(
                f"The task's screen now has {self.task.describe_screen()}, which is not what it "
                "had in the timing check. Repeat that check before the next run."
            )
        self.log(ScreenUsed(**shown, delay=task_setup.screen_delay, time=clock()))
        with contextlib.suppress(OSError):  # a full disk has an alarm of its own
            unfinished_mark(recording.path).touch()
            if self._marked:
                unfinished_mark(self._marked).unlink(missing_ok=True)
        self._marked = recording.path

    def _hold_task(self, held: bool) -> None:
        if self.task and held != self._held:
            self._held = held
            self.task.child.send(Order.HOLD if held else Order.STOP_HOLDING)

    def _tell_task(self, outcome: Outcome) -> None:
        """In a closed loop. The decoder's relay calls it, so a busy window cannot delay it."""
        if self.task and self.threshold is not None and outcome.phase is Phase.ONLINE:
            undo = outcome.prediction is not None and outcome.prediction.level >= self.threshold
            self.task.child.send(Undo(outcome.number, undo))

    def _take_updates(self) -> None:
        while self.decoder and not self.decoder.updates.empty():
            match update := self.decoder.updates.get():
                case Event():
                    if "external" not in update.details:  # the traces have the marker itself
                        self.marks.append(update)
                    self.results.tally.add(update)
                case EyeCalibration():
                    self.eyes = update
                case Predicted():
                    self.results.add(update.outcome)
                case Answered():
                    self.results.add(update.outcome)
                    self.results.answered = update.outcome.number
                case Gain():
                    self.gain = update.share
                case Notice():
                    self.alarms.notice(update.text)

    def _wind_down(self) -> Iterator[None]:
        """Task, then decoder, then recorder, so that each one's last words are recorded."""
        task, decoder, recording = self.task, self.decoder, self.recording
        if task and not task.gone:
            if task.frozen:
                self.failure = self.failure or "The task window had frozen."
            task.end()
            yield from _polls_until(lambda: task.gone, _TASK_ENDING_SECONDS)
            if not task.gone:
                task.kill()
        if decoder:
            decoder.order(Cue.STOP)
            yield from _polls_until(lambda: not decoder.running, _RECORDER_ENDING_SECONDS)
        if recording:
            self.log(RunEnd(self.failure, time=clock()))
            recording.stop()
            yield from _polls_until(lambda: recording.gone, _RECORDER_ENDING_SECONDS)
            if not recording.gone:
                recording.child.stop(0)
            if recording.started and not self._file_begun:
                self.files.append(recording.path)
            if not recording.closed:
                self.failure = (
                    self.failure or recording.error or "The recorder did not close its file."
                )
        if self._marked and self.ready and not self.failure:
            unfinished_mark(self._marked).unlink(missing_ok=True)
        if decoder:
            self._take_updates()
            decoder.child.dismiss(0)
        self.alarms.clear()
        self.ended = True


def _polls_until(done: Callable[[], bool], seconds: float) -> Iterator[None]:
    deadline = time.monotonic() + seconds
    while not done() and time.monotonic() < deadline:
        yield


def _why_task_ended(task: TaskWindow) -> str:
    if task.aborted:
        return "The run was ended from the task window."
    return task.error or "The task window closed unexpectedly."
