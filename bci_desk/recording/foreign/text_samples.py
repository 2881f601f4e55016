"""Samples that are written as text, read in pieces."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bci_desk.core.errors import DeskError
from bci_desk.core.types import Matrix, Vector

_BLOCK = 1 << 15
_LONGEST_LINE = 1 << 20
_BOM = b"\xef\xbb\xbf"


@dataclass(frozen=True)
class Layout:
    n_channels: int
    skipped_lines: int = 0
    skipped_columns: int = 0
    decimal_comma: bool = False

    def spaced(self, text: bytes) -> bytes:
        """With decimal points, and with only spaces between the numbers."""
        text = text.removeprefix(_BOM).replace(b", ", b" ").replace(b";", b" ")
        return text.replace(b",", b"." if self.decimal_comma else b" ")


def _numbers(path: Path, words: list[bytes] | list[list[bytes]]) -> Matrix:
    try:
        return np.array(words, float)
    except ValueError as error:
        raise DeskError(f"{path} holds text where a sample should be ({error}).") from error


class SampleLines:
    """One sample a line. Further columns are ignored, and so is a last line that is cut off."""

    def __init__(self, path: Path, layout: Layout) -> None:
        self._path, self._layout = path, layout
        self.n_samples = sum(1 for _ in self._rows())

    def pieces(self, step: int) -> Iterator[Matrix]:
        rows = self._rows()
        while piece := list(itertools.islice(rows, min(step, _BLOCK // 8))):
            yield _numbers(self._path, piece)

    def _rows(self) -> Iterator[list[bytes]]:
        layout, short = self._layout, 0
        with self._path.open("rb") as file:
            lines = enumerate(iter(lambda: file.readline(_LONGEST_LINE), b""), 1)
            for number, line in itertools.islice(lines, layout.skipped_lines, None):
                if not (words := layout.spaced(line).split()):
                    continue
                if short:
                    raise DeskError(
                        f"{self._path}, line {short}: it has fewer than {layout.n_channels} values."
                    )
                row = words[layout.skipped_columns :][: layout.n_channels]
                if len(row) == layout.n_channels:
                    yield row
                else:
                    short = number


class ChannelLines:
    """One channel a line. Such a line is too long to hold, so all are read side by side."""

    def __init__(self, path: Path, layout: Layout) -> None:
        self._path, self._layout = path, layout
        spans = itertools.islice(self._lines(), layout.skipped_lines, None)
        self._spans = list(itertools.islice(spans, layout.n_channels))
        counts = {sum(map(len, self._words(*span))) for span in self._spans}
        if len(self._spans) < layout.n_channels or len(counts) > 1:
            raise DeskError(
                f"{path} is too short: it must have {layout.n_channels} lines of equally many "
                "samples. Copy or export it again."
            )
        self.n_samples = counts.pop()

    def pieces(self, step: int) -> Iterator[Matrix]:
        lines = [self._words(*span) for span in self._spans]
        held: list[Vector] = [np.empty(0)] * len(lines)
        for start in range(0, self.n_samples, step):
            n = min(step, self.n_samples - start)
            for k, line in enumerate(lines):
                while len(held[k]) < n:
                    held[k] = np.append(held[k], _numbers(self._path, next(line)))
            yield np.column_stack([own[:n] for own in held])
            held = [own[n:] for own in held]

    def _lines(self) -> Iterator[tuple[int, int]]:
        """Where each line that is not empty starts and ends."""
        with self._path.open("rb") as file:
            start, filled = 0, False
            while block := file.readline(_BLOCK):
                filled = filled or not block.isspace()
                if block.endswith(b"\n"):
                    if filled:
                        yield start, file.tell()
                    start, filled = file.tell(), False
            if filled:
                yield start, file.tell()

    def _words(self, start: int, end: int) -> Iterator[list[bytes]]:
        rest, to_skip = b"", self._layout.skipped_columns
        for position in range(start, end, _BLOCK):
            with self._path.open("rb") as file:  # a cap can have more lines than files may be open
                file.seek(position)
                text = self._layout.spaced(rest + file.read(min(_BLOCK, end - position)))
            words = text.split()
            is_cut = position + _BLOCK < end and not text[-1:].isspace()
            rest = words.pop()[-_BLOCK:] if is_cut else b""
            yield words[to_skip:]
            to_skip = max(to_skip - len(words), 0)
