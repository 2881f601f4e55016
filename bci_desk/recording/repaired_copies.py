"""Which of a recording and its repaired copy stands for the run."""

import contextlib
from pathlib import Path

from bci_desk.core.cache import Entry
from bci_desk.core.errors import DeskError
from bci_desk.core.files import file_state
from bci_desk.recording.xdf_format import unpack_samples
from bci_desk.recording.xdf_index import Place, index_xdf
from bci_desk.streams.header import StreamHeader

_Chunks = dict[tuple[int, int, str, int], list[tuple[StreamHeader, Place]]]
"""By what a copy leaves the same: the stream, the count, the first time stamp and the length."""


def repaired_path(run: Path) -> Path:
    return run.with_name(f"{run.stem}_repaired.xdf")


def redundant_one(original: Path, copy: Path) -> Path | None:
    """The file whose samples are all in the other: the original, if they hold the same."""
    try:
        comparison = Entry(("repaired copy", file_state(original), file_state(copy)))
        original_has_more, copy_has_more = comparison.get(lambda: _compare(original, copy))
    except OSError:
        return None
    if not original_has_more:
        return original
    return None if copy_has_more else copy


def _compare(original: Path, copy: Path) -> tuple[bool, bool]:
    """Sizes would not tell: a power cut leaves zeros, and a copy gains footers."""
    in_original = _chunks(original)
    in_copy = _chunks(copy)
    return _has_more(original, in_original, in_copy), _has_more(copy, in_copy, in_original)


def _chunks(path: Path) -> _Chunks:
    try:
        streams = index_xdf(path).streams
    except DeskError:
        return {}
    chunks: _Chunks = {}
    for stream_id, stream in streams.items():
        rows = zip(stream.samples, stream.counts, stream.first_stamps, strict=True)
        for place, count, stamp in rows:
            key = (stream_id, count, repr(stamp), place.end - place.content)
            chunks.setdefault(key, []).append((stream.header, place))
    return chunks


def _has_more(path: Path, own: _Chunks, other: _Chunks) -> bool:
    """A chunk that cannot be decoded does not count, as no repair would copy it."""
    extra = (chunk for key, alike in own.items() for chunk in alike[len(other.get(key, [])) :])
    with path.open("rb") as file:
        for header, place in extra:
            file.seek(place.content)
            with contextlib.suppress(ValueError):
                if len(unpack_samples(header, file.read(place.end - place.content), 0.0).times):
                    return True
    return False
