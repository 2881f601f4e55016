"""The pages of the instructions. The first one also has the task's examples."""

import functools
import re
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from PIL import Image

from bci_desk.protocols.schema import Protocol
from paradigms.prompts import Prompts

if TYPE_CHECKING:
    from paradigms.stage.screen import Screen

Examples = Sequence[tuple[Image.Image, str]]
_PAGE_BREAK = re.compile(r"^\s*-{3,}\s*$", re.MULTILINE)
_SIZE = 0.036
_ROOM = 0.76
_ROOM_ABOVE_EXAMPLES = 0.42


def pages_of(text: str, fits: Callable[[str, int], bool]) -> list[str]:
    """A line of --- ends a page. So does a paragraph's end, where the next one would not fit.

    ``fits`` is asked with a text and the index of its page.
    """
    pages: list[str] = []
    for part in filter(str.strip, _PAGE_BREAK.split(text)):
        first, *paragraphs = re.split(r"\n\s*\n", part.strip())
        pages.append(first)
        for paragraph in paragraphs:
            longer = f"{pages[-1]}\n\n{paragraph}"
            if fits(longer, len(pages) - 1):
                pages[-1] = longer
            else:
                pages.append(paragraph)
    return pages or [""]


def instruct(screen: "Screen", prompts: Prompts, protocol: Protocol, examples: Examples) -> None:
    def fits(text: str, index: int) -> bool:
        room = _ROOM_ABOVE_EXAMPLES if examples and index == 0 else _ROOM
        return screen.height_of(text, _SIZE) <= room

    pages = pages_of(protocol.wording(protocol.words.instructions), fits)
    for index, page in enumerate(pages):
        place = f"{index + 1} / {len(pages)}" if len(pages) > 1 else ""
        draw = functools.partial(_draw_page, screen, page, place, examples if index == 0 else ())
        prompts.prompt(draw, protocol.words.next_page)


def _draw_page(screen: "Screen", text: str, place: str, examples: Examples) -> None:
    y, room = (0.25, _ROOM_ABOVE_EXAMPLES) if examples else (0.04, _ROOM)
    screen.text(text, (0, y), _SIZE, within=(screen.text_width, room))
    screen.text(place, (0, -0.475), 0.024, "#aab2bd")
    step = min(0.55, screen.width / max(len(examples), 1))
    widest = step - 0.05
    for index, (image, caption) in enumerate(examples):
        x = step * (index - (len(examples) - 1) / 2)
        screen.picture(image, min(0.3, widest * image.height / image.width), (x, -0.13))
        screen.text(caption, (x, -0.335), 0.034, within=(step - 0.02, 0.1))
