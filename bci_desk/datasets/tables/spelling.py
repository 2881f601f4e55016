"""One spelling for a code or class that was typed in several."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence


def plain(text: str) -> str:
    """What two spellings share. 1.0 is how a spreadsheet writes 1."""
    text = " ".join(unicodedata.normalize("NFKC", text).casefold().split())
    return re.sub(r"^(-?\d+)[.,]0+$", r"\1", text).removesuffix(".")


def usual_spellings(cells: Sequence[str]) -> dict[str, str]:
    """For each spelling, the commonest one of the same word."""
    usual: dict[str, str] = {}
    counts = Counter(cells).most_common()
    for cell, _ in counts:
        usual.setdefault(plain(cell), plain(cell) if plain(cell).isdecimal() else cell)
    return {cell: usual[plain(cell)] for cell, _ in counts}


def one_spelling(cells: Sequence[str]) -> list[str]:
    usual = usual_spellings(cells)
    return [usual[cell] for cell in cells]
