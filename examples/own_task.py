"""A lab's own PsychoPy task, which sends markers and reacts to BCI Desk's predictions.

    python own_task.py [TRIALS]

It needs only psychopy and pylsl. own_task.toml tells the desk what its markers mean. In the desk,
tick "Dots markers" on the Signals page and start the recording. Then press the space bar here.
"""

import random
import sys

import pylsl
from psychopy import core, event, visual

RATINGS = ["1", "2", "3", "4", "5", "6"]
LOOK_AGAIN_BELOW = 0.6

markers = pylsl.StreamOutlet(pylsl.StreamInfo("Dots markers", "Markers", 1, 0, "string", "dots"))
window = visual.Window((800, 600), units="height")
words = visual.TextBox2(window, "", letterHeight=0.04, alignment="center")


def mark(text: str) -> float:
    markers.push_sample([text], now := pylsl.local_clock())
    return now


def ask(text: str, keys: list[str], marker: str = "") -> str:
    words.text = text
    words.draw()
    event.clearEvents()
    window.flip()
    if marker:
        mark(marker)
    key = event.waitKeys(keyList=[*keys, "escape"], clearEvents=False)[0]
    if key == "escape":
        core.quit()
    return key


def prediction_for(response_stamp: float, seconds: float) -> dict[str, float]:
    """It is empty during calibration, and for a trial that could not be decoded."""
    deadline = pylsl.local_clock() + seconds
    while (left := deadline - pylsl.local_clock()) > 0:
        sample, _ = desk.pull_sample(timeout=left)
        found = dict(zip(labels, sample or [], strict=False))
        # The desk gives the stamp on its own computer's clock.
        if found and abs(found["response_stamp"] + desk.time_correction() - response_stamp) < 0.05:
            return found
    return {}


ask("Which side has the larger dot? Use the arrow keys.\nPress space to start.", ["space"], "ready")
if not (streams := pylsl.resolve_byprop("name", "BCI Desk predictions", timeout=10)):
    sys.exit("BCI Desk is not recording. Start the recording there, and try again.")
desk = pylsl.StreamInlet(streams[0])
desk.open_stream()
labels = desk.info().get_channel_labels()

for _ in range(int(sys.argv[1]) if sys.argv[1:] else 100):
    window.flip()
    core.wait(random.uniform(0.8, 1.2))
    larger = random.choice(["left", "right"])
    for side, x in (("left", -0.2), ("right", 0.2)):
        visual.Circle(window, radius=0.105 if side == larger else 0.1, pos=(x, 0)).draw()
    answer = ask("", ["left", "right"], f"stimulus/{larger}")
    answered = mark(f"response/{answer}")
    mark("correct" if answer == larger else "wrong")
    window.flip()
    # The desk needs 0.5 s of EEG after the response, in which the hand should rest.
    said = prediction_for(answered, seconds=1.2)
    mark("rating/" + ask("How sure are you? Press 1 to 6.", RATINGS, "scale"))
    if said:
        print(f"Trial {said['trial']:.0f}: confidence {said['prediction']:.2f}", flush=True)
    if said and said["p_correct"] < LOOK_AGAIN_BELOW:
        ask("That one was hard. Take your time, and press space.", ["space"], "hint")

mark("end")
window.close()
