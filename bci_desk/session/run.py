"""One run, as a state machine over its task, its recorder and its decoder."""

import logging
import math
import uuid
from dataclasses import replace
from pathlib import Path

from bci_desk.core.errors import DeskError
from bci_desk.core.system import until
from bci_desk.models.model_file import Model
from bci_desk.online.checkpoint import Checkpoint, PartialCheckpoint
from bci_desk.online.messages import JoinFile, Notice
from bci_desk.online.trials import Outcome
from bci_desk.recording.log_entries import (
    BadChannels,
    LogEntry,
    Note,
    RatingShare,
    RunEnd,
    TakenOver,
    Threshold,
)
from bci_desk.session.alarms import Alarms
from bci_desk.session.answer_watch import AnswerWatch
from bci_desk.session.decoder_keeper import DecoderKeeper, DecoderState
from bci_desk.session.plan import RunPlan
from bci_desk.session.processes.children import ProcessPool
from bci_desk.session.processes.recorder import RecordingLink
from bci_desk.session.processes.task_messages import Undo
from bci_desk.session.processes.task_window import TaskWindow
from bci_desk.session.results import Results
from bci_desk.session.run_files import RunFiles, model_entries
from bci_desk.session.run_state import ENDING, STARTING, UNDER_WAY, RunState
from bci_desk.session.stopwatch import Clock, Stopwatch
from bci_desk.streams import events, network
from bci_desk.streams.events import Event, Phase

log = logging.getLogger(__name__)

_MOST_RESTARTS = 5
_STARTING_SECONDS = 25.0
_FAULT_SECONDS = 3.0


