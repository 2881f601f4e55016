"""Recovering what is whole from an XDF file that was cut off or damaged."""

import time
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from bci_desk.core.errors import DeskError
from bci_desk.core.files import file_state, refuse_existing, require_file, written_whole
from bci_desk.recording.repaired_copies import redundant_one, repaired_path
from bci_desk.recording.study import runs_in
from bci_desk.recording.xdf_format import MAGIC, Tag, pack_chunk, unpack_samples
from bci_desk.recording.xdf_index import Place, XdfIndex, index_xdf
from bci_desk.recording.xdf_writer import Tally

_FOOTER_END = b"</info>"
_WATCHED_SECONDS = 2.0
"""Recorders write at least twice a second. A shared folder may show that a second late."""


class StillWritten(DeskError):
    def __init__(self, path: Path) -> None:
        super().__init__(
            f"{path} is still being written, so a copy would be incomplete. "
            "End the recording, or wait until the file has been copied."
        )


@dataclass(frozen=True)
class Repair:
    path: Path
    samples: list[tuple[str, int]]
    """Each stream's name, and how many of its samples were recovered."""
    lost_bytes: int
    left_out: list[str]
    """Why streams were given up."""

    def describe(self) -> str:
        counts = "; ".join(f'{count} samples of "{name}"' for name, count in self.samples)
        lost = f"{self.lost_bytes} bytes could not be" if self.lost_bytes else "Everything was"
        return " ".join([f"Wrote {self.path} with {counts}. {lost} recovered.", *self.left_out])


def repair(path: Path, out: Path | None = None) -> Repair:
    """Copy every whole chunk into a new file, with true footers. The original is not touched."""
    require_file(path)
    out = out or repaired_path(path)
    state = file_state(path)
    index = index_xdf(path)
    if not index.streams:
        why = next(iter(index.refused.values()), "It ends before its first stream header does.")
        raise DeskError(f"{path} has nothing to recover. {why}")
    if out.suffix.lower() != ".xdf":
        raise DeskError(f"--out must end in .xdf; got {out}.")
    is_outdated_copy = out == repaired_path(path) and redundant_one(path, out) == out
    if not is_outdated_copy:
        refuse_existing(out)
    if not is_closed(path):
        time.sleep(_WATCHED_SECONDS)
    _require_unchanged(path, state)
    try:
        with path.open("rb") as source, written_whole(out) as copy:
            tallies, undecodable = _copy(source, copy, index)
            _require_unchanged(path, state)
    except StillWritten:
        raise
    except DeskError as error:
        raise DeskError(f"{error} Name another place with --out.") from error
    samples = [(index.streams[k].header.name, tally.count) for k, tally in tallies.items()]
    return Repair(out, samples, index.lost_bytes + undecodable, list(index.refused.values()))


def _require_unchanged(path: Path, state: object) -> None:
    if file_state(path) != state:
        raise StillWritten(path)


def _copy(source: BinaryIO, copy: BinaryIO, index: XdfIndex) -> tuple[dict[int, Tally], int]:
    tallies = {
        stream_id: Tally(offsets=[(offset.time, offset.value) for offset in stream.offsets])
        for stream_id, stream in index.streams.items()
    }
    undecodable = 0
    copy.write(MAGIC)
    for place in (place for place in index.whole if place.tag != Tag.FOOTER):
        source.seek(place.start)
        whole = source.read(place.end - place.start)
        if place.tag != Tag.SAMPLES or _counted(whole, place, index, tallies[place.stream_id]):
            copy.write(whole)
        else:
            undecodable += len(whole)
    for stream_id, tally in tallies.items():
        copy.write(pack_chunk(Tag.FOOTER, tally.footer(), stream_id))
    return tallies, undecodable


def _counted(whole: bytes, place: Place, index: XdfIndex, tally: Tally) -> bool:
    header = index.streams[place.stream_id].header
    try:
        chunk = unpack_samples(header, whole[place.content - place.start :], tally.last)
    except ValueError:
        return False
    if len(chunk.times):
        tally.add(chunk)
    return True


def is_closed(path: Path) -> bool:
    """Whether an XDF file ends in a footer. It reads only the end, so it is quick on any file."""
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - 200, 0))
        tail = file.read().rstrip()
    return tail.endswith(_FOOTER_END) and (b"</clock_offsets>" in tail or b"sample_count" in tail)


def cut_files(study: Path) -> list[Path]:
    """The recordings in a study that were not closed, and have no repaired copy yet."""
    return [path for path in runs_in(study) if not is_closed(path)]
