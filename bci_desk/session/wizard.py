"""The way from a signal check to an online run, one step at a time."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from bci_desk.core.errors import DeskError
from bci_desk.features.recipes import extractor_for, usual_extractor
from bci_desk.models.model_file import Model
from bci_desk.online.checkpoint import Checkpoint
from bci_desk.protocols.catalogue import keep_external
from bci_desk.protocols.external import ExternalProtocol
from bci_desk.protocols.fewer_ratings import RECOMMENDED_SHARE
from bci_desk.recording.study import require_room_for_names
from bci_desk.recording.withdrawals import refuse_withdrawn
from bci_desk.session.advice import Advice, Recommendation, recommend
from bci_desk.session.blocks import Blocks
from bci_desk.session.carry_over import CarryOver, carry_over
from bci_desk.session.decoder_keeper import DecoderState
from bci_desk.session.designed import DesignKeeper
from bci_desk.session.eye_step import EyeStep
from bci_desk.session.history_reader import HistoryReader
from bci_desk.session.model_offers import Choice, require_usable
from bci_desk.session.plan import Assignment, RunPlan
from bci_desk.session.processes.children import ProcessPool
from bci_desk.session.processes.task_messages import Order, RunBlock
from bci_desk.session.run import Run
from bci_desk.session.steps import Step as Step
from bci_desk.session.steps import steps_of
from bci_desk.session.stopwatch import Clock, Stopwatch
from bci_desk.streams import network
from bci_desk.streams.events import Phase
from bci_desk.streams.header import StreamHeader
from bci_desk.streams.montage import Montage

_RESULT_SECONDS = 10.0
"""A result that a working decoder has not given by then is of a trial that was not recorded."""


@dataclass(frozen=True)
class Action:
    label: str
    do: Callable[[], None]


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
        reader: HistoryReader | None = None,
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
        self.reader = reader or HistoryReader()
        self.carried = CarryOver()
        """From the start of the recording on."""
        self._make_plan = make_plan
        self._pool = pool
        self._model = model
        self._checkpoint = checkpoint
        self._clock = clock
        self._waiting = Stopwatch(clock)
        self._eyes: EyeStep
        self._design = DesignKeeper(assignment)
        self._blocks: Blocks | None = None
        if self.protocol:
            self._blocks = Blocks(self.protocol, checkpoint.today, assignment.design)
            if assignment.rating_share is not None:
                self._blocks.choose_share(assignment.rating_share)
        self.steps = steps_of(assignment, self._blocks, checkpoint, has_model=model is not None)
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

    @property
    def awaits_history(self) -> bool:
        return self.reader.is_reading and self.step is not Step.MARKERS

    def carry_over(self, amplifier: StreamHeader, montage: Montage) -> CarryOver:
        """What a run with these would take over."""
        return carry_over(self.reader.history, self.protocol, amplifier, montage, self._checkpoint)

    def actions(self) -> list[Action]:
        """What can be done now; the first is the obvious one."""
        if self.busy or self.awaits_history or (self.run and self.run.ending):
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
                    Action("Skip", self._skip_practice),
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
        blocks = self.blocks
        recommendation = recommend(
            results.verdict, results.gain, blocks.has_labels_online, blocks.share_advice()
        )
        if self.run.answers.warning and not results.verdict.problem:
            reason = "Until the answers are in order, the model's scores mean little."
            recommendation = Recommendation(Advice.COLLECT_MORE, reason)
        if recommendation.advice is not Advice.COLLECT_MORE or blocks.n_more_calibration:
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
            self._model.card.find_method().require_installed()
            plan = replace(plan, classes=self._model.card.classes)
            extractor_for(self._model.card.recipe, plan.amplifier, plan.montage)
        elif self.protocol:
            usual_extractor(plan.classes, plan.amplifier, plan.montage)
        self._design.admit(plan)
        self.carried = self.carry_over(plan.amplifier, plan.montage)
        checkpoint = self.carried.added_to(self._checkpoint)
        self.run = Run(plan, self._pool, self._model, checkpoint, self._clock)
        if self.protocol:
            self.run.results.expect_share(self.blocks.rating_share)
        self._eyes = EyeStep(self.run, is_carried=self.carried.eye_weights is not None)
        self.busy = True

    def _verdict_actions(self) -> list[Action]:
        share = self.blocks.share_advice()
        is_unrated = share is not None and not self.blocks.has_labels_online
        as_planned = "Go on without ratings" if is_unrated else Advice.GO_ONLINE
        actions = [Action(as_planned, self.go_online)]
        if self.blocks.n_more_calibration:
            actions.append(Action(Advice.COLLECT_MORE, self._collect_more))
        if share:
            actions.append(Action(Advice.TAKE_SHARE, self._take_share))
        recommended = self.recommendation().advice
        return sorted(actions, key=lambda action: action.label != recommended)

    def _eye_actions(self) -> list[Action]:
        eyes = self._eyes
        repeat = Action("Repeat eye calibration", self._cue_eyes)
        if eyes.is_carried:
            return [Action("Keep it", self._keep_eyes), repeat]
        start = repeat if eyes.result else Action("Start eye calibration", self._cue_eyes)
        leave = Action("Go on" if eyes.result else "Skip", self._advance)
        return [start, leave] if eyes.is_optional else [start]

    def _order(self, order: RunBlock | Order) -> None:
        assert self.run is not None and self.run.task is not None
        self.busy = True
        self.run.task.order(order)

    def _cue_eyes(self) -> None:
        self._eyes.ordered_at = self._clock()
        self.result = ""
        self._order(Order.CALIBRATE_EYES)

    def _keep_eyes(self) -> None:
        assert self.run is not None
        self.result = self.carried.eyes_text
        self.run.log_taken_over(self.result)
        self._advance()

    def _practise(self) -> None:
        self.result = ""
        self._order(self.blocks.next_practice())

    def _skip_practice(self) -> None:
        self.result = self.carried.difficulty_text
        self._advance()

    def _use_model(self) -> None:
        if self.step is not Step.MODEL or self.busy:
            return
        choice = self.choice
        if choice is None:
            raise DeskError("Choose a model from the list first.")
        run = self.run
        signal = (run.plan.amplifier, run.plan.montage) if run else None
        require_usable(choice, self.assignment, signal)
        if run:
            run.use(choice.model, choice.earlier_days)
            run.log_taken_over(choice.text)
            self._design.freeze(run, choice.model, choice.is_from_recording)
        else:
            self._checkpoint = Checkpoint(earlier_days=choice.earlier_days)
        if self.protocol and not choice.model.card.find_method().needs_calibration:
            self.steps = [s for s in self.steps if s not in (Step.CALIBRATION, Step.VERDICT)]
        self._model = choice.model
        self.result = choice.text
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

    def _take_share(self) -> None:
        assert self.run is not None
        self.blocks.choose_share(RECOMMENDED_SHARE)
        self.run.set_rating_share(RECOMMENDED_SHARE)
        self.go_online()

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
            return self._eyes.result is not None
        is_last = self.step is Step.CALIBRATION and not self._calibration_goes_on()
        return not is_last or run.results.is_settled(self.blocks.n_ordered)

    def _calibration_goes_on(self) -> bool:
        return self.step is Step.CALIBRATION and self.blocks.n_left(Phase.CALIBRATION) > 0

    def _after_step(self, run: Run) -> None:
        if self.step is Step.SIGNAL:
            self._design.freeze(run)
            if self.carried.difficulty is not None:
                run.log_taken_over(self.carried.difficulty_text)
            run.log_taken_over(" ".join(self.reader.history.notices))
            self._advance()
        elif self.step is Step.EYES:
            self.result = self._eyes.describe()
            if self._eyes.is_passed:
                self._advance()
        elif self.step is Step.PRACTICE and run.task:
            self.carried = self.carried.after_practice(run.task.difficulty)
            accuracy = f"Practice: {run.task.accuracy:.0%} correct."
            self.result = f"{accuracy} {self.carried.difficulty_text}".strip()
            self._advance()
        elif self.step is Step.ONLINE or self._calibration_goes_on():
            self._next_block()
        else:
            self._advance()
