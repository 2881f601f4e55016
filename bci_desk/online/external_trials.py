"""Turning another program's markers into the events of a rated task."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from bci_desk.protocols.external import Markers, Role
from bci_desk.streams import events
from bci_desk.streams.events import Details, Event, Phase

_DOUBLED_SECONDS = 0.25
_LONGEST_RT = 60.0
_NO_STIMULUS = "its stimulus marker is missing"


@dataclass
class _OpenTrial:
    details: Details
    stimulus: float | None = None
    response: float | None = None
    rating: Event | None = None
    correct: bool | None = None
    is_answered: bool = False


def external_details(number: int, phase: Phase = Phase.ONLINE) -> Details:
    return {"trial": number, "block": 1, "phase": phase, "external": True}


def answer_event(time: float, details: Details, confidence: float | None) -> Event:
    if confidence is None:
        return Event(events.UNRATED, time, details)
    return Event(
        f"{events.RATING}{100 * confidence:.0f}", time, {**details, "confidence": confidence}
    )


class ExternalTrials:
    """A rating counts only for the response directly before it, so a fault cannot spread."""

    def __init__(self, markers: Markers, n_calibration: int = 0, first_trial: int = 1) -> None:
        self.ignored: Counter[str] = Counter()
        """The markers that fitted no trial, by why."""
        self._markers = markers
        self._n_calibration = n_calibration
        self._trial: _OpenTrial | None = None
        self._number = first_trial - 1
        self._latest = float("-inf")

    @property
    def notice(self) -> str:
        why = next(reversed(self.ignored), "")
        return why and f"A marker was ignored, because {why}."

    def __call__(self, markers: Iterable[Event]) -> list[Event]:
        heard = []
        for marker in markers:
            roles = self._markers.roles_of(marker)
            if Role.RESPONSE in roles and [*roles.values()].count(roles[Role.RESPONSE]) > 1:
                roles[Role.RESPONSE] = ""  # as the choice, it would tell the decoder the answer
            heard += [(marker.time, role, text) for role, text in roles.items()]
        heard.sort(key=lambda own: (own[0], [*Role].index(own[1])))
        return [event for own in heard for event in self._take(*own)]

    def finish(self) -> list[Event]:
        """What the last trial still waits for will not come."""
        last_events = [*self._close(self._latest)]
        self._trial = None
        return last_events

    def _take(self, time: float, role: Role, text: str) -> Iterator[Event]:
        trial = self._trial
        if role in (Role.STIMULUS, Role.RESPONSE) and self._is_doubled(time, role):
            return
        if time < self._latest:
            self.ignored["it came out of order"] += 1
            return
        self._latest = time
        if role is Role.STIMULUS:
            yield from self._close(time)
            self._begin().stimulus = time
        elif role is Role.RESPONSE:
            yield from self._respond(time, text)
        elif trial is None or trial.response is None:
            self.ignored["no response came before it"] += 1
        else:
            self._add(trial, time, role, text)
            if trial.rating and (trial.correct is not None or not self._markers.correct):
                yield from self._close(time)

    def _is_doubled(self, time: float, role: Role) -> bool:
        first: float | None = getattr(self._trial, role, None)
        return first is not None and abs(time - first) < _DOUBLED_SECONDS

    def _begin(self) -> _OpenTrial:
        self._number += 1
        phase = Phase.CALIBRATION if self._number <= self._n_calibration else Phase.ONLINE
        self._trial = _OpenTrial(external_details(self._number, phase))
        return self._trial

    def _respond(self, time: float, choice: str) -> Iterator[Event]:
        trial = self._trial
        if not trial or trial.response is not None or time - (trial.stimulus or 0) > _LONGEST_RT:
            yield from self._close(time)
            trial = self._begin()
        trial.response = time
        details = trial.details.copy()
        if trial.stimulus is None:
            details["left_out"] = _NO_STIMULUS
        else:
            details["rt"] = time - trial.stimulus
        yield Event(events.RESPONSE + choice, time, details)

    def _add(self, trial: _OpenTrial, time: float, role: Role, text: str) -> None:
        if role is not Role.RATING:
            trial.correct = role is Role.CORRECT if trial.correct is None else trial.correct
        elif trial.rating is None:
            if (confidence := self._markers.confidence_in(text)) is None:
                self.ignored["its rating is not on the protocol's scale"] += 1
            else:
                trial.rating = answer_event(time, trial.details, confidence)

    def _close(self, time: float) -> Iterator[Event]:
        if (trial := self._trial) is None or trial.is_answered:
            return
        trial.is_answered = True
        if trial.response is None:
            yield Event(events.MISS, time, trial.details)
        answer = trial.rating or answer_event(time, trial.details, None)
        known = Details() if trial.correct is None else Details(correct=trial.correct)
        yield Event(answer.name, answer.time, {**answer.details, **known})
