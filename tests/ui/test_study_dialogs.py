"""Training on runs of several protocols, and withdrawing a participant."""

import shutil

import pytest
from support import STORED

from bci_desk.ui.dialogs.models import LastTraining, TrainDialog
from bci_desk.ui.dialogs.withdrawal import WithdrawalDialog, offer_withdrawal
from bci_desk.ui.widgets import ticked


def test_training_takes_every_protocol_that_fits_and_names_the_rest(open_desk, tmp_path):
    runs = [tmp_path / f"{name}.xdf" for name in ("cursor", "closed loop", "corridor")]
    for number, path in enumerate(runs, 1):
        shutil.copy(STORED / f"run-{number}.xdf", path)
    drive = open_desk()
    dialog = TrainDialog(drive.window, drive.desk, LastTraining(), runs)
    assert set(ticked(dialog.sources)) == set(runs[:2])
    assert "1 run of corridor" in dialog.left_out.text()
    drive.pick(dialog.task, "corridor")
    assert ticked(dialog.sources) == runs[2:] and "1 run of cursor" in dialog.left_out.text()


@pytest.mark.slow
def test_a_withdrawal_is_listed_and_must_be_confirmed(open_desk, tmp_path):
    run = shutil.copy(STORED / "run-1.xdf", tmp_path / "pilot.xdf")
    drive = open_desk()
    window, finished = drive.window, []
    offer_withdrawal(window, window, "sim99", lambda: finished.append(True))
    drive.until(lambda: window.findChild(WithdrawalDialog))
    dialog = window.findChild(WithdrawalDialog)
    assert "pilot.xdf" in dialog.listing.toPlainText()
    drive.click(dialog.ok)
    assert "Type the code" in dialog.problem.text() and run.exists()
    drive.qtbot.keyClicks(dialog.typed, "SIM99")
    drive.click(dialog.ok)
    drive.until(lambda: finished)
    assert "sim99 is withdrawn" in drive.message and not run.exists()