class Run:
    """Call ``poll`` many times a second. It never blocks, and never raises.

    A test can give it a ``pool`` of fake children, and a ``clock`` that it steps.
    """

    def __init__(
        self,
        plan: RunPlan,
        pool: ProcessPool,
        model: Model | None = None,
        checkpoint: Checkpoint = Checkpoint(),
        clock: Clock = network.clock,
    ) -> None:
        who = plan.assignment
        self.plan = plan
        self.clock = clock
        self.state = RunState.LAUNCHING
        self.has_run = False
        """Whether it ever got past its start."""
        self.failure = ""
        """Why the run ended, if nobody asked it to."""
        self.results = Results(model.card if model else None)
        for outcome in checkpoint.today:
            self.results.add(outcome)
        self.alarms = Alarms(self.log, clock)
        self.answers = AnswerWatch(checkpoint.today)
        self.notes: list[tuple[float, str]] = []
        """The experimenter's, each with the seconds since the file began."""
        self.threshold = who.file.protocol.undo_threshold() if who.file else None
        self._rating_share = who.rating_share
        self.bad_labels = plan.montage.bad_labels | plan.marked_bad

        self._pool = pool
        self._checkpoint = checkpoint
        self._model = model
        self._files = RunFiles(plan, pool)
        self._entered_at = clock()
        self._blind = Stopwatch(clock)
        self._fault = Stopwatch(clock)
        self._n_restarts = 0
        self._errors: set[str] = set()

        self.task: TaskWindow | None = None
        if who.file:
            child = pool.take("task")
            self.task = TaskWindow(
                child, who.file, plan.task_setup, who.seed, checkpoint.difficulty, who.design
            )
        self.decoder: DecoderKeeper | None = None
        if who.decodes:
            run_id = uuid.uuid4().hex[:12]
            header = events.predictions_header(run_id, plan.simulated, plan.classes, who.rated)
            self.decoder = DecoderKeeper(pool, header, self._files.log, self._tell_task, clock)

    @property
    def ready(self) -> bool:
        return self.state in UNDER_WAY

    @property
    def ending(self) -> bool:
        return self.state in ENDING

    @property
    def ended(self) -> bool:
        return self.state is RunState.ENDED

    @property
    def recording(self) -> RecordingLink | None:
        return self._files.current

    @property
    def files(self) -> list[Path]:
        return self._files.paths

    def log(self, entry: LogEntry) -> None:
        self._files.log(entry.to_event())

    def log_taken_over(self, text: str) -> None:
        if text:
            self.log(TakenOver(text, time=self.clock()))

    def hear(self, event: Event) -> None:
        """One of the task's events. It may have been heard before."""
        is_watched = self.task is not None and not self.results.has_heard(event)
        if is_watched and (warning := self.answers.add(event)):
            self.alarms.notice(warning)
        self.results.take(event)

    def note(self, text: str) -> None:
        """Stamp the experimenter's words into the recording."""
        note = Note(text, time=self.clock())
        self.notes.append((self.recording.status.seconds if self.recording else 0.0, text))
        self.log(note)
        self.results.marks.append(note.to_event())

    def mark_bad(self, labels: set[str]) -> None:
        """From the next trial on, exactly these channels are bad."""
        self.plan.require_still_marked(labels)
        if self.decoder and (warning := self.plan.cost_of_marking(labels - self.bad_labels)):
            self.alarms.notices.append(warning)
        self.bad_labels = labels
        self._log_bad_labels()

    def use(self, model: Model, earlier_days: tuple[tuple[Outcome, ...], ...] = ()) -> None:
        self._model = model
        self._checkpoint = replace(self._checkpoint, earlier_days=earlier_days)
        self.results.card = model.card
        self.results.version += 1
        self._log_model()

    def set_threshold(self, threshold: float) -> None:
        self.threshold = threshold
        self.log(Threshold(threshold, time=self.clock()))

    def set_rating_share(self, share: float) -> None:
        self._rating_share = share
        self.results.expect_share(share)
        self._log_rating_share()

    def end(self, failure: str = "") -> None:
        if not self.ending:
            self.failure = failure
            self._enter(RunState.ENDING_TASK)

    def end_and_wait(self) -> None:
        self.end()
        until(lambda: self.ended, self.poll, math.inf)

    def poll(self) -> None:
        """Whatever one step raises, the others are taken, so the time limit always holds."""
        for step in (self._listen, self._keep_decoder, self._watch, self._act, self._keep_limit):
            try:
                if not self.ended:
                    step()
            except Exception as error:
                self._report(error)

    def _listen(self) -> None:
        if self.task:
            self.task.poll()
        if self.recording:
            for text in self.recording.poll():
                self.alarms.notice(text)
        while self.decoder and not self.decoder.updates.empty():
            update = self.decoder.updates.get()
            if isinstance(update, Notice):
                self.alarms.notice(update.text)
            elif isinstance(update, Event):
                self.hear(update)
            else:
                self.results.take(update)

    def _keep_decoder(self) -> None:
        if self.decoder and not self.ending:
            self.decoder.poll(self.alarms.is_all_recorded)

    def _watch(self) -> None:
        if self.ending:
            return
        if self.task and self.task.gone:
            self.end(self.task.why_gone)
            return
        self.alarms.update(self.recording, self.task, self.decoder.alarm if self.decoder else "")
        if self.task and self.ready:
            self._hold_task(self.task)

    def _act(self) -> None:
        task = self.task
        decoder = self.decoder
        recording = self.recording
        match self.state:
            case RunState.LAUNCHING:
                is_loading = decoder and decoder.state is DecoderState.LAUNCHING
                if (task is None or task.streams) and not is_loading:
                    self._enter(RunState.OPENING)
            case _ if recording and recording.gone and not self.ending:
                self._replace_recorder(recording)
            case RunState.OPENING | RunState.REOPENING if recording and recording.started:
                self._enter(RunState.RUNNING if self.has_run else RunState.CONNECTING)
            case RunState.CONNECTING if recording:
                self._connect(recording)
            case RunState.RUNNING if recording:
                self._lead_decoder(recording)
                if task:
                    self._files.mark_unfinished()
            case RunState.ENDING_TASK if task is None or task.gone:
                self._enter(RunState.ENDING_DECODER)
            case RunState.ENDING_DECODER if decoder is None or decoder.is_over:
                self._enter(RunState.CLOSING)
            case RunState.CLOSING if recording is None or recording.gone:
                self._enter(RunState.ENDED)

    def _keep_limit(self) -> None:
        state = self.state
        if self.clock() < self._entered_at + state.limit:
            return
        if self.ending:
            self._enter(ENDING[ENDING.index(state) + 1])
        else:
            self.end(f"The run waited {state.limit:.0f} s for {state.awaited}, and gave up.")

    def _enter(self, state: RunState) -> None:
        """The state changes first, so that an error cannot keep the run in the old one."""
        self.state = state
        self._entered_at = self.clock()
        task = self.task
        decoder = self.decoder
        recording = self.recording
        match state:
            case RunState.OPENING:
                self._open_file()
            case RunState.RUNNING:
                self._begin_running()
            case RunState.ENDING_TASK if task and not task.gone:
                if task.frozen:
                    self.failure = self.failure or "The task window had frozen."
                task.end()
            case RunState.ENDING_DECODER:
                if decoder:
                    decoder.stop()
                if task and not task.gone:
                    task.kill()
            case RunState.CLOSING if recording:
                if decoder and decoder.has_failed_to_stop and self.has_run:
                    self.alarms.notice(
                        "The decoder failed as the run ended. The Review page decodes every trial."
                    )
                self.log(RunEnd(self.failure, time=self.clock()))
                recording.stop()
            case RunState.ENDED:
                self._finish()

    def _open_file(self) -> None:
        """All that a decoder needs is logged at once, so that any decoder can take the file."""
        checkpoint = self._checkpoint
        if self.files:
            self._files.open_next()
            eyes = self.results.eyes
            checkpoint = PartialCheckpoint(
                today=tuple(self.results.listed),
                eye_weights=eyes.weights if eyes else checkpoint.eye_weights,
                difficulty=self.task.difficulty if self.task else None,
            )
        else:
            own = [*(self.task.streams or ())] if self.task else []
            if self.decoder and self.decoder.stream:
                own.append(self.decoder.stream)
            self._files.open_first([self.plan.amplifier, *self.plan.extras, *own])
        if self.bad_labels != self.plan.montage.bad_labels:
            self._log_bad_labels()
        self._log_rating_share()
        if self.decoder:
            self._log_model()
            self.log(checkpoint.as_logged(self.clock()))

    def _replace_recorder(self, dead: RecordingLink) -> None:
        self._n_restarts += 1
        if not self.has_run or self._n_restarts > _MOST_RESTARTS:
            self.end(dead.error or "The recorder ended unexpectedly.")
            return
        self._enter(RunState.REOPENING)
        self._open_file()
        if dead.started:
            cause = dead.error or f"The recorder stopped, and {dead.path.name} is kept."
            self.alarms.notice(f"{cause} The run goes on in a new file.")

    def _connect(self, recording: RecordingLink) -> None:
        self._lead_decoder(recording)
        decoder = self.decoder
        if decoder is None or decoder.state in (DecoderState.DECODING, DecoderState.GIVEN_UP):
            if self.task is None or self.task.facts:
                self._enter(RunState.RUNNING)
        elif problem := recording.status.unaligned[0]:
            self.end(problem)
        elif self._blind.seconds_while(decoder.is_blind) > _STARTING_SECONDS:
            alarms = " ".join(filter(None, recording.status.alarms))
            self.end(f"The run could not start, because {decoder.problem}. {alarms}".strip())

    def _begin_running(self) -> None:
        is_first = not self.has_run
        self.has_run = True
        if self.task and (facts := self.task.facts):
            self.log(self.plan.screen_entry(facts, self.clock()))
            timing = self.plan.timing
            if is_first and timing and timing.differs_from(facts.pixels, facts.refresh_hz):
                self.alarms.notice(
                    f"The task's screen now has {self.task.describe_screen()}, which is not what "
                    "it had in the timing check. Repeat that check before the next run."
                )
        self._pool.start("recorder")  # a spare

    def _lead_decoder(self, recording: RecordingLink) -> None:
        if self.decoder:
            details = self.task.streams.details if self.task and self.task.streams else None
            setup = self.plan.decoder_setup(recording.streams, details)
            file = JoinFile(len(self.files), self._model is not None, recording.path)
            self.decoder.follow(setup, file)

    def _hold_task(self, task: TaskWindow) -> None:
        """Only a closed loop needs the decoder at once. Other tasks let it catch up."""
        lacks_decoder = self.decoder and self.threshold is not None and self.decoder.is_on_its_way
        is_unrecorded = self.alarms.stops_task or self.state is RunState.REOPENING
        task.hold(bool(lacks_decoder or is_unrecorded))
        # The experimenter needs the mouse to repair it, and on one screen must see the alarm.
        is_lasting = self._fault.seconds_while(self.alarms.stops_task) > _FAULT_SECONDS
        if is_lasting and task.needs_input and task.busy and not task.pause_wanted:
            task.pause(True)

    def _finish(self) -> None:
        self.alarms.active = []
        if self.decoder:
            self.decoder.close()
        if (recording := self.recording) and not recording.closed:
            recording.child.dismiss(0)
            if recording.started or self.has_run:
                cause = recording.error or "The recorder did not close its file."
                self.failure = self.failure or cause
        if self.has_run and not self.failure:
            self._files.mark_finished()

    def _log_model(self) -> None:
        if self._model:
            for entry in model_entries(self._model, self._checkpoint.earlier_days, self.clock()):
                self.log(entry)

    def _log_rating_share(self) -> None:
        if self._rating_share is not None:
            self.log(RatingShare.of(self._rating_share, self.clock()))

    def _log_bad_labels(self) -> None:
        mark = BadChannels.of(self.bad_labels, self.clock())
        self.log(mark)
        if self.decoder:
            self.decoder.mark_bad(mark)

    def _tell_task(self, outcome: Outcome) -> None:
        """In a closed loop. The decoder's relay calls it, so a busy window cannot delay it."""
        if self.task and self.threshold is not None and outcome.phase is Phase.ONLINE:
            undo = outcome.prediction is not None and outcome.prediction.level >= self.threshold
            self.task.child.send(Undo(outcome.number, undo))

    def _report(self, error: Exception) -> None:
        """Once for each error. A run that has not started has nothing to lose, and ends."""
        if isinstance(error, DeskError):
            text = str(error)
        elif isinstance(error, OSError):
            text = f"The desk could not use {error.filename or 'the system'}: {error.strerror}."
        else:
            text = f"Something went wrong in the desk ({error!r}). Its log file has the details."
        if text not in self._errors:
            self._errors.add(text)
            log.error("A step of the run failed", exc_info=error)
            if self.state in STARTING:
                self.end(text)
            else:
                self.alarms.notice(text)
