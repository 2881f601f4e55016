"""What the desk offers for this computer's ports and system."""

from types import SimpleNamespace

from bci_desk.session import doctor, systems
from bci_desk.session.settings import load_settings
from bci_desk.ui.dialogs.setup import SetupDialog


def test_a_cedrus_box_is_chosen_in_set_up_and_remembered(open_desk):
    drive = open_desk()
    dialog = SetupDialog(drive.window, drive.desk)
    drive.pick(dialog.port_kind, "Cedrus")
    assert dialog.display().trigger_port == ""
    dialog.port.setText("COM4")
    dialog.apply()
    assert load_settings().display.trigger_port == "cedrus:COM4"
    again = SetupDialog(drive.window, drive.desk)
    assert (again.port_kind.currentText(), again.port.text()) == ("Cedrus box", "COM4")


def test_a_mac_records_and_refuses_the_desks_own_tasks(open_desk, monkeypatch):
    monkeypatch.setattr(systems, "sys", SimpleNamespace(platform="darwin"))
    drive = open_desk()
    page = drive.window.participant
    page.code.setEditText("P1")
    drive.press("Next: Signals")
    assert "do not run on a Mac" in drive.message
    assert drive.window.page is page
    assert doctor._screens() == [(doctor.NOTE, drive.message)]
    drive.pick(page.protocol, "record only")
    drive.press("Next: Signals")
    assert drive.window.page is drive.window.signals
