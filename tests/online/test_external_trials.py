"""Another program's markers, with all that can go wrong on their way."""

import pytest
from support import ROOT

from bci_desk.core.errors import DeskError
from bci_desk.online.external_trials import ExternalTrials
from bci_desk.protocols.catalogue import find_external, list_protocols, own_protocols_folder
from bci_desk.protocols.external import Markers
from bci_desk.streams.events import Event

EXAMPLE = ROOT / "examples" / "own_task.toml"
MARKERS = find_external(str(EXAMPLE)).markers
N_TRIALS = 5


def trial(k):
    names = ("stimulus/left", "response/left", "wrong" if k % 2 else "correct", f"rating/{k + 1}")
    delays = (0, 0.5 + k / 10, 0.5 + k / 10, 2)
    return [Event(name, 4 * k + delay) for name, delay in zip(names, delays, strict=True)]


def whole_trials(heard, markers=MARKERS):
    """By the second of its response: each decodable trial's rt, rating and correctness."""
    trials = ExternalTrials(markers)
    made = [event for marker in heard for event in trials([marker])] + trials.finish()
    answers = {e.details["trial"]: e.details for e in made if "rat" in e.name}
    return {
        round(e.time, 1): (round(e.details["rt"], 3), own.get("confidence"), own.get("correct"))
        for e in made
        if "rt" in e.details
        for own in [answers[e.details["trial"]]]
    }


CLEAN = [marker for k in range(N_TRIALS) for marker in trial(k)]
RIGHT = {
    round(4.1 * k + 0.5, 1): (round(0.5 + k / 10, 3), k / 5, k % 2 == 0) for k in range(N_TRIALS)
}


def faults(at):
    marker, after = CLEAN[at], CLEAN[at + 1]
    yield CLEAN[:at] + CLEAN[at + 1 :]
    for later in (0, 0.02, 0.3):
        twice = [*CLEAN, Event(marker.name, marker.time + later)]
        yield sorted(twice, key=lambda event: event.time)
    yield [*CLEAN[:at], after, marker, *CLEAN[at + 2 :]]
    swapped = [Event(after.name, marker.time), Event(marker.name, after.time)]
    yield [*CLEAN[:at], *swapped, *CLEAN[at + 2 :]]


def test_clean_markers_give_every_trial():
    assert whole_trials(CLEAN) == RIGHT


@pytest.mark.parametrize("at", range(8, 12))
def test_a_missing_doubled_or_swapped_marker_costs_only_its_own_trial(at):
    touched = {[*RIGHT][k // 4] for k in (at, at + 1)}
    for heard in faults(at):
        found = whole_trials(heard)
        assert all(found[time] == RIGHT[time] for time in RIGHT.keys() - touched)
        assert all(found[time][1] in (None, RIGHT[time][1]) for time in found.keys() & RIGHT.keys())


@pytest.mark.parametrize(
    ("rating", "scale", "marker", "confidence"),
    [
        ("S2*", (21, 26), Event("Stimulus/S 22", 2), 0.2),
        ([21, 22], (21, 22), Event("22.0", 2), 1.0),
        ("conf*", (0, 100), Event("Conf-75", 2), 0.75),
        ("conf *", (-3, 3), Event("conf -3", 2), 0.0),
        ("conf*", (0, 1), Event("conf 0,25", 2), 0.25),
        ("conf*", (6, 1), Event("conf2", 2), 0.8),
        ("conf*", (1, 6), Event("conf 99", 2), None),
        ("sure2=*", (1, 6), Event("{}", 2, {"fields": {"sure2": "6", "trial": "3"}}), 1.0),
    ],
)
def test_ratings_are_read_however_they_are_spelt(rating, scale, marker, confidence):
    markers = Markers(stimulus="go", response="key", rating=rating, scale=scale)
    found = whole_trials([Event("go", 0), Event("key", 1), marker], markers)
    assert found == {1: (1, confidence, None)}


def test_a_response_that_tells_the_rating_or_the_truth_is_no_choice():
    markers = Markers(stimulus=1, response=[2, 3], correct=2, wrong=3, rating="r*", scale=(0, 1))
    response, answer = ExternalTrials(markers)([Event("1", 0), Event("3", 1), Event("r1", 2)])
    assert (response.name, "correct" in response.details) == ("response/", False)
    assert answer.details["correct"] is False


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("scale = [1, 6]", "", "needs a scale"),
        ('wrong = "wrong"', "", "both the correct and the wrong"),
        ("stimulus =", "stimuls =", "stimuls"),
        ("format = 3", "format = 9", "Update BCI Desk"),
    ],
)
def test_a_broken_protocol_is_refused_with_its_cause(tmp_path, old, new, cause):
    (path := tmp_path / "a.toml").write_text(EXAMPLE.read_text().replace(old, new))
    with pytest.raises(DeskError, match=cause):
        find_external(str(path))


def test_it_is_found_by_name_and_is_no_task_of_the_desks(refusal):
    own_protocols_folder().mkdir(parents=True)
    (own_protocols_folder() / "a.toml").write_text(EXAMPLE.read_text())
    assert find_external("dots").markers == MARKERS
    assert list_protocols()[1] == []
    assert "another program" in refusal("demo", "--hands-free", "--protocol", EXAMPLE)
