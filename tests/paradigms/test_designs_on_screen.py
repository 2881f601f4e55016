"""Whole runs by a simulated participant, without a window and without waiting."""

import itertools
import shutil
from collections import Counter
from dataclasses import replace
from types import SimpleNamespace

import pytest
from fake_stage import FakeRun

from bci_desk.online.trials import Outcome
from bci_desk.protocols.catalogue import ProtocolFile, find_protocol
from bci_desk.protocols.conditions import Condition, RunDesign, with_values
from bci_desk.protocols.languages import translated
from bci_desk.protocols.questions import Question
from paradigms import DecisionProtocol, DecisionTask, Stimulus, balanced
from paradigms.corridor import task as corridor
from paradigms.questions import Selection

SHORT = {
    "trials.practice": 2,
    "trials.calibration": 0,
    "trials.blocks": 2,
    "trials.per_block": 8,
    "trials.rest_seconds": 0,
    "gap.shortest": 0.2,
    "gap.longest": 0.3,
}
KEYS = {"response.target_button": "j", "response.other_button": "left arrow"}


def short(name, values=()):
    file = find_protocol(name)
    return replace(file, protocol=with_values(file.protocol, SHORT | dict(values), "The test"))


def factor(name, **conditions):
    return tuple(Condition(levels={name: own}, changes=new) for own, new in conditions.items())


@pytest.fixture
def run_of(monkeypatch):
    """The corridor is not painted, but notes the length of each crossing that it is asked for."""

    class Scene:
        def __init__(self, *_):
            self.seconds_by_onset = {}

        def set_timing(self, seconds, stagger):
            self._seconds = seconds

        def render(self, frame, crossing=None):
            if crossing:
                self.seconds_by_onset.setdefault(crossing.onset_frame, set()).add(self._seconds)

    monkeypatch.setattr(corridor, "Scene", Scene)
    monkeypatch.setattr(corridor, "portrait", lambda *_: SimpleNamespace(width=1, height=1))
    return lambda *arguments, **options: FakeRun(monkeypatch, *arguments, **options)


@pytest.mark.parametrize(
    ("values", "pressed", "caption"),
    [({}, "right click", "Bär: Rechtsklick"), (KEYS, "left arrow", "Bär: Taste ←")],
)
def test_captions_answers_and_scores_follow_the_buttons(run_of, values, pressed, caption):
    file = short("pictures", values)
    usual = run_of(short("pictures")).play()
    swapped = replace(file, protocol=file.protocol.with_swapped_buttons())
    run = run_of(translated(swapped, "de")).play()
    assert caption in run.screen.shown[1].splitlines()
    for kind in ("response/", "final/"):
        assert [own.name for own in run.named(kind)] == [own.name for own in usual.named(kind)]
        assert set(run.details(f"{kind}present", "pressed")) == {pressed}
        for stimulus, answer in zip(run.named("stimulus/"), run.named(kind), strict=True):
            is_same = stimulus.name.split("/")[1] == answer.name.split("/")[1]
            assert answer.details["correct"] == is_same


def test_a_button_that_gives_no_answer_is_ignored(run_of):
    def react(run, event):
        if event.name.startswith("stimulus/"):
            run.press(0.05, "left click", "f", "j")

    run = run_of(short("simple-search", KEYS | {"trials.limit": 1}), react=react).play()
    (response,) = run.named("response/")
    assert (response.name, response.details["pressed"]) == ("response/present", "j")
    assert response.details["rt"] == pytest.approx(0.07)


