"""The report's first screen: who took part, the main results, and what was left out."""

from collections.abc import Sequence

from bci_desk.evaluation.contrasts import contrast
from bci_desk.evaluation.statistics import over_people
from bci_desk.evaluation.tables import Table
from bci_desk.online.scores import NMSE
from bci_desk.reports.group import predictions
from bci_desk.reports.group.comparisons import Comparison
from bci_desk.reports.group.measures import MAIN, Measure
from bci_desk.reports.group.online import NOT_LIVE
from bci_desk.reports.group.predictions import BASELINE, MODEL
from bci_desk.reports.group.results import Results
from bci_desk.reports.page import Section


def summary_section(tasks: Sequence[Results], facts: list[tuple[str, str]]) -> Section:
    over = "people" if any(len(own.task.people) > 1 for own in tasks) else "trials"
    behaviour = Section(f"Behaviour, with 95% intervals over {over}", table=_behaviour_table(tasks))
    return Section("Summary", facts=facts, parts=[behaviour, _live_section(tasks)])


def _behaviour_table(tasks: Sequence[Results]) -> Table:
    """Each task, and below it each contrast of two days or of two conditions."""
    shown = [measure for measure in MAIN if any(measure in own.behaviour for own in tasks)]
    if not shown:
        return []
    rows = [["", "people", *(measure.name for measure in shown)]]
    for results in (own for own in tasks if own.behaviour):
        n_people = len(results.task.people)
        cells = []
        for measure in shown:
            people = results.behaviour.get(measure, {})
            mean = measure.show(over_people(people.values()))
            cells.append(_with_count(mean, len(people), n_people))
        rows.append([results.task.name, str(n_people), *cells])
        for comparison in results.comparisons:
            rows += _contrast_rows(comparison, shown)
    return rows


def _contrast_rows(comparison: Comparison, shown: list[Measure]) -> Table:
    if len(comparison.levels) > 2:
        return []
    first, second = comparison.levels
    contrasts = comparison.contrasts(first, second)
    counts = {
        measure: own.n_first if comparison.paired else own.n_first + own.n_second
        for measure, own in contrasts.items()
    }
    if not counts:
        return []
    n_people = max(counts.values())
    cells = [
        _with_count(
            measure.show_difference(contrasts[measure].difference), counts[measure], n_people
        )
        if measure in contrasts
        else ""
        for measure in shown
    ]
    return [[f"\N{EM SPACE}{second} − {first}", str(n_people), *cells]]


def _with_count(cell: str, n_people: int, n_of_row: int) -> str:
    if not n_people:
        return ""
    return cell if n_people == n_of_row else f"{cell}, n = {n_people}"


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
