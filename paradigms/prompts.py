"""Waiting for the participant, for the experimenter, or for a fault to pass."""

from collections.abc import Callable, Collection

from bci_desk.protocols.schema import Words
from bci_desk.session.processes.task_messages import PauseState, TaskState
from bci_desk.streams import events
from bci_desk.streams.network import clock
from paradigms.stage.inputs import CONFIRM, PAUSE_KEYS, Press
from paradigms.stage.stage import Aborted, Stage

Draw = Callable[[], None]
HINT_COLOUR = "#9cc8ff"
SETTLING_SECONDS = 0.4
"""A new screen takes no press at once: the click that ended the last one may come twice."""
_LOOK_SECONDS = 0.1
_SIMULATED_READING_SECONDS = 1.2
_INPUT_LOST = (
    "The task has lost the mouse and keyboard, and is waiting.{} Press Resume to give them back."
)


class Prompts:
    def __init__(self, stage: Stage, words: Words) -> None:
        self.spoilt = ""
        """What to tell the experimenter of the trial that was just interrupted."""
        self._stage = stage
        self._screen = stage.screen
        self._words = words
        self._was_away = False
        """Whether the experimenter has had the keyboard since the participant last went on."""

    def idle(self, draw: Draw, over: Callable[[], bool]) -> None:
        while not over():
            if self._stage.desk.peer_gone:
                raise Aborted
            self._stage.show(draw, _LOOK_SECONDS)

    def rest(self, draw: Draw, until: float) -> None:
        while clock() < until:
            self._pause_if_asked()
            self._stage.show(draw, _LOOK_SECONDS)

    def take_input(self) -> None:
        self._stage.pause_wanted = self._stage.input_lost = False
        self._stage.focus.take()

    def prompt(self, draw: Draw, hint: str = "") -> None:
        """Show something until the participant goes on."""

        def prompted() -> None:
            draw()
            self._screen.text(hint or self._words.start, (0, -0.43), 0.032, HINT_COLOUR)

        self._stage.desk.send(TaskState.PROMPTING)
        self.next_press(prompted, CONFIRM, clock() + SETTLING_SECONDS, "space")
        self._stage.desk.send(TaskState.RUNNING)

    def next_press(
        self, draw: Draw, accept: Collection[str], since: float, simulated: str
    ) -> Press:
        """It can be paused. ``simulated`` is what a simulated participant presses."""
        stage = self._stage
        reading = _SIMULATED_READING_SECONDS - SETTLING_SECONDS
        while True:
            if self._pause_if_asked():
                since = clock() + SETTLING_SECONDS
            if stage.simulated and clock() > since + reading:
                stage.inputs.schedule(Press(clock(), simulated))
            draw()
            stage.flip()
            if press := stage.wait(clock() + 3 * _LOOK_SECONDS, accept, since):
                self._was_away = False
                return press

    def between_trials(self) -> bool:
        """Returns whether it paused. If the input was away, the participant says when to go on."""
        paused = self._pause_if_asked()
        if self._was_away:
            self.prompt(lambda: self._screen.text(self._words.paused, size=0.06))
        return paused

    def _pause_if_asked(self) -> bool:
        """For the experimenter, or while the desk holds the task because of a fault."""
        stage = self._stage
        if stage.desk.peer_gone:
            raise Aborted
        if not (stage.pause_wanted or stage.held):
            return False
        stage.mark(events.PAUSE)
        wanted = None
        while stage.pause_wanted or stage.held:
            if wanted != stage.pause_wanted:
                wanted = stage.pause_wanted
                self._turn_to(experimenter=wanted)
            self._wait_in_pause()
        self._turn_to(experimenter=False)
        stage.mark(events.RESUME)
        stage.desk.send(PauseState(False, False, ""))
        return True

    def _turn_to(self, experimenter: bool) -> None:
        stage = self._stage
        lost = ""
        if experimenter:
            stage.hand_over(turn_is_over=False)
            lost = _INPUT_LOST.format(self.spoilt) if stage.input_lost else ""
        elif not stage.focus.held:
            self.take_input()
        self.spoilt = ""
        stage.desk.send(PauseState(True, experimenter, lost))

    def _wait_in_pause(self) -> None:
        """Only the desk can end a run. Escape closes nothing but a preview."""
        stage = self._stage
        words = self._words
        has_keys = stage.focus.has_keyboard
        self._was_away |= not (has_keys or stage.simulated)
        if has_keys and self._screen.minimised and self._was_away:
            self._screen.restore()  # somebody has switched to this window
        self._screen.text(words.paused, size=0.06)
        self._screen.text(
            words.paused_keys if has_keys and not stage.held else words.wait, (0, -0.12), 0.032
        )
        stage.flip()
        press = stage.wait(clock() + _LOOK_SECONDS, PAUSE_KEYS)
        is_escape = press is not None and press.name == "escape"
        if stage.desk.peer_gone or (is_escape and stage.rehearsal):
            raise Aborted
        if press:
            stage.pause_wanted = is_escape or not stage.pause_wanted
