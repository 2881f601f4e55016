"""For each person: what was read, and what became of every trial."""

from collections import Counter
from collections.abc import Iterable, Sequence

from bci_desk.core.text import counted
from bci_desk.datasets.cohort import Cohort, usable
from bci_desk.features.recipe import TABLE
from bci_desk.online.trials import Day, LabelledTrial
from bci_desk.recording.choices import quoted
from bci_desk.streams.montage import Montage

_MOST_NAMED = 10


def describe_source(
    name: str, markers: Sequence[str], montage: Montage, wanted: Sequence[str]
) -> str:
    """``wanted`` are the recipe's channels; none if it takes whatever the cap has."""
    groups: dict[str, list[str]] = {"EEG": [], "EOG": [], "reference": [], "bad": [], "unused": []}
    for channel in montage.channels:
        kind = {"eeg": "EEG", "eog": "EOG", "reference": "reference"}.get(channel.role, "unused")
        if channel.role == "eeg" and wanted and channel.label not in wanted:
            kind = "unused"
        if channel.label not in markers:
            groups["bad" if channel.bad else kind].append(channel.label)
    listed = (f"{len(own)} {kind} ({_some(own)})" for kind, own in groups.items() if own)
    return f'stream "{name}"; markers from {quoted(markers)}; channels: {", ".join(listed)}'


def _some(labels: list[str]) -> str:
    shown = labels if len(labels) <= _MOST_NAMED else [*labels[:4], "...", labels[-1]]
    return ", ".join(shown)


def account_of(cohorts: Iterable[Cohort]) -> str:
    """Once for each recipe, since recipes differ in the trials that they can decode."""
    distinct = {cohort.recipe: cohort for cohort in cohorts}
    parts = []
    for recipe, cohort in distinct.items():
        lines = []
        for person in cohort.participants:
            lines += _lines(person, cohort.days_of(person), recipe.name == TABLE)
        heading = [f"With {recipe.describe()}:"] if len(distinct) > 1 else []
        parts.append("\n".join([*heading, *lines]))
    return "\n\n".join(parts)


def _lines(person: str, days: list[Day], is_table: bool) -> list[str]:
    trials = [trial for day in days for trial in day.trials]
    n_decoded = sum(trial.features is not None for trial in trials)
    is_unrated = n_decoded > 0 and all(trial.label is None for trial in trials)
    used = f"{n_decoded} with no rating or class" if is_unrated else f"{len(usable(trials))} used"
    doubtful = (trial for trial in trials if trial.features is None or not is_unrated)
    causes = Counter(filter(None, map(_why_dropped, doubtful)))
    why = "; ".join(f"{n}: {cause}" for cause, n in causes.most_common())
    counts = (
        f"Participant {person}: {counted(len(trials), 'trial')} found, {used}, "
        f"{causes.total()} dropped{f' ({why})' if why else ''}."
    )
    sources = dict.fromkeys(source for day in days for source in day.sources)
    if is_table:
        return [f"{counts} From {', '.join(sources)}."]
    return [counts, *(f"  {source}" for source in sources)]


def _why_dropped(trial: LabelledTrial) -> str:
    if trial.features is None:
        return trial.reason or "it has no features"
    return "it has no rating or class" if trial.label is None else ""
