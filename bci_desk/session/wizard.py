"""The way from a signal check to an online run, one step at a time."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import StrEnum

from bci_desk.core.errors import DeskError
from bci_desk.features.eyes import EyeCalibration
from bci_desk.features.recipe import TABLE
from bci_desk.features.recipes import extractor_for, usual_extractor
from bci_desk.models.model_file import Model
from bci_desk.online.checkpoint import Checkpoint
from bci_desk.online.trials import Outcome, online_only
from bci_desk.online.verdict import Advice, Recommendation, recommend
from bci_desk.protocols.catalogue import keep_external
from bci_desk.protocols.external import ExternalProtocol
from bci_desk.recording.study import require_room_for_names
from bci_desk.recording.withdrawals import refuse_withdrawn
from bci_desk.session.blocks import Blocks
from bci_desk.session.decoder_keeper import DecoderState
from bci_desk.session.designed import DesignKeeper
from bci_desk.session.plan import Assignment, RunPlan
from bci_desk.session.processes.children import ProcessPool
from bci_desk.session.processes.task_messages import Order, RunBlock
from bci_desk.session.run import Run
from bci_desk.session.stopwatch import Clock, Stopwatch
from bci_desk.streams import network
from bci_desk.streams.events import Phase

_RESULT_SECONDS = 10.0
"""A result that a working decoder has not given by then is of a trial that was not recorded."""


class Step(StrEnum):
    MARKERS = "Markers"
    SIGNAL = "Signal check"
    EYES = "Eyes"
    PRACTICE = "Practice"
    MODEL = "Model"
    CALIBRATION = "Calibration"
    VERDICT = "Verdict"
    ONLINE = "Online"
    ENDED = "Ended"


@dataclass(frozen=True)
class Action:
    label: str
    do: Callable[[], None]


@dataclass(frozen=True)
class Choice:
    """A pretrained model, with a returning participant's earlier trials to learn first."""

    model: Model
    earlier_days: tuple[tuple[Outcome, ...], ...] = ()
    calibrate: bool = True


def _require_installed(model: Model) -> None:
    model.card.find_method().require_installed()


