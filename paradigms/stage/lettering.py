"""Words as pictures, drawn with the shipped font.

So a task's words reach the screen in the same way as its stimuli, and look the same on every
computer. PsychoPy's own text depends on the system's fonts, and may silently draw nothing.
"""

import bisect
import functools
import itertools
import math
import re
import unicodedata
from pathlib import Path

from arabic_reshaper import ArabicReshaper
from bidi import get_display
from freetype import Face, FT_Exception
from PIL import Image, ImageColor, ImageDraw, ImageFont

from bci_desk.core import folders
from bci_desk.core.errors import DeskError

_SHIPPED = str(folders.assets() / "fonts" / "DejaVuSans.ttf")
_MARGIN = 2
_WORD = re.compile(r" *[^ ]+(?: [?!:;%»][^ ]*)*")
"""With the signs that some languages set apart by a space."""
_PAUSES = (re.compile(r"(?<=[.?!:,])(?= \w)"), re.compile(r"(?<=[.?!])(?= \w)"))
"""A line ends at a comma, or better with a sentence, wherever that needs no further line."""
_JOIN_ARABIC = ArabicReshaper({"delete_harakat": False, "shift_harakat_position": True}).reshape


def picture_of(text: str, pixels: float, width: float, colour: str) -> Image.Image:
    """Centred lines of at most ``width`` pixels, on a transparent ground."""
    font, lines = _laid_out(text, pixels, width)
    ascent, descent = font.getmetrics()
    widest = round(max(map(font.getlength, lines)) + pixels / 4)
    ink = Image.new("L", (widest + 2 * _MARGIN, len(lines) * (ascent + descent) + 2 * _MARGIN))
    for row, line in enumerate(lines):
        place = (ink.width // 2, _MARGIN + row * (ascent + descent) + ascent)
        ImageDraw.Draw(ink).text(place, line, 255, font, "ms")
    picture = Image.new("RGBA", ink.size, ImageColor.getrgb(colour))
    picture.putalpha(ink)
    return picture


def text_height(text: str, pixels: float, width: float) -> int:
    font, lines = _laid_out(text, pixels, width)
    return len(lines) * sum(font.getmetrics())


@functools.lru_cache(maxsize=256)
def _laid_out(text: str, pixels: float, width: float) -> tuple[ImageFont.FreeTypeFont, list[str]]:
    text = unicodedata.normalize("NFC", text).expandtabs(1)
    font = _font(font_for(text), max(round(pixels), 4))
    lines = [line for paragraph in text.splitlines() for line in _lines(paragraph, font, width)]
    return font, lines


def font_for(text: str) -> str:
    """The shipped font; or, for a script such as Chinese, one of this computer's."""
    letters = frozenset(c for c in text if unicodedata.category(c)[0] not in "CZ")
    return _font_with(letters) if _lacking(_SHIPPED, letters) else _SHIPPED


@functools.lru_cache(maxsize=256)
def _font_with(letters: frozenset[str]) -> str:
    from matplotlib.font_manager import findSystemFonts

    for path in sorted(findSystemFonts(), key=lambda own: (len(own), own)):
        if not _lacking(path, letters):
            return path
    raise DeskError(
        f"No font on this computer has all the letters of a text of the task, such as "
        f'"{min(_lacking(_SHIPPED, letters))}". Install one, or change the text.'
    )


def _lacking(path: str, letters: frozenset[str]) -> frozenset[str]:
    return letters - _letters_in(path)


@functools.lru_cache(maxsize=4)
def _letters_in(path: str) -> frozenset[str]:
    try:
        with Path(path).open("rb") as file:  # FreeType cannot open every name on Windows
            face = Face(file)
        return frozenset(
            chr(code) for code, glyph in face.get_chars() if glyph and face.is_scalable
        )
    except (OSError, FT_Exception):
        return frozenset()


@functools.lru_cache(maxsize=32)
def _font(path: str, pixels: int) -> ImageFont.FreeTypeFont:
    # The other layout needs a library that only some computers have.
    return ImageFont.truetype(path, pixels, layout_engine=ImageFont.Layout.BASIC)


def _lines(paragraph: str, font: ImageFont.FreeTypeFont, width: float) -> list[str]:
    """It breaks the lines first, or a right-to-left text would begin on its last line."""
    strong = (kind for c in paragraph if (kind := unicodedata.bidirectional(c)) in ("L", "R", "AL"))
    direction = "L" if next(strong, "L") == "L" else "R"
    parts = []
    for word in _WORD.findall(_JOIN_ARABIC(paragraph)):
        parts += [word] if font.getlength(word) <= width else list(word)
    if len(parts) > 3 and font.getlength("".join(parts[-2:])) <= width:
        parts[-2:] = ["".join(parts[-2:])]  # the last word never stands alone
    lines = _even_lines(parts, font, width)
    for pause in _PAUSES:
        phrases = pause.split("".join(parts))
        if all(" " in own.strip() and font.getlength(own) <= width for own in phrases):
            lines = min(_even_lines(phrases, font, width), lines, key=len)
    return [str(get_display(line.strip(), base_dir=direction)) for line in lines]


def _even_lines(parts: list[str], font: ImageFont.FreeTypeFont, width: float) -> list[str]:
    """The narrowest width that needs no further line makes the lines about equally long."""
    lengths = [font.getlength(part) for part in parts]
    n_lines = len(_line_starts(lengths, width))
    narrowest = bisect.bisect_left(
        range(math.ceil(width)), True, key=lambda own: len(_line_starts(lengths, own)) <= n_lines
    )
    starts = _line_starts(lengths, min(narrowest, width))
    return ["".join(parts[start:stop]) for start, stop in itertools.pairwise([*starts, None])]


def _line_starts(lengths: list[float], width: float) -> list[int]:
    starts = [0]
    used = 0.0
    for index, length in enumerate(lengths):
        if used and used + length > width:
            starts.append(index)
            used = 0.0
        used += length
    return starts