def test_conditions_are_balanced_and_take_effect_and_are_in_every_marker(run_of):
    design = RunDesign(
        constant=Condition(levels={"group": "young"}),
        by_block=factor("feedback", told={"feedback.kind": "correctness"}, silent={}),
        by_trial=factor(
            "load",
            hard={"difficulty.offset": 0.2, "figures.crossing_seconds": 0.5},
            fixed={"difficulty.start": 0.1, "figures.crossing_seconds": 4.0},
        ),
    )
    run = run_of(short("corridor"), design, level=0.5).play()
    assert all(event.details["factors"]["group"] == "young" for event in run.events)
    stimuli = run.named("stimulus/")
    cells = Counter((own.details["block"], own.details["condition"], own.name) for own in stimuli)
    assert list(cells.values()) == [2] * 8
    assert set(run.details("feedback/", "block")) == {1}
    assert set(run.details("block/end", "difficulty")) == {0.5}
    assert set(run.details("stimulus/", "staircase_level")) == {0.5}
    expected = {"hard": (0.7, {0.5}), "fixed": (0.1, {4.0})}
    for stimulus, seconds in zip(stimuli, run.task.scene.seconds_by_onset.values(), strict=True):
        details = stimulus.details
        assert (details["difficulty"], seconds) == expected[details["factors"]["load"]]
        own = [event for event in run.events if event.details.get("trial") == details["trial"]]
        assert {event.details["condition"] for event in own} == {details["condition"]}


def test_a_labs_own_paradigm_of_format_2_gets_conditions_and_buttons(run_of, monkeypatch, tmp_path):
    class Discs(DecisionTask):
        def plan(self, n_trials, block, rng):
            response = self.protocol.response
            sides = balanced((response.left_click, response.right_click), n_trials, rng)
            return [Stimulus(side, side == "upper") for side in sides]

        def picture(self, frame, showing):
            return None

    protocol = DecisionProtocol(
        format=2,
        name="discs",
        paradigm="discs",
        summary="",
        trials={"practice": 0, "calibration": 0, "blocks": 1, "per_block": 4, "rest_seconds": 0},
        gap={"shortest": 0.1, "longest": 0.1},
        response={"timeout_seconds": 0, "left_click": "upper", "right_click": "lower"},
        words={"instructions": "Which is larger?", "left_click": "Upper", "right_click": "Lower"},
    )
    monkeypatch.setattr("fake_stage.paradigm_class", lambda name: Discs)
    design = RunDesign(by_trial=factor("level", easy={}, hard={"difficulty.offset": 0.5}))
    run = run_of(ProtocolFile(tmp_path, protocol.with_swapped_buttons()), design).play()
    for side in ("upper", "lower"):
        assert sorted(run.details(f"stimulus/{side}", "difficulty")) == [0.3, 0.8]
    assert set(run.details("response/upper", "pressed")) == {"right click"}


def test_a_resumed_run_finishes_its_block_with_the_same_trials(run_of):
    design = RunDesign(
        by_block=factor("share", rare={"targets.share": 0.25}, even={}),
        by_trial=factor("time", brief={"response.timeout_seconds": 0.1}, free={}),
        questions=(Question(name="mood", text="Well?", when="before"),),
    )
    file = short("simple-search", {"trials.whole_blocks": False})
    whole = run_of(file, design).play()
    resumed = run_of(file, design, done=[Outcome(3, block=1)]).play()
    trials = [event.details for event in whole.named("stimulus/")]
    assert [event.details for event in resumed.named("stimulus/")] == trials[3:]
    assert not resumed.named("answer/")
    assert Counter(whole.details("stimulus/present", "block")) == {1: 2, 2: 4}
    assert sorted(whole.details("miss", "condition")) == ["even+brief"] * 4 + ["rare+brief"] * 4
    other = run_of(file, design, seed=6).play()
    assert other.details("stimulus/", "condition") != whole.details("stimulus/", "condition")


def test_the_cursors_conditions_are_balanced_against_its_errors(run_of):
    design = RunDesign(
        by_block=factor("music", on={}, off={}),
        by_trial=factor("delay", late={"cursor.move_delay_seconds": 0.5}, prompt={}),
    )
    file = short("cursor", {"trials.blocks": 4, "cursor.error_rates": [0.25, 0.5]})
    run = run_of(file, design).play()
    assert not run.named("move/wrong_key")
    assert Counter(run.details("move/error", "block")) == {1: 2, 2: 2, 3: 4, 4: 4}
    assert list(Counter(run.details("move/error", "condition")).values()) == [3] * 4
    for key, move in zip(run.named("key/"), run.named("move/"), strict=True):
        assert (move.time - key.time > 0.4) == (move.details["factors"]["delay"] == "late")


def test_a_condition_without_ratings_has_none_in_calibration_either(run_of):
    design = RunDesign(by_block=factor("slider", off={"rating.every": 0}, on={}))
    run = run_of(short("corridor", {"trials.calibration": 16}), design).play(practice=True)
    assert set(run.details("rating/", "block")) == {0, 2}


