"""The task in a real PsychoPy window."""

import contextlib
import os
import re
import sys
import time
import tomllib
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile
from lab import xdotool
from support import ROOT, quick

from bci_desk.core.errors import DeskError
from bci_desk.core.system import until
from bci_desk.protocols.catalogue import find_protocol
from bci_desk.session.processes.children import Child
from bci_desk.session.processes.task_messages import RunBlock, TaskSetup
from bci_desk.session.processes.task_window import TaskWindow
from bci_desk.session.settings import Display
from bci_desk.simulation.participant import Participant
from bci_desk.streams.events import Phase, events_in
from bci_desk.streams.inlet import Subscription
from bci_desk.streams.network import clock
from paradigms.stage.trigger_port import TriggerPort

pytestmark = pytest.mark.slow

x11 = pytest.mark.skipif(sys.platform != "linux", reason="it needs xdotool or a pseudo-terminal")
WINDOW = Display(window=(480, 270))


class Watched(TaskWindow):
    def __init__(self, file, task_setup):
        super().__init__(Child("task"), file, task_setup, seed=5)
        self.events, self._seen = [], 0
        until(lambda: self.streams or self.gone, self.poll)
        self._details = Subscription(self.streams[1])
        self.until(lambda: self.gone or (self.facts and self._details.is_open))

    def until(self, condition):
        def step():
            self.poll()
            self.events += events_in(self._details.pull())

        return until(condition, step)

    def next_event(self, start):
        def found():
            assert not self.error
            return [
                k
                for k in range(self._seen, len(self.events))
                if self.events[k].name.startswith(start)
            ]

        self._seen = self.until(found)[0] + 1
        return self.events[self._seen - 1]

    def block(self, count, phase="calibration", instruct=False):
        self.order(RunBlock(1, Phase(phase), 1, count, instruct))

    def close(self):
        self.kill()
        self._details.close(wait=False)


@x11
def test_real_clicks_wheel_steps_and_keys_drive_the_corridor():
    file = quick("corridor")
    # With no time limit, a press that does nothing cannot pass for one that worked.
    slow = file.protocol.changed(
        response=file.protocol.response.changed(timeout_seconds=0),
        rating=file.protocol.rating.changed(timeout_seconds=3600),
    )
    with contextlib.closing(Watched(replace(file, protocol=slow), TaskSetup(WINDOW))) as task:
        xdotool("mousemove", 1700, 950)
        task.block(7)
        task.until(lambda: task.prompting)
        time.sleep(0.6)
        xdotool("click", 1)

        stimulus, before = task.next_event("stimulus/"), clock()
        xdotool("click", 1)
        after, response = clock(), task.next_event("response/")
        assert response.name == "response/helmet"
        assert before - 0.002 <= response.time <= after + 0.002
        assert response.details["rt"] == pytest.approx(response.time - stimulus.time)
        assert response.details["correct"] == (stimulus.name == "stimulus/helmet")
        xdotool("click", "--repeat", 3, "--delay", 20, 4, "click", 1)
        assert task.next_event("rating/").name == "rating/80"

        task.next_event("stimulus/")
        xdotool("click", 3)
        assert task.next_event("response/").name == "response/none"
        xdotool("key", "Left", "Left", "Return")
        assert task.next_event("rating/").details["confidence"] == 0.3

        task.next_event("stimulus/")
        xdotool("click", "--repeat", 2, "--delay", 100, 1)  # a double click must not rate
        xdotool("key", "Up", "KP_Enter")
        assert task.next_event(("rating/", "unrated")).name == "rating/60"

        task.next_event("stimulus/")
        xdotool("key", "p", "click", 1, "sleep", 0.1, "key", "Down", "space")
        assert task.next_event(("rating/", "pause")).name == "rating/40"
        task.next_event("pause")
        xdotool("key", "p")
        task.next_event("resume")

        task.next_event("stimulus/")
        xdotool("key", "Escape")
        assert task.next_event(("response/", "interrupted")).details["trial"] == 5
        task.next_event("pause")
        task.pause(False)
        task.next_event("resume")
        xdotool("key", "Escape")
        task.next_event("pause")
        xdotool("key", "Escape", "p")  # the participant cannot end the run
        task.next_event("resume")
        assert not task.gone


@x11
def test_time_limits_give_a_miss_no_rating_and_a_rating_that_was_not_confirmed():
    file = quick("corridor")
    short = file.protocol.changed(rating=file.protocol.rating.changed(timeout_seconds=2))
    with contextlib.closing(Watched(replace(file, protocol=short), TaskSetup(WINDOW))) as task:
        task.block(3)
        task.until(lambda: task.prompting)
        xdotool("sleep", 0.6, "key", "Return")
        assert task.next_event(("response/", "miss")).name == "miss"
        task.next_event("stimulus/")
        xdotool("click", 1)
        assert task.next_event(("rating/", "unrated")).name == "unrated"
        task.next_event("stimulus/")
        xdotool("click", 1, "sleep", 0.1, "click", 4)
        assert task.next_event("rating/60").details["confirmed"] is False


