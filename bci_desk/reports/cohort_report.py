"""The reports of ``evaluate``."""

from collections.abc import Iterable
from itertools import cycle
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from sklearn.manifold import TSNE

from bci_desk.core.text import counted
from bci_desk.core.types import Matrix
from bci_desk.datasets.cohort import Cohort
from bci_desk.decoders.methods import Method, as_method
from bci_desk.evaluation import group_tables, rating_analyses, tables, teams, unrated
from bci_desk.evaluation.leave_one_out import Evaluation
from bci_desk.evaluation.studies import random_tables, shots
from bci_desk.evaluation.studies.random_design import METRICS, Study
from bci_desk.evaluation.studies.shots import Embedding, ShotStudy
from bci_desk.reports import figures
from bci_desk.reports.behaviour import (
    behaviour_sections,
    being_right_section,
    metacognition_sections,
)
from bci_desk.reports.colours import SERIES, group_colour
from bci_desk.reports.erp_sections import cohort_erp_sections
from bci_desk.reports.errp_report import features_section
from bci_desk.reports.figures import as_svg, new_axes
from bci_desk.reports.page import (
    SIMULATED,
    Section,
    features_text,
    method_text,
    score_note,
    software_text,
    write_report,
)
from bci_desk.training.pretraining import unused_features

_FEWEST_TO_MAP = 5
_COLUMNS = 3
_CONFUSION_NOTE = "Each row shows how the trials of one true value were predicted, over everybody."


def write_evaluation_report(evaluation: Evaluation, path: Path) -> None:
    cohort = evaluation.cohort
    sections = [] if unrated.is_all_unrated(evaluation) else _score_sections(evaluation)
    note = unrated.validation_note(evaluation)
    sections.append(Section(unrated.TITLE, [note], unrated.validation_table(evaluation)))
    sections += [
        Section(f"Model: {m.card.title}", facts=m.card.facts()) for m in evaluation.models.values()
    ]
    trained = _methods(evaluation.methods.values(), cohort, evaluation.design.use_rt)
    how = f"{trained} Scores come from {evaluation.describe()}.".strip()
    write_report(path, "Evaluation", _banners(cohort), _with_context(cohort, sections, how))


def _banners(cohort: Cohort) -> list[str]:
    return [SIMULATED] if cohort.simulated else []


def _score_sections(evaluation: Evaluation) -> list[Section]:
    cohort, how = evaluation.cohort, f"Scores come from {evaluation.describe()}."
    coverage = (
        f"Of {m}, the {t}"
        for m in evaluation.outcomes
        if (t := tables.coverage_text(evaluation.mean(m)))
    )
    rivals, claims = tables.rivals_table(evaluation), [tables.CLAIMS_NOTE, tables.eeg_text(cohort)]
    return [
        Section(
            "Scores",
            [how, score_note(cohort.rated), *claims, *coverage, *evaluation.notices],
            tables.method_table(evaluation),
        ),
        _noted(
            group_tables.TITLE,
            group_tables.NOTE,
            group_tables.verdict_table(evaluation.group_verdicts().items()),
        ),
        Section(
            "Beside the rivals",
            [tables.RIVALS_NOTE, tables.friedman_text(evaluation)] if rivals else [],
            rivals,
        ),
        Section(tables.EARLY_NOTE, table=tables.early_table(evaluation)),
        _noted(
            "Median errors", rating_analyses.MEDIAN_NOTE, rating_analyses.median_table(evaluation)
        ),
        Section(
            "Confusion matrices", [_CONFUSION_NOTE], figures=[figures.confusion_figure(evaluation)]
        ),
        _noted(
            "Amplitudes by confidence and response time",
            rating_analyses.AMPLITUDE_NOTE,
            rating_analyses.amplitude_table(cohort),
        ),
        *metacognition_sections(
            tables.confidence_sources(evaluation), tables.paper_measures_table(evaluation)
        ),
        being_right_section(tables.people_by_method(evaluation)) if cohort.rated else Section(""),
        Section("Learning curves", figures=[figures.methods_learning_figure(evaluation)]),
        Section(
            "By participant",
            table=tables.participant_table(evaluation),
            figures=[figures.participants_figure(evaluation)],
        ),
    ]


def _noted(title: str, note: str, table: tables.Table) -> Section:
    return Section(title, [note] if table else [], table)


def write_study_report(study: Study, path: Path) -> None:
    sections = [Section("Design", [random_tables.how(study), score_note(True)])]
    sections += [
        Section(
            m, table=random_tables.metric_table(study, m), figures=[figures.study_figure(study, m)]
        )
        for m in METRICS
    ]
    sections += [
        Section(caption, [note], table) for caption, note, table in random_tables.sections(study)
    ]
    how = f"{_methods(study.methods, study.cohort, study.design.use_rt)} {random_tables.how(study)}"
    sections = _with_context(study.cohort, sections, how)
    write_report(path, "Calibration study", _banners(study.cohort), sections)


def _methods(methods: Iterable[str | Method], cohort: Cohort, use_rt: bool) -> str:
    def text(method: Method) -> str:
        if not method.is_live:
            return method_text(method, {}, ())
        unused = unused_features(method, cohort.recipe, use_rt)
        own = f" Its recipe is {method.recipe} unless another was named." if method.recipe else ""
        return method_text(method, method.estimator().settings(), unused) + own

    return " ".join(text(as_method(method, cohort.rated)) for method in methods)


