"""Small pieces of the group report's sentences."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

from bci_desk.core.text import counted

_FLAG = re.compile(r"(?<![\w-])--[a-z]")


def listed(names: Sequence[str]) -> str:
    """As "a, b and c"."""
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else "".join(names)


def participants(n_people: int, origin: str) -> str:
    """As "3 participants", or "1 simulated participant"."""
    return counted(n_people, f"{origin} participant".strip())


def span(numbers: Iterable[int]) -> str:
    """As "24", or "20 to 24"."""
    lowest, *others = sorted(set(numbers))
    return f"{lowest} to {others[-1]}" if others else str(lowest)


def variants(sentences: Iterable[str]) -> str:
    """Of one sentence for each recording. If they differ, each says how many it is about."""
    counts = Counter(sentences)
    if len(counts) == 1:
        return next(iter(counts))
    return " ".join(
        f"{sentence.removesuffix('.')} ({counted(n, 'recording')})."
        for sentence, n in counts.most_common()
        if sentence
    )


def without_flags(message: str) -> str:
    """Without its advice for the command line, which does not apply to a group report."""
    sentences = re.split(r"(?<=\.) ", message)
    return " ".join(sentence for sentence in sentences if not _FLAG.search(sentence))
