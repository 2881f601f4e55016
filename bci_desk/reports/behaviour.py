"""What participants did, apart from any decoding."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np
from scipy import stats

from bci_desk.evaluation import being_right, metacognition, tables
from bci_desk.evaluation.signal_detection import sensitivity
from bci_desk.evaluation.tables import Table
from bci_desk.online.scores import defined_mean, show
from bci_desk.online.scores import metacognition as paper_measures
from bci_desk.online.trials import LabelledTrial, Outcome, online_only
from bci_desk.reports import figures
from bci_desk.reports.page import Section

PAPER_LEAST_ACCURACY = 0.56
"""With few people, the paper's own limit stands in for two standard deviations."""
_FEWEST_FOR_SPREAD = 5
_PAPER_MEASURES_MEANING = (
    "MCA is the median closeness of confidence to correctness (1 or 0), and cΔ the mean confidence "
    "of correct decisions minus that of wrong ones: higher is better. The calibration offset is "
    "the distance of mean confidence from accuracy: lower is better."
)
Trials = Sequence[LabelledTrial]


def behaviour_sections(people: Mapping[str, Trials], rated: bool) -> list[Section]:
    sections = [Section("Behaviour", table=_table("participant", people, rated))]
    if rated:
        found = exclusion_flags(people)
        text = "Fernandez-Vargas et al. (2021) would have excluded these. They are kept here."
        none = (
            "Nobody meets the exclusion criteria of Fernandez-Vargas et al. (2021), where "
            "they can be tested."
        )
        sections.append(Section("Exclusion flags", [text if found else none], facts=found))
    return sections


def metacognition_sections(
    sources: Mapping[str, metacognition.People], paper_table: Table
) -> list[Section]:
    """The field's measures, and then those of Fernandez-Vargas et al."""
    table = metacognition.summary_table(sources)
    notes = [metacognition.NOTE if table else "", metacognition.missing_text(sources)]
    paper_notes = [tables.PAPER_MEASURES_NOTE, _PAPER_MEASURES_MEANING] if paper_table else []
    return [
        Section(metacognition.TITLE, notes, table),
        Section(tables.PAPER_MEASURES, paper_notes, paper_table),
    ]


def run_metacognition_sections(outcomes: Sequence[Outcome]) -> list[Section]:
    reported = {("", ""): sensitivity(metacognition.reported_decisions(outcomes))}
    online = online_only(outcomes)
    sources = metacognition.sources_of(reported, {"the model": {"": online}})
    return metacognition_sections(sources, tables.named_rows(paper_measures(online)))


def being_right_section(methods: Mapping[str, being_right.People]) -> Section:
    """The figure is of the first method."""
    if not (table := being_right.table(methods)):
        return Section(being_right.TITLE)
    figure = figures.reliability_figure(being_right.reliability(next(iter(methods.values()))))
    return Section(being_right.TITLE, [being_right.NOTE], table, figures=[figure])


def blocks_section(outcomes: Sequence[Outcome], rated: bool) -> Section:
    """Where tiring or a change of strategy shows. Empty for a single block."""
    blocks: dict[str, list[Outcome]] = {}
    for outcome in outcomes:
        blocks.setdefault(str(outcome.block), []).append(outcome)
    return Section("By block", table=_table("block", blocks, rated) if len(blocks) > 1 else [])


def _table(by: str, groups: Mapping[str, Trials], rated: bool) -> Table:
    header = [by, "trials", "not decoded", "correct", "median rt (s)"]
    header += ["mean rating", "sure"] if rated else ["classes"]
    rows = [header, *([name, *_row(trials, rated)] for name, trials in groups.items())]
    columns = [column for column in zip(*rows, strict=True) if set(column[1:]) != {"n/a"}]
    return [list(row) for row in zip(*columns, strict=True)]


def _percent(values: list[float]) -> str:
    return f"{defined_mean(values):.0%}" if values else "n/a"


def _row(trials: Trials, rated: bool) -> list[str]:
    times = [t.rt for t in trials if t.rt is not None]
    labels = [t.label for t in trials if t.label is not None]
    labels += [t.answer for t in trials if t.label is None and t.answer is not None]
    row = [str(len(trials)), str(sum(bool(t.reason) for t in trials))]
    row += [
        _percent([t.correct for t in trials if t.correct is not None]),
        show(float(np.median(times or np.nan))),
    ]
    if rated:
        return [
            *row,
            _percent([float(label) for label in labels]),
            _percent([label == 1 for label in labels]),
        ]
    return [*row, ", ".join(f"{n} {name}" for name, n in sorted(Counter(labels).items()))]


def exclusion_flags(people: Mapping[str, Trials]) -> list[tuple[str, str]]:
    """Who Fernandez-Vargas et al. (2021), section 2.2, would have left out, and why."""
    known = {
        person: [t.correct for t in trials if t.correct is not None]
        for person, trials in people.items()
    }
    accuracies = {person: float(np.mean(found)) for person, found in known.items() if found}
    values = np.array(list(accuracies.values()))
    least = (
        values.mean() - 2 * values.std(ddof=1)
        if len(values) >= _FEWEST_FOR_SPREAD
        else PAPER_LEAST_ACCURACY
    )
    found = []
    for person, accuracy in accuracies.items():
        if accuracy < least:
            found.append((person, f"accuracy is {accuracy:.1%}, below {least:.1%}"))
        if (p := _rank_sum_p(people[person])) > 0.05:
            found.append(
                (person, f"confidence does not differ between right and wrong (p = {p:.2f})")
            )
    return found


def _rank_sum_p(trials: Trials) -> float:
    groups = [
        [t.label for t in trials if t.correct is side and t.label is not None]
        for side in (True, False)
    ]
    return float(stats.ranksums(*groups).pvalue) if all(groups) else np.nan
