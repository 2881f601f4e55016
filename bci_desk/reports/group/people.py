"""Who took part, and who and what was left out."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from bci_desk.core.text import counted
from bci_desk.design.definition import Definition
from bci_desk.design.roster import Roster
from bci_desk.evaluation.tables import Table
from bci_desk.recording.rejections import REJECTED
from bci_desk.reports.group.tasks import Task, grouped, run_of, without_practice
from bci_desk.reports.group.wording import listed, participants, without_flags
from bci_desk.reports.page import Section
from bci_desk.reports.participant_fields import ParticipantFields
from bci_desk.reports.study import Study
from bci_desk.reports.trial_columns import Cell, Column

_MOST_NAMED = 3
_RUNS_NOTE = "A run's verdict comes from a replay of its recording."


def who_text(tasks: Sequence[Task], fields: ParticipantFields) -> str:
    """Real and simulated people are counted apart."""
    sentences = []
    for origin in dict.fromkeys(task.origin for task in tasks):
        trials = [trial for task in tasks if task.origin == origin for trial in task.trials]
        people = list(grouped(trials, "participant"))
        runs = counted(len(set(map(run_of, trials))), "run")
        sentences.append(f"{participants(len(people), origin)} took part, in {runs}.")
        for name, column in fields.columns.items():
            values = [fields.of(person).get(name) for person in people]
            if text := _field_text(values, column):
                sentences.append(f"{_titled(name)}: {text}.")
    return " ".join(sentences)


def _titled(column: str) -> str:
    return column.replace("_", " ").capitalize()


def _field_text(values: list[Cell], column: Column) -> str:
    """Free text is not summarised."""
    given = [value for value in values if value is not None]
    numbers = [value for value in given if not isinstance(value, str)]
    if len(numbers) > 1:
        spread = f"SD {np.std(numbers, ddof=1):.1f}, {min(numbers):g} to {max(numbers):g}"
        text = " ".join(f"mean {np.mean(numbers):.1f} {column.unit} ({spread})".split())
    elif numbers:
        text = f"{numbers[0]:g} {column.unit}".strip()
    elif column.levels:
        text = ", ".join(f"{n} {value}" for value, n in Counter(given).most_common())
    else:
        text = ""
    n_missing = len(values) - len(given)
    return f"{text}, not given for {n_missing}" if text and n_missing else text


def unfinished_text(tasks: Sequence[Task], definition: Definition | None) -> str:
    """Who lacks a run that the design plans."""
    if definition is None:
        return ""
    planned = {(day, task) for day, names in enumerate(definition.days, 1) for task in names}
    done: dict[str, set[tuple[int, str]]] = {}
    for task in tasks:
        for trial in task.trials:
            done.setdefault(trial["participant"], set()).add((int(trial["session"]), task.protocol))
    unfinished = [person for person, own in done.items() if not own >= planned]
    if not unfinished:
        return ""
    return f"A planned run is missing for {_named(unfinished, 'participant')}."


def _named(names: list[str], noun: str) -> str:
    return listed(names) if len(names) <= _MOST_NAMED else counted(len(names), noun)


def excluded_people(study: Study, roster: Roster) -> dict[str, str]:
    """The reasons, by code. Those who withdrew are among them."""
    codes = [*study.by_participant(), *roster.participants, *study.notes.withdrawn]
    once = {code.casefold(): code for code in reversed(codes)}
    reasons = {code: study.notes.of_participant(code).excluded for code in sorted(once.values())}
    return {code: reason for code, reason in reasons.items() if reason}


def left_out_runs(study: Study) -> dict[str, str]:
    """The reasons, by file. The runs of excluded people are not listed again."""
    return {
        path.relative_to(study.folder).as_posix(): without_flags(study.why_left_out(path))
        for path, run in study.runs.items()
        if study.why_left_out(path) and not study.notes.of_participant(run.participant).excluded
    }


def left_out_trials(task: Task) -> Counter[str]:
    """How many for each reason, without what was typed after it in brackets."""
    reasons = (trial["left_out"] for trial in without_practice(task.trials))
    return Counter(reason.partition(" (")[0].partition(";")[0] for reason in reasons if reason)


def left_out_text(study: Study, roster: Roster, tasks: Sequence[Task]) -> str:
    people = excluded_people(study, roster)
    runs = left_out_runs(study)
    trials = sum(map(left_out_trials, tasks), Counter[str]())
    sentences = []
    if people:
        reasons = [f"{code} ({reason})" for code, reason in people.items()]
        sentences.append(f"{_named(reasons, 'participant')}.")
    if runs:
        sentences.append(f"{counted(len(runs), 'other run' if people else 'run')}.")
    if trials:
        n_trials = sum(len(without_practice(task.trials)) for task in tasks)
        why = ", ".join(f"{reason}: {n}" for reason, n in trials.most_common())
        sentences.append(f"{trials.total()} of {n_trials} trials ({why}).")
    return " ".join(sentences) or "Nothing."


def left_out_section(study: Study, roster: Roster, tasks: Sequence[Task]) -> Section:
    rows = []
    for task in tasks:
        trials = without_practice(task.trials)
        for reason, n_trials in left_out_trials(task).most_common():
            results = "all but the live scores" if reason == REJECTED else "all results"
            rows.append([task.name, reason, f"{n_trials} of {len(trials)}", results])
        counted_trials = (trial for trial in trials if not trial["left_out"])
        undecoded = Counter(own["undecodable"] for own in counted_trials if own["undecodable"])
        for reason, n_trials in undecoded.most_common():
            rows.append([task.name, reason, f"{n_trials} of {len(trials)}", "the predictions"])
    parts = [
        Section("Participants", facts=list(excluded_people(study, roster).items())),
        Section("Runs", facts=list(left_out_runs(study).items())),
        Section("Trials", table=[["task", "why", "trials", "left out of"], *rows] if rows else []),
    ]
    return Section("What was left out", parts=parts)


def runs_section(study: Study, roster: Roster, fields: ParticipantFields) -> Section:
    header, *rows = study.table()
    runs = _without_empty_columns([header, *([*row[:-1], without_flags(row[-1])] for row in rows)])
    parts = [
        Section("Participants", table=_roster_table(study, roster, fields)),
        Section("Runs", [_RUNS_NOTE], runs),
    ]
    return Section("Who took part", parts=parts)


def _roster_table(study: Study, roster: Roster, fields: ParticipantFields) -> Table:
    if not roster.participants:
        return []
    rows = [
        ["Participant", "Place", "Buttons", "Conditions", *map(_titled, fields.columns), "Notes"]
    ]
    has_swaps = any(member.allotment.swapped for member in roster.participants.values())
    for code, member in roster.participants.items():
        allotment = member.allotment
        buttons = "swapped" if allotment.swapped else "usual"
        orders = "; ".join(", ".join(order) for order in allotment.orders.values())
        excluded = study.notes.of_participant(code).excluded
        entered = [None if excluded else fields.of(code).get(name) for name in fields.columns]
        cells = ["" if value is None else str(value) for value in entered]
        notes = [excluded and "excluded", member.replaces and f"replaces {member.replaces}"]
        row = [code, str(allotment.place), buttons if has_swaps else "", orders, *cells]
        rows.append([*row, "; ".join(filter(None, notes))])
    return _without_empty_columns(rows)


def _without_empty_columns(table: Table) -> Table:
    columns = [column for column in zip(*table, strict=True) if any(column[1:])]
    return [list(row) for row in zip(*columns, strict=True)]