def test_a_random_share_is_rated_on_a_slider_with_a_random_start_and_direction(run_of):
    values = {"rating.share": 0.5, "rating.random_start": True, "rating.random_direction": True}
    run = run_of(short("corridor", values | {"trials.per_block": 16})).play()
    usual = run_of(short("corridor", {"trials.per_block": 16})).play()
    rated = run.details("slider", "trial")
    assert 8 < len(rated) < 24
    assert len({later - earlier for earlier, later in itertools.pairwise(rated)}) > 1
    assert set(run.details("slider", "reversed")) == {True, False}
    assert len(set(run.details("slider", "start"))) > 3
    meant = {event.details["trial"]: event.name for event in usual.named("rating/")}
    assert [event.name for event in run.named("rating/")] == [meant[trial] for trial in rated]


def test_a_click_on_the_unmoved_slider_is_answered(run_of):
    def react(run, event):
        if event.name == "slider":
            run.press(0.05, "left click")

    run = run_of(short("corridor", {"trials.limit": 1}), react=react).play()
    assert any("Move the slider first." in screen for screen in run.screen.shown)


def test_the_screens_and_questions_come_in_order(run_of):
    questions = (
        Question(name="fun", text="Fun?", choices=("yes", "no", "a little")),
        Question(name="sleepy", text="Sleepy?", when="between", lowest=0, highest=10),
        Question(name="mood", text="Mood?", when="before"),
    )
    texts = factor("aim", usual={}, fast={"words.instructions": "Be fast: {target_button}."})
    design = RunDesign(by_block=texts, questions=questions)
    run = run_of(short("corridor", {"trials.per_block": 1}), design).play(practice=True)
    screens = iter(run.screen.shown)
    for text in (
        *("Helmet: left click", "2 / 2", "Practice:", "Mood?"),
        *("The practice is over.\n\nBlock 1 of 2 comes next.", "Sleepy?", "Be fast: left click."),
        *("Block 2 of 2", "Sleepy?", "Fun?", "Finished."),
    ):
        assert any(text in screen for screen in screens), text
    answers = run.named("answer/")
    assert [(own.name, own.details["block"], own.details.get("condition")) for own in answers] == [
        ("answer/mood", 0, None),
        ("answer/sleepy", 1, "usual"),
        ("answer/sleepy", 2, "fast"),
        ("answer/fun", 2, None),
    ]
    assert answers[-1].details["value"] in questions[0].choices


def test_no_answer_is_chosen_until_the_participant_chooses_one():
    scale = Selection(Question(name="a", text="?", lowest=1, highest=9))
    assert not scale.take("left click")
    assert (scale.index, scale.was_refused) == (None, True)
    assert [scale.take(press) for press in ("wheel up", "7", "left", "return")][-1]
    assert scale.index == 5
    assert "1" not in Selection(Question(name="a", text="?", lowest=0, highest=10)).accepted


def test_practice_pictures_do_not_return_and_each_table_is_gone_through(run_of, tmp_path):
    folder = shutil.copytree(find_protocol("pictures").path.parent / "example", tmp_path / "own")
    for name, numbers in (("a.csv", range(1, 11)), ("b.csv", (1, *range(11, 19)))):
        rows = [f"{number:02}.png,{number % 2},cat {number}" for number in numbers]
        (folder / name).write_text("\n".join(["image,target,Animal", *rows]))
    values = {"pictures.conditions": "a.csv", "trials.blocks": 4, "trials.per_block": 4}
    file = replace(short("pictures", values), path=folder / "protocol.toml")
    design = RunDesign(by_block=factor("set", a={}, b={"pictures.conditions": "b.csv"}))
    run = run_of(file, design).play(practice=True)
    shown = {None: [], "a": [], "b": []}
    for event in run.named("stimulus/"):
        number = int(event.details["image"][:2])
        shown[event.details.get("condition")].append(number)
        assert event.details["columns"] == {"animal": f"cat {number}"}
    assert [*map(sorted, shown.values())] == [[1, 2], [*range(3, 11)], [*range(11, 19)]]
    assert len(run.named("fixation")) == 18
