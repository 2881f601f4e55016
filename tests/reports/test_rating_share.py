"""A share of ratings that the experimenter chose reaches the table and the methods."""

from made_runs import write_run
from other_labs import person

from bci_desk.recording.log_entries import RatingShare
from bci_desk.recording.study import run_path
from bci_desk.reports.group.methods import schedule_text
from bci_desk.reports.group.tasks import tasks_of
from bci_desk.reports.study import Study
from bci_desk.reports.trial_table import study_table
from bci_desk.streams.events import Event

AMPLIFIER = person(n_trials=6).amplifier()
START = AMPLIFIER[1].times[0]


def record(study, code, log):
    details = []
    for number, phase in enumerate(("calibration", "online"), 1):
        known = {"trial": number, "block": 1, "phase": phase}
        details += [
            Event("stimulus/cap", START + 2 * number, known),
            Event("response/cap", START + 2 * number + 0.5, known | {"rt": 0.5, "correct": True}),
            Event("trial/end", START + 2 * number + 1, known),
        ]
    path = run_path(study, code, 1, "task", 1)
    path.parent.mkdir(parents=True)
    write_run(
        path, AMPLIFIER, details=details, protocol={"name": "task"}, participant=code, log=log
    )


def test_the_table_and_the_methods_have_the_chosen_share(tmp_path):
    record(tmp_path, "P1", [RatingShare.of(0.1, START).to_event()])
    record(tmp_path, "P2", [])
    study = Study.as_known(tmp_path)
    table = study_table(study)
    assert [row["rating_share"] for row in table.rows] == [None, 0.1, None, None]
    (task,) = tasks_of(study, table)
    assert "In 1 of the 2 runs, the experimenter chose" in schedule_text(task)
    assert "a random 10%" in schedule_text(task)