class Wizard:
    """``make_plan`` is asked at the start, so that the signal check can still mark channels.

    A resumed run comes with its ``checkpoint``, and with its ``model`` if it had got that far.
    """

    def __init__(
        self,
        assignment: Assignment,
        make_plan: Callable[[], RunPlan],
        pool: ProcessPool,
        model: Model | None = None,
        checkpoint: Checkpoint = Checkpoint(),
        clock: Clock = network.clock,
    ) -> None:
        self.assignment = assignment
        self.protocol = assignment.file.protocol if assignment.file else None
        self.run: Run | None = None
        self.choice: Choice | None = None
        self.mapping: ExternalProtocol | None = assignment.external
        """The markers' roles as the experimenter has set them, until they are used."""
        self.busy = False
        self.result = ""
        """What the last step found."""
        self._make_plan = make_plan
        self._pool = pool
        self._model = model
        self._checkpoint = checkpoint
        self._clock = clock
        self._waiting = Stopwatch(clock)
        self._eyes_ordered_at = -math.inf
        self._design = DesignKeeper(assignment)
        self._blocks: Blocks | None = None
        if self.protocol:
            self._blocks = Blocks(self.protocol, checkpoint.today, assignment.design)
        self.steps = self._steps()
        self.step = self.steps[0]
        self.n_steps_done = 0
        """Once the run has ended: how many of ``steps`` were finished."""

    @property
    def under_way(self) -> bool:
        return self.run is not None and not self.run.ended

    @property
    def blocks(self) -> Blocks:
        """Only the desk's own tasks have them."""
        assert self._blocks is not None
        return self._blocks

    @property
    def n_calibration(self) -> int:
        external = self.assignment.external
        return external.calibration if external else self.blocks.n_calibration

    @property
    def is_calibrating(self) -> bool:
        return Step.CALIBRATION in self.steps and self.step is not Step.ONLINE

    def actions(self) -> list[Action]:
        """What can be done now; the first is the obvious one."""
        if self.busy or (self.run and self.run.ending):
            return []
        # Once the recording runs, the signal check cannot be returned to.
        can_go_back = self.step in self.steps[2 if self.run else 1 :]
        back = [Action("Back", self._go_back)] if can_go_back else []
        match self.step:
            case Step.MARKERS:
                return [Action("Save and use", self._use_mapping)]
            case Step.SIGNAL:
                return [Action("Start recording", self._start), *back]
            case Step.EYES:
                return self._eye_actions()
            case Step.PRACTICE:
                return [
                    Action("Start practice", self._practise),
                    Action("Skip", self._advance),
                    *back,
                ]
            case Step.MODEL:
                return [Action("Use this model", self._use_model), *back]
            case Step.CALIBRATION if self.protocol:
                return [Action("Start calibration", self._next_block)]
            case Step.VERDICT:
                return self._verdict_actions()
            case Step.ONLINE if self.protocol:
                return [Action("Start the trials", self._next_block)]
        return []

    def recommendation(self) -> Recommendation:
        """What to do after the calibration so far."""
        assert self.run is not None
        results = self.run.results
        recommendation = recommend(results.verdict, results.gain, self.blocks.has_labels_online)
        if recommendation.advice is Advice.GO_ONLINE or self.blocks.n_more_calibration:
            return recommendation
        return Recommendation(Advice.GO_ONLINE, "The protocol has no trials left to calibrate on.")

    def poll(self) -> None:
        """Raises ``DeskError`` if the run could not start. It can then be started again."""
        if (run := self.run) is None or self.step is Step.ENDED:
            return
        run.poll()
        if run.ended:
            self._after_run(run)
        elif self.busy and not run.ending and self._step_is_done(run):
            self.busy = False
            self._after_step(run)
            if run.task and not (self.busy or run.ending):
                run.task.release()
        elif self.step is Step.CALIBRATION and self.assignment.rated:
            self._follow_other_program(run)

    def _after_run(self, run: Run) -> None:
        self.busy = False
        if not run.has_run:
            self.run = None
            self._design.release()
            if run.failure:
                raise DeskError(f"{run.failure} No trial was run, and you can start again.")
            return
        is_complete = self.step is Step.ONLINE and not run.failure and self._has_no_trials_left(run)
        self.n_steps_done = self.steps.index(self.step) + is_complete
        self.step = Step.ENDED

    def _has_no_trials_left(self, run: Run) -> bool:
        return run.task is None or not (self.blocks.n_left(Phase.ONLINE) or run.task.busy)

    def _follow_other_program(self, run: Run) -> None:
        """It does not wait, so there is no verdict to act on."""
        if max(run.results.outcomes, default=0) >= self.n_calibration:
            self._advance()

    def _steps(self) -> list[Step]:
        if self.assignment.rated:
            return [Step.MARKERS, Step.MODEL, Step.SIGNAL, Step.CALIBRATION, Step.ONLINE]
        if self.protocol is None:
            return [*([Step.MODEL] if self.assignment.listening else []), Step.SIGNAL, Step.ONLINE]
        checkpoint = self._checkpoint
        trials = self.protocol.trials
        calibrates = trials.calibration > 0 and not online_only(checkpoint.today)
        wanted = {
            Step.SIGNAL: True,
            Step.EYES: checkpoint.eye_weights is None and self._model is None,
            Step.PRACTICE: trials.practice > 0 and self._model is None,
            Step.MODEL: self._model is None,
            Step.CALIBRATION: calibrates and self.blocks.n_left(Phase.CALIBRATION) > 0,
            Step.VERDICT: calibrates,
            Step.ONLINE: True,
        }
        return [step for step, needed in wanted.items() if needed]

    def _advance(self) -> None:
        self.step = self.steps[self.steps.index(self.step) + 1]

    def _go_back(self) -> None:
        self.step = self.steps[self.steps.index(self.step) - 1]
        self.result = ""

    def _use_mapping(self) -> None:
        if (mapping := self.mapping) is None or not mapping.markers.rating:
            raise DeskError("Say which markers are the stimulus, the response and the rating.")
        if mapping != self.assignment.external:
            keep_external(mapping, self.assignment.external)
        self.assignment = replace(self.assignment, external=mapping)
        self._advance()

    def _start(self) -> None:
        plan = self._make_plan()
        who = self.assignment
        refuse_withdrawn(who.study, who.participant)
        require_room_for_names(who.study, who.participant, who.day, who.task_name)
        if self._model:
            _require_installed(self._model)
            plan = replace(plan, classes=self._model.card.classes)
            extractor_for(self._model.card.recipe, plan.amplifier, plan.montage)
        elif self.protocol:
            usual_extractor(plan.classes, plan.amplifier, plan.montage)
        self._design.admit(plan)
        self.run = Run(plan, self._pool, self._model, self._checkpoint, self._clock)
        self.busy = True

    def _eyes(self, run: Run) -> EyeCalibration | None:
        """The result of the last calibration that was ordered."""
        eyes = run.results.eyes
        return eyes if eyes and eyes.time > self._eyes_ordered_at else None

    def _verdict_actions(self) -> list[Action]:
        online = Action(Advice.GO_ONLINE, self.go_online)
        more = Action(Advice.COLLECT_MORE, self._collect_more)
        if not self.blocks.n_more_calibration:
            return [online]
        is_ready = self.recommendation().advice is Advice.GO_ONLINE
        return [online, more] if is_ready else [more, online]

    def _eye_actions(self) -> list[Action]:
        assert self.run is not None and self.protocol is not None
        eyes = self._eyes(self.run)
        start = Action(
            "Repeat eye calibration" if eyes else "Start eye calibration", self._cue_eyes
        )
        # Errors can be decoded without it, and confidence with any calibration that gave weights.
        optional = bool(self.protocol.classes) or (eyes is not None and eyes.weights is not None)
        return [start, *([Action("Go on" if eyes else "Skip", self._advance)] if optional else [])]

    def _order(self, order: RunBlock | Order) -> None:
        assert self.run is not None and self.run.task is not None
        self.busy = True
        self.run.task.order(order)

    def _cue_eyes(self) -> None:
        self._eyes_ordered_at = self._clock()
        self.result = ""
        self._order(Order.CALIBRATE_EYES)

    def _practise(self) -> None:
        self.result = ""
        self._order(self.blocks.next_practice())

    def _use_model(self) -> None:
        if self.step is not Step.MODEL or self.busy:
            return
        if self.choice is None:
            raise DeskError("Choose a model from the list first.")
        model = self.choice.model
        _require_installed(model)
        if self.run is not None:
            model.require_target(self.run.plan.classes)
            extractor_for(model.card.recipe, self.run.plan.amplifier, self.run.plan.montage)
            self.run.use(model, self.choice.earlier_days)
            self._freeze(self.run, model)
        elif self.assignment.rated:
            model.require_target(())
            self._checkpoint = Checkpoint(earlier_days=self.choice.earlier_days)
        elif model.card.rated or model.card.recipe.name == TABLE:
            raise DeskError(
                f'Model "{model.card.name}" is for another recipe: a listen-only run needs one '
                "that was trained on recordings, with --events naming its markers."
            )
        if self.protocol and not self.choice.calibrate:
            self.steps = [s for s in self.steps if s not in (Step.CALIBRATION, Step.VERDICT)]
        self._model = model
        self.result = ""
        self._advance()

    def _next_block(self) -> None:
        assert self.run is not None
        phase = Phase.ONLINE if self.step is Step.ONLINE else Phase.CALIBRATION
        if self.blocks.n_left(phase):
            self._order(self.blocks.next_block(phase))
        else:
            self.run.end()

    def _collect_more(self) -> None:
        self.blocks.calibrate_more()
        if Step.CALIBRATION not in self.steps:
            self.steps.insert(self.steps.index(Step.VERDICT), Step.CALIBRATION)
        self.step = Step.CALIBRATION
        self._next_block()

    def go_online(self) -> None:
        self._advance()
        self._next_block()

    def _step_is_done(self, run: Run) -> bool:
        if self.step is Step.SIGNAL:
            return run.ready
        is_task_done = run.task is not None and not run.task.busy
        is_decoder_idle = run.decoder is None or not run.decoder.is_behind
        seconds = self._waiting.seconds_while(is_task_done and is_decoder_idle)
        return is_task_done and (self._has_results(run) or seconds > _RESULT_SECONDS)

    def _has_results(self, run: Run) -> bool:
        if run.decoder is None or run.decoder.state is DecoderState.GIVEN_UP:
            return True
        if self.step is Step.EYES:
            return self._eyes(run) is not None
        is_last = self.step is Step.CALIBRATION and not self._calibration_goes_on()
        return not is_last or run.results.is_settled(self.blocks.n_ordered)

    def _calibration_goes_on(self) -> bool:
        return self.step is Step.CALIBRATION and self.blocks.n_left(Phase.CALIBRATION) > 0

    def _after_step(self, run: Run) -> None:
        if self.step is Step.SIGNAL:
            self._freeze(run)
            self._advance()
        elif self.step is Step.EYES:
            self._after_eyes(run)
        elif self.step is Step.PRACTICE and run.task:
            self.result = f"Practice: {run.task.accuracy:.0%} correct."
            if getattr(getattr(self.protocol, "difficulty", None), "staircase", False):
                self.result += (
                    f" The staircase has set the difficulty to {run.task.difficulty:.2f}."
                )
            self._advance()
        elif self.step is Step.ONLINE or self._calibration_goes_on():
            self._next_block()
        else:
            self._advance()

    def _freeze(self, run: Run, model: Model | None = None) -> None:
        try:
            self._design.freeze(run.plan, model)
        except DeskError as error:
            run.alarms.notice(f"The run goes on, but the study's design was not frozen. {error}")

    def _after_eyes(self, run: Run) -> None:
        if (eyes := self._eyes(run)) is None:
            if run.decoder and run.decoder.state is DecoderState.GIVEN_UP:
                self._advance()  # the review finds the calibration in the recording
            else:
                self.result = "The eye calibration was not recorded to its end. Repeat it."
        elif eyes.problem:
            self.result = f"{eyes.problem} Check the electrodes near the eyes, and repeat it."
        else:
            sizes = (
                f"blinks of {eyes.blink_microvolts:.0f} µV and eye movements of "
                f"{eyes.saccade_microvolts:.0f} µV"
            )
            self.result = f"The eye calibration found {sizes}."
            self._advance()