@x11
def test_escape_closes_a_preview_at_once():
    with contextlib.closing(Watched(quick("cursor"), TaskSetup(WINDOW, rehearsal=True))) as task:
        task.block(1)
        task.until(lambda: task.prompting)
        xdotool("key", "Escape")
        task.until(lambda: task.gone)
        assert task.aborted


@pytest.mark.parametrize(
    "name", ["patrol2", "patrol3", "assisted-patrol", "outpost", "simple-search", "pictures"]
)
def test_a_simulated_participant_can_do_the_protocol(name):
    file = find_protocol(name)
    with contextlib.closing(Watched(file, TaskSetup(WINDOW, simulated=Participant(1)))) as task:
        task.block(1, "online", instruct=name in ("pictures", "simple-search"))
        task.next_event("block/end")
    assert all(event.details.get("confirmed", True) for event in task.events)
    kinds = [event.name.split("/")[0] for event in task.events]
    rating = ["unrated"] if name == "simple-search" else ["slider", "rating"]
    extra = {"patrol2": ["feedback"], "patrol3": ["feedback"], "pictures": ["feedback", "final"]}
    cue = {"assisted-patrol": ["assistant"], "pictures": ["fixation"]}.get(name, [])
    assert kinds == [
        "block",
        *cue,
        "stimulus",
        "response",
        *rating,
        *extra.get(name, []),
        "trial",
        "block",
    ]


def test_the_manuals_paradigm_runs_from_a_package_of_its_own(tmp_path, monkeypatch):
    manual = (ROOT / "docs" / "protocols.md").read_text(encoding="utf-8")
    code, protocol, project = re.findall(r"```(?:python|toml)\n(.*?)```", manual, re.DOTALL)
    ((group, points),) = tomllib.loads(project)["project"]["entry-points"].items()
    files = {
        "discs/__init__.py": code,
        "discs/discs.protocol.toml": protocol,
        "discs-1.dist-info/METADATA": "Name: discs\nVersion: 1\n",
        "discs-1.dist-info/entry_points.txt": f"[{group}]\ndiscs = {points['discs']}\n",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    with contextlib.closing(Watched(quick("discs"), TaskSetup(WINDOW, 0, Participant(1)))) as task:
        task.block(1)
        assert task.next_event("stimulus/").name in ("stimulus/left", "stimulus/right")
        assert 0 <= task.next_event("rating/").details["confidence"] <= 1


@x11
def test_triggers_go_to_the_serial_port_and_the_delay_to_visual_events():
    import termios
    import tty

    master, slave = os.openpty()
    tty.setraw(slave)
    display = WINDOW.model_copy(
        update={"trigger_port": os.ttyname(slave), "photodiode": "top left", "trigger_baud": 9600}
    )
    with contextlib.closing(
        Watched(quick("cursor"), TaskSetup(display, 0.3, Participant(1)))
    ) as task:
        task.block(1, "online")
        stimulus, key, move = (task.next_event(name) for name in ("stimulus/", "key/", "move/"))
        task.next_event("block/end")
    assert list(os.read(master, 100)) == [
        1,
        0,
        2,
        0,
        {"move/correct": 4, "move/error": 8}[move.name],
        0,
    ]
    assert termios.tcgetattr(slave)[4] == termios.B9600
    assert move.time - key.time >= 0.3
    assert move.details["rt"] == pytest.approx(key.time - stimulus.time)
    os.close(master)
    os.close(slave)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"origin": (9999, 0)}, "not connected"),
        ({"trigger_port": "nowhere"}, "trigger port nowhere"),
    ],
)
def test_a_set_up_that_is_not_there_stops_the_task_before_it_starts(change, message):
    with contextlib.closing(
        Watched(quick("cursor"), TaskSetup(WINDOW.model_copy(update=change)))
    ) as task:
        assert message in task.error
        assert not task.facts


def test_a_parallel_port_without_its_driver_says_so(monkeypatch):
    psychopy = SimpleNamespace(parallel=SimpleNamespace(ParallelPort=None))  # as on Windows
    monkeypatch.setitem(sys.modules, "psychopy", psychopy)
    with pytest.raises(DeskError, match="its driver is missing: install InpOut"):
        TriggerPort("parallel:0x378")


@x11
def test_a_spoken_cue_is_marked_when_it_sounds(tmp_path, monkeypatch):
    (sink := tmp_path / "alsa.conf").write_text("pcm.default { type null }\n")
    monkeypatch.setenv("ALSA_CONFIG_PATH", str(sink))
    soundfile.write(tmp_path / "late.wav", np.repeat([0, 0.5], [8000, 1600]), 16_000)
    file = quick("assisted-patrol")
    assistant = file.protocol.assistant.changed(
        conditions=("voice",), left_sound="late.wav", right_sound="late.wav"
    )
    file = replace(
        file, path=tmp_path / "a.toml", protocol=file.protocol.changed(assistant=assistant)
    )
    with contextlib.closing(Watched(file, TaskSetup(WINDOW))) as task:
        task.block(1)
        task.until(lambda: task.prompting or task.gone)
        xdotool("sleep", 0.6, "key", "space")
        cue, voice = task.next_event("assistant/"), task.next_event("voice/")
    assert voice.name == f"voice/{cue.details['side']}"
    assert voice.time > cue.time + 0.5  # the file begins with that much silence
