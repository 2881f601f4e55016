"""What happened during a task's runs: behaviour, the questions and the live predictions."""

import numpy as np

from bci_desk.evaluation import metacognition
from bci_desk.evaluation.statistics import Estimate, over_people
from bci_desk.online.scores import show
from bci_desk.online.trials import LabelledTrial
from bci_desk.reports.behaviour import exclusion_flags
from bci_desk.reports.behaviour_table import TrialRow
from bci_desk.reports.group import measures, predictions
from bci_desk.reports.group.comparisons import combinations_section, comparison_section
from bci_desk.reports.group.measures import GroupValues
from bci_desk.reports.group.methods import schedule_text
from bci_desk.reports.group.results import Results
from bci_desk.reports.group.tasks import Task, Trials, grouped
from bci_desk.reports.page import Section

NOT_LIVE = "No prediction was made during these runs."
_BY_PERSON = (*measures.MAIN, measures.D_PRIME)
_LIVE_NOTE = (
    "These predictions were made and logged during the runs, each before its trial's answer. The "
    "baseline and the controls come from a replay of the same trials."
)
_BEHAVIOUR_NOTE = "These are of the answered trials of all days, in calibration and online."
_FLAGS_NOTE = "Fernandez-Vargas et al. (2021) would have excluded these people. They are kept here."


def online_section(results: Results) -> Section:
    task = results.task
    live = predictions.live_trials(task.trials)
    parts = [
        _behaviour_section(results),
        _live_section(results) if live else Section(""),
        predictions.decoded_section(live, task),
        *(comparison_section(comparison, task) for comparison in results.comparisons),
        combinations_section(task),
        _people_section(results),
    ]
    opening = f"{schedule_text(task)} {'' if live else NOT_LIVE}"
    return Section(f"What happened online: {task.name}", [opening], parts=parts)


def _behaviour_section(results: Results) -> Section:
    task = results.task
    answers = measures.by_person(
        task.trials, lambda own: measures.question_values(own, task.questions)
    )
    values = results.behaviour | answers
    if not values:
        return Section("")
    rows = [
        [measure.name, measure.show(over_people(people.values())), str(len(people))]
        for measure, people in values.items()
    ]
    notes = [_BEHAVIOUR_NOTE] if results.behaviour else []
    if measures.D_PRIME in values:
        notes.append(metacognition.NOTE)
    if not task.classes:
        notes.append(_why_no_m_ratio(task))
    questions = task.questions.items()
    asked = [(own.name, own.text) for column, own in questions if grouped(task.trials, column)]
    header = ["", "mean (95% interval)", "people"]
    return Section("Behaviour", [" ".join(notes)], [header, *rows], facts=asked)


def _why_no_m_ratio(task: Task) -> str:
    people = grouped(measures.counted_trials(task.trials), "participant").values()
    reasons = metacognition.reasons_text([measures.sensitivity_of(own) for own in people])
    return f"There is no M-ratio: {reasons}." if reasons else ""


def _live_section(results: Results) -> Section:
    cards = [setup.card for setup in results.task.setups if setup.card]
    warnings = dict.fromkeys(
        text for card in cards for text in (card.warning, card.control_warning)
    )
    note = " ".join(filter(None, [_LIVE_NOTE, *warnings]))
    return predictions.scores_section("Live predictions", [note], results.live)


def _people_section(results: Results) -> Section:
    task = results.task
    people = grouped(measures.counted_trials(task.trials), "participant")
    flags = [] if task.classes else _flags(people)
    flagged = Section("Exclusion flags", [_FLAGS_NOTE] if flags else [], facts=flags)
    if len(task.people) == 1:
        return flagged
    columns = _by_person_columns(results)
    rows = [["participant", "trials", *(measure.name for measure in columns)]]
    for person, trials in people.items():
        cells = [
            show(values[person].value if person in values else np.nan, measure.digits)
            for measure, values in columns.items()
        ]
        rows.append([person, str(len(trials)), *cells])
    return Section("By participant", table=rows if columns else [], parts=[flagged])


def _by_person_columns(results: Results) -> GroupValues:
    behaviour = results.behaviour.items()
    columns = {measure: people for measure, people in behaviour if measure in _BY_PERSON}
    for person, scores in results.live.items():
        main = predictions.main_scores(scores)
        for predictor in (predictions.MODEL, predictions.BASELINE):
            measure = predictions.main_measure(scores, predictor)
            columns.setdefault(measure, {})[person] = Estimate(main[predictor])
    return columns


def _flags(people: dict[str, list[TrialRow]]) -> list[tuple[str, str]]:
    def labelled(trials: Trials) -> list[LabelledTrial]:
        judged = [trial for trial in trials if trial["correct"] is not None]
        return [
            LabelledTrial(own["trial"], label=own["confidence"], correct=bool(own["correct"]))
            for own in judged
        ]

    return exclusion_flags({person: labelled(trials) for person, trials in people.items()})
