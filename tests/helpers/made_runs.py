"""Files as the desk records them, of simulated people, with a decoder that fails when told to."""

import numpy as np

from bci_desk.online.checkpoint import Checkpoint
from bci_desk.recording.run_log import RunInfo
from bci_desk.recording.xdf_writer import XdfWriter
from bci_desk.session.run_files import model_entries
from bci_desk.streams import events
from bci_desk.streams.header import Chunk
from bci_desk.streams.presets import described_montage

PIECE_SECONDS = 0.5


def opening_entries(model, carry=Checkpoint(), time=0.0):
    """What the desk logs as a file begins."""
    entries = [*(model_entries(model, (), time) if model else ()), carry.as_logged(time)]
    return [entry.to_event() for entry in entries]


def write_run(path, amplifier, log=(), details=None, markers=(), offset=None, **info):
    """``amplifier`` is a header and its samples on the desk's clock; so is each of ``markers``.

    ``offset`` gives, for each time, how far the amplifier's own clock is behind.
    """
    header, signal = amplifier
    offset = offset or (lambda time: 0.0)
    usual = {"participant": "P1", "day": 1, "protocol": {"name": "task"}, "seed": 1}
    usual |= {"montage": described_montage(header), "simulated": True}
    info = RunInfo(amplifier=header.identity, **usual | info)
    texts = [(events.log_header("a"), [info.to_event(signal.times[0]), *log])]
    texts += [(events.details_header("a"), details)] if details is not None else []
    with XdfWriter(path) as writer:
        signal_id = writer.add_stream(header)
        size = round(PIECE_SECONDS * header.sfreq)
        pieces = [signal[start : start + size] for start in range(0, len(signal.times), size)]
        offsets = [offset(piece.times[0]) for piece in pieces]
        for k, piece in enumerate(pieces):
            writer.write_samples(signal_id, Chunk(piece.times - offsets[k], piece.values))
            # As a recorder may: just after a clock's last sample, and a second after its first.
            is_last = offsets[k + 1 : k + 2] != [offsets[k]]
            is_early = k > 2 and offsets[k - 3] != offsets[k - 2]
            if k % 20 == 0 or is_last or is_early:
                writer.write_offset(signal_id, piece.times[-1], offsets[k])
        for own, listed in texts:
            stream_id = writer.add_stream(own)
            writer.write_offset(stream_id, signal.times[0], 0.0)
            for event in listed:
                text = np.array([[event.to_json()]], object)
                writer.write_samples(stream_id, Chunk(np.array([event.time]), text))
        for own, samples in markers:
            stream_id = writer.add_stream(own)
            writer.write_offset(stream_id, signal.times[0], 0.0)
            writer.write_samples(stream_id, samples)
    return path
