"""An amplifier's program with an EEG and a marker outlet. It reacts to the desk's task."""

import sys
import time
from pathlib import Path

from made_files import marker_stream

from bci_desk.simulation.amplifier import SimulatedAmplifier
from bci_desk.simulation.backgrounds import RecordedBackground, SyntheticBackground
from bci_desk.simulation.participant import Participant
from bci_desk.streams.discovery import Finder
from bci_desk.streams.events import DETAILS_TYPE, events_in
from bci_desk.streams.inlet import Subscription
from bci_desk.streams.network import clock
from bci_desk.streams.outlet import Outlet
from bci_desk.streams.presets import BIOSEMI_64

PERSON = Participant(7)

if __name__ == "__main__":
    paths = [Path(path) for path in sys.argv[1:]]
    background = (
        RecordedBackground(paths) if paths else SyntheticBackground(PERSON, 256, BIOSEMI_64)
    )
    amplifier, finder, task = SimulatedAmplifier(PERSON, background, clock()), Finder(), None
    eeg = Outlet(amplifier.header)
    markers = Outlet(marker_stream([], "Its markers", source_id=amplifier.header.source_id)[0])
    print("ready", flush=True)
    for step in range(10**6):
        time.sleep(0.03)
        for header in finder.streams() if task is None else ():
            task = Subscription(header) if header.type == DETAILS_TYPE else task
        for event in events_in(task.pull() if task else None):
            amplifier.react(event)
        if len((chunk := amplifier.read_until(clock() - 0.04)).times):
            eeg.push(chunk)
            if step % 16 == 0:
                markers.push_sample(["tick"], chunk.times[-1])
