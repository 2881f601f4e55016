"""The markers and triggers that came from outside the desk, as a live run would place them."""

from bci_desk.recording.stored import Recording, StoredStream
from bci_desk.recording.straightening import straightened
from bci_desk.recording.survey import continuous_line
from bci_desk.streams.events import DETAILS_TYPE, OWN_TYPES, Event, carries_markers, markers_header
from bci_desk.streams.header import StreamHeader
from bci_desk.streams.marker_lines import is_trigger_stream
from bci_desk.streams.markers import markers_in
from bci_desk.streams.montage import Montage
from bci_desk.streams.roles import guess_montage
from bci_desk.streams.triggers import TriggerChannels


def has_markers(header: StreamHeader) -> bool:
    return carries_markers(header) or is_trigger_stream(header)


def stored_markers(recording: Recording, amplifier: StoredStream, montage: Montage) -> list[Event]:
    """On the shared clock. The task's plain markers, which repeat its details, are left out."""
    own = markers_header("").name if recording.of_type(DETAILS_TYPE) else None
    markers: list[Event] = []
    for stream in recording.streams:
        header = stream.header
        if not has_markers(header) or header.type in OWN_TYPES or header.name == own:
            continue
        if is_trigger_stream(header):
            markers += TriggerChannels(guess_montage(header), header.sfreq).read(stream.chunks())
        elif line := continuous_line(stream):
            markers += line.onsets
        else:
            placed = straightened(recording, stream, amplifier, montage)
            markers += markers_in(placed.read_all(), header)
    if triggers := TriggerChannels(montage, amplifier.header.sfreq):
        markers += triggers.read(amplifier.chunks())
    return sorted(markers, key=lambda event: event.time)
