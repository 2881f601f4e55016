"""The report's first screen: who took part, the main results, and what was left out."""

from collections.abc import Sequence

from bci_desk.evaluation import group_tables
from bci_desk.evaluation.contrasts import contrast
from bci_desk.evaluation.statistics import over_people
from bci_desk.evaluation.tables import Table
from bci_desk.online.scores import NMSE
from bci_desk.reports.group import predictions
from bci_desk.reports.group.comparisons import Comparison
from bci_desk.reports.group.measures import MAIN, Measure, mean_cells, with_count
from bci_desk.reports.group.online import NOT_LIVE
from bci_desk.reports.group.predictions import BASELINE, MODEL
from bci_desk.reports.group.results import Results
from bci_desk.reports.page import Section
from bci_desk.reports.study_verdicts import StudyVerdicts

_MOST_CONTRASTS = 5


def summary_section(
    tasks: Sequence[Results], facts: list[tuple[str, str]], verdicts: StudyVerdicts
) -> Section:
    verdict = Section(group_tables.TITLE, [verdicts.note], verdicts.table)
    behaviour = Section("Behaviour, with 95% intervals", table=_behaviour_table(tasks))
    return Section("Summary", facts=facts, parts=[verdict, behaviour, _live_section(tasks)])


def _behaviour_table(tasks: Sequence[Results]) -> Table:
    """Each task, and below it the contrasts of as many factors as there is room for."""
    shown = [measure for measure in MAIN if any(measure in own.behaviour for own in tasks)]
    if not shown:
        return []
    rows = [["", "people", *(measure.name for measure in shown)]]
    room = _MOST_CONTRASTS
    for results in (own for own in tasks if own.behaviour):
        n_people = len(results.task.people)
        cells = mean_cells(results.behaviour, shown, n_people)
        rows.append([results.task.name, str(n_people), *cells])
        for comparison in results.comparisons:
            if len(comparison.pairs) <= room:
                room -= len(comparison.pairs)
                contrasts = (_contrast_row(comparison, *pair, shown) for pair in comparison.pairs)
                rows += filter(None, contrasts)
    return rows


def _contrast_row(
    comparison: Comparison, first: str, second: str, shown: list[Measure]
) -> list[str]:
    contrasts = comparison.contrasts(first, second)
    counts = {
        measure: own.n_first if comparison.paired else own.n_first + own.n_second
        for measure, own in contrasts.items()
    }
    if not counts:
        return []
    n_people = max(counts.values())
    cells = {
        measure: with_count(measure.show_difference(own.difference), counts[measure], n_people)
        for measure, own in contrasts.items()
    }
    name = f"\N{EM SPACE}{second} − {first}"
    return [name, str(n_people), *(cells.get(measure, "") for measure in shown)]


def _live_section(tasks: Sequence[Results]) -> Section:
    rows = [_live_row(results) for results in tasks if results.live]
    header = ["", "people", "score", "model", "baseline", "best rival", "model − best rival"]
    without = [own.task.name for own in tasks if not predictions.live_trials(own.task.trials)]
    if without and len(without) == len(tasks):
        notes = [NOT_LIVE]
    else:
        notes = [f"No prediction was made during the runs of {name}." for name in without]
    return Section("Live predictions", [" ".join(notes)], [header, *rows] if rows else [])


def _live_row(results: Results) -> list[str]:
    main = next(iter(results.live.values())).main
    measure = predictions.score_measure(main)
    predictors = predictions.by_predictor(results.live)
    means = {name: over_people(people.values()) for name, people in predictors.items()}
    better = "lower" if main == NMSE else "higher"
    row = [results.task.name, str(len(results.live)), f"{main} ({better} is better)"]
    row.append(measure.show(means[MODEL]))
    if BASELINE not in means:
        return [*row, "", "", ""]
    rivals = {name: mean.value for name, mean in means.items() if name != MODEL}
    best = (min if main == NMSE else max)(rivals, key=lambda name: rivals[name])
    lead = contrast(predictors[best], predictors[MODEL]).difference
    shown = [f"{rivals[BASELINE]:.3f}", f"{best}: {rivals[best]:.3f}"]
    return [*row, *shown, measure.show_difference(lead)]