def _with_context(cohort: Cohort, sections: list[Section], how: str) -> list[Section]:
    """These results, with the data before them, and behaviour, ERPs and methods after them."""
    days = {person: cohort.days_of(person) for person in cohort.participants}
    trials = {person: [t for day in own for t in day.trials] for person, own in days.items()}
    sections.insert(0, Section("Data", tables.heading(cohort)[-1:]))
    sections += behaviour_sections(trials, cohort.rated)
    sections.append(features_section(cohort))
    sections += cohort_erp_sections(cohort)
    health = [
        (f"{day.participant} {day.session}", ". ".join([own.file, *own.facts]) + ".")
        for day in cohort.days
        for own in day.health
    ]
    sections.append(Section("Signal and timing", facts=health))
    counts = counted(len(cohort.days), "day"), counted(len(days), "participant")
    data = f"The data were {' of '.join(counts)}."
    sections.append(Section("Notices from reading the data", cohort.notices))
    sections.append(
        Section("Methods", [" ".join([data, features_text(cohort.recipe), how, software_text()])])
    )
    return sections


def write_shot_report(study: ShotStudy, path: Path) -> None:
    cohort, how = study.cohort, shots.how(study)
    sections = [Section("Design", [how, *study.notices])]
    sections += [
        Section(
            metric[0].upper() + metric[1:],
            table=shots.metric_table(study, metric),
            figures=[_shots_figure(study, metric)],
        )
        for metric in shots.METRICS
    ]
    note = f"{shots.MARGINS}. The bands in the figures are the intervals over participants."
    sections.append(Section("Uncertainty", [note], shots.margins_table(study)))
    if tests := shots.leads_table(study):
        sections.append(Section("Comparisons", [f"{shots.TESTS}."], tests))
    data = f"The data were {len(cohort.days)} days of {len(cohort.participants)} participants."
    inputs = dict.fromkeys(map(features_text, study.recipes))
    sections += [
        _feature_section(study),
        Section("Notices from reading the data", cohort.notices),
        Section("Methods", [" ".join([data, *inputs, how, software_text()])]),
    ]
    write_report(path, "N-shot study", _banners(cohort), sections)


def _shots_figure(study: ShotStudy, metric: str) -> str:
    axes = new_axes("Labelled trials of each class", metric)
    for (row, scores), colour, marker in zip(study.scores.items(), cycle(SERIES), cycle("os^xd")):
        means = scores[:, :, shots.METRICS.index(metric)].mean(axis=0)
        axes.plot(study.design.shots, means, color=colour, marker=marker, ms=4, label=row)
        half = shots.margins(study, row, metric)[0]
        axes.fill_between(
            study.design.shots, means - half, means + half, color=colour, alpha=0.08, lw=0
        )
    axes.set_xticks(study.design.shots)
    return as_svg(axes)


def _feature_section(study: ShotStudy) -> Section:
    title, first = "The networks' features (t-SNE)", next(iter(study.embeddings.values()), None)
    if first is None or len(first.labels) < _FEWEST_TO_MAP:
        return Section(title)
    caption = (
        f"The last hidden layer for {len(first.labels)} scored trials of the first participant "
        f"({first.participant}), with {study.design.shots[-1]} shots. Each panel is mapped on its "
        "own, so only neighbourhoods have a meaning."
    )
    return Section(title, [caption], figures=[_feature_figure(study)])


def _feature_figure(study: ShotStudy) -> str:
    n_rows = -(-len(study.embeddings) // _COLUMNS)
    figure = Figure(figsize=(8, 2.7 * n_rows), layout="constrained")
    for place, (row, embedding) in enumerate(study.embeddings.items(), 1):
        axes = figure.add_subplot(n_rows, min(len(study.embeddings), _COLUMNS), place)
        axes.set(xticks=[], yticks=[])
        axes.set_title(row, fontsize=10)
        _scatter(axes, embedding, study.cohort.classes)
    legend = figure.legend(
        axes.get_lines(), study.cohort.classes, frameon=False, loc="outside right upper"
    )
    for label in legend.get_texts():
        label.set_parse_math(False)  # class names are typed by users
    return as_svg(figure)


def _scatter(axes: Axes, embedding: Embedding, classes: tuple[str, ...]) -> None:
    points = _mapped(embedding.features)
    for name, marker in zip(classes, cycle("o^sxd")):
        own = points[embedding.labels == name]
        axes.plot(*own.T, marker, color=group_colour(name, classes), ms=3, alpha=0.8)


def _mapped(features: Matrix) -> Matrix:
    if not np.ptp(features, axis=0).any():
        return np.zeros((len(features), 2))
    perplexity = min(30.0, (len(features) - 1) / 3)
    tsne = TSNE(perplexity=perplexity, init="random", random_state=0)
    return np.asarray(tsne.fit_transform(features), float)


def write_team_report(study: teams.TeamStudy, path: Path) -> None:
    axes = new_axes("People in the team", "Wrong decisions (%)")
    means = 100 * np.array([study.errors(size).mean(axis=0) for size in study.sizes])
    for rule, own, colour, marker in zip(teams.RULES, means.T, SERIES, "os^x", strict=False):
        axes.plot(study.sizes, own, color=colour, marker=marker, ms=4, label=rule)
    axes.set(xticks=study.sizes, ylim=(0, None))
    cohort, said = study.evaluation.cohort, [teams.NOTE, *teams.pairs_text(study)]
    tasks = [(pool.name, f"{pool.n_people} people vote {pool.pairing}.") for pool in study.pools]
    sections = [
        Section(
            "Errors by the team's size", said, teams.error_table(study), figures=[as_svg(axes)]
        ),
        Section("Which trials were paired", study.notices, facts=tasks),
        Section("Methods", [*tables.heading(cohort)[-1:], f"{teams.how(study)} {software_text()}"]),
    ]
    write_report(path, "Teams", _banners(cohort), sections)
