"""The desk's window, driven as an experimenter would."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from made_files import marker_stream, write_xdf
from other_labs import person
from PySide6.QtCore import QLockFile, Qt, QTimer
from PySide6.QtWidgets import QLabel, QMessageBox
from support import COUNTED_CAP, breaks_in, load_xdf, quick

from bci_desk.core.types import no_progress
from bci_desk.features.sweep import DisplayFilters, Sweep
from bci_desk.models.library import list_models
from bci_desk.online.loop import OnlineLoop
from bci_desk.protocols.catalogue import find_protocol
from bci_desk.recording.repair import is_closed
from bci_desk.reports.review import review_run
from bci_desk.session import jobs
from bci_desk.session.plan import Assignment, Demo
from bci_desk.session.settings import load_settings
from bci_desk.session.wizard import Step
from bci_desk.simulation.amplifier import PHOTODIODE_CHANNEL, PHOTODIODE_DELAY
from bci_desk.simulation.link import LINKS
from bci_desk.streams.presets import usual_montage
from bci_desk.ui.dialogs.models import TrainDialog
from bci_desk.ui.dialogs.montage_editor import MontageEditor
from bci_desk.ui.dialogs.protocol_editor import ProtocolEditor
from bci_desk.ui.dialogs.reading import AccountDialog
from bci_desk.ui.dialogs.setup import SetupDialog
from bci_desk.ui.pages.run import PlayTableDialog
from bci_desk.ui.traces.view import EEG, Canvas

pytestmark = pytest.mark.slow


class QuickDemo(Demo):
    def shortened(self, file, design=None):
        return quick(file.protocol.name, practice=1, calibration=2, limit=4)


@pytest.mark.whole_run
def test_the_wizard_leads_from_the_signal_check_to_a_report(open_desk, tmp_path):
    drive = open_desk(QuickDemo(find_protocol("corridor"), 4, tmp_path))
    window, desk = drive.window, drive.desk
    drive.press("Next: Signals")
    drive.until(lambda: desk.monitor and desk.monitor.quality)
    (poor,) = desk.monitor.quality.poor
    drive.until(lambda: window.signals.electrodes.advice.text().startswith(f"{poor} is noisy."))
    drive.until(lambda: window.signals.electrodes.table.topLevelItem(0).text(1) == poor)
    drive.press("Next: Calibrate")
    drive.click(window.calibrate.mark)
    for text in ("Start recording", "Start eye calibration", "Back", "Go on", "Start practice"):
        drive.press(text)
    assert "Recording" in window.status.state.text()
    assert "SIMULATED" in window.status.marks.text()
    for text in ("Use this model", "Start calibration", "Collect more"):
        drive.press(text)
    drive.until(lambda: desk.wizard.step is Step.VERDICT and window.calibrate.next.isEnabled())
    assert window.calibrate.headline.text() == "Recommended: collect more"
    assert window.calibrate.next.text() == "Collect more"
    assert "too few" in window.calibrate.text.text()
    claims = window.calibrate.verdict.claims
    drive.until(lambda: sum(cell.isVisible() for cell in claims.findChildren(QLabel)) == 4)
    assert not window.calibrate.verdict.scores.isVisible()
    drive.click(window.calibrate.verdict.statistics.toggle)
    assert window.calibrate.verdict.scores.isVisible()
    drive.press("Go online")
    drive.until(lambda: window.page is window.run and "Trial 5" in window.run.view.detail.text())
    assert window.run.view.latest.text() == f"{desk.run.results.outcomes[5].prediction.value:.0%}"
    drive.until(lambda: window.review.reviews)

    assert not window.errors
    (path,), live = desk.run.files, desk.run.results.listed
    review = review_run(path)
    assert [outcome.phase for outcome in live] == ["calibration"] * 4 + ["online"] * 2
    assert [o.prediction.value for o in review.outcomes] == pytest.approx(
        [o.prediction.value for o in live], abs=1e-9
    )
    assert review.run.info.montage.bad_labels == {poor}
    streams = load_xdf(path)
    assert streams["BCI Desk predictions"]["time_series"][:, 0].tolist() == [5, 6]
    assert ["cue/blink"] in streams["BCI Desk markers"]["time_series"]
    assert "Simulated run" in review.report.read_text(encoding="utf-8")
    assert len(review.trials.read_text(encoding="utf-8").splitlines()) == 7


def test_a_wrong_montage_is_explained_corrected_and_remembered(open_desk, processes):
    labels = [
        "Trig1",
        *(f"{bank}{n}" for bank in "AB" for n in range(1, 33)),
        *(f"EX{n}" for n in range(1, 9)),
    ]
    amplifier = processes.amplifier(
        channels=[[label, "EEG", "microvolts"] for label in labels], offset=20_000
    )
    drive = open_desk()
    window = drive.window
    window.participant.code.setEditText("../P1")
    drive.press("Next: Signals")
    assert "letters" in drive.message
    window.participant.code.setEditText("P1")
    drive.press("Next: Signals")
    drive.press("Next: Calibrate")
    assert "No amplifier" in drive.message
    drive.pick(window.signals.amplifier, amplifier.name)
    drive.until(lambda: drive.desk.monitor.quality)
    drive.press("Next: Calibrate")
    drive.press("Start recording")
    assert 'A1 to B32: choose the "BioSemi 64" montage' in drive.message
    assert drive.desk.run is None

    window.go_to("Signals")
    drive.pick(window.signals.montage, "actiCHamp")
    assert "does not fit" in drive.message
    drive.pick(window.signals.montage, "BioSemi 64")
    editor = MontageEditor(window, drive.desk)
    editor.show()
    editor.table.item(1, 1).setText("cz")
    drive.click(editor.ok)
    assert 'two electrodes are labelled "Cz"' in editor.problem.text()
    editor.table.item(1, 1).setText("nz")
    drive.click(editor.ok)
    assert usual_montage(drive.desk.monitor.header).channels[1].label == "Nz"
    drive.until(lambda: window.traces.view.sweep and window.traces.view.sweep.columns_done > 50)
    assert drive.desk.monitor.labels[-3:] == ["O2", "VEOG", "HEOG"]
    assert 0 < np.nanmax(window.traces.view.sweep.high) < 1000


@pytest.mark.whole_run
@pytest.mark.extended
def test_listen_only_decodes_a_replayed_recording_as_evaluate_does(
    open_desk, processes, data, cli, home, tmp_path
):
    import mne

    from bci_desk.datasets.sources import load_cohort, options_for
    from bci_desk.models.model_file import load_model
    from bci_desk.online.loop import Schedule

    *others, own = sorted((data / "p300").glob("*.edf"))
    path = home / "models" / "p300.bcimodel"
    assert (
        cli("train", *others, "--events", "target", "nontarget", "--jobs", 1, "--out", path)[0] == 0
    )
    raw = mne.io.read_raw(own, verbose="error")
    first = raw.annotations.onset[0]
    # A quiet start, so that the run is under way before the first marker.
    raw.crop(max(first - 1, 0), first + 6).load_data(verbose="error")
    lead = mne.io.RawArray(
        np.repeat(raw.get_data()[:, :1], 12 * 250, axis=1), raw.info, verbose="error"
    )
    mne.concatenate_raws([lead, raw], verbose="error").save(
        short := tmp_path / "sub-05_raw.fif", verbose="error"
    )
    processes.desk("replay", short)

    drive = open_desk()
    drive.window.participant.code.setEditText("P5")
    drive.pick(drive.window.participant.protocol, "listen only")
    drive.press("Next: Signals")
    drive.pick(drive.window.signals.amplifier, "sub-05_raw (EEG")
    drive.until(lambda: drive.desk.monitor.live)
    for text in ("Next: Calibrate", "Use this model", "Start recording"):
        drive.press(text)
    drive.until(lambda: drive.desk.run.results.answered >= 20)
    assert "probability of target" in drive.window.run.view.detail.text()
    drive.desk.run.end()
    drive.until(lambda: drive.window.review.reviews)

    model, live = load_model(path), [o.prediction.level for o in drive.desk.run.results.listed[:20]]
    offline = OnlineLoop(model).play(load_cohort([short], options_for(model)).days, Schedule(0))
    assert live == pytest.approx([o.prediction.level for o in list(offline)[:20]], abs=0.02)
    assert live == pytest.approx(
        [o.prediction.level for o in review_run(drive.desk.run.files[0]).outcomes[:20]]
    )


def test_a_table_plays_through_the_online_view(open_desk, tmp_path):
    rng = np.random.default_rng(0)
    rows = [
        f"<b>p{person},{rt:.3f},{np.clip(1.3 - rt / 2, 0, 1):.1f}"
        for person in range(3)
        for rt in rng.uniform(0.5, 2, 80)
    ]
    (table := tmp_path / "t.csv").write_text("\n".join(["participant,rt,confidence", *rows]))
    drive = open_desk()
    page = drive.window.run
    drive.window.go_to("Run")
    page.play_table(table, jobs.table_contents(table, no_progress))
    dialog = page.findChild(PlayTableDialog)
    dialog.speed.setValue(200)
    drive.click(dialog.ok)
    drive.until(lambda: "Trial 80" in page.view.detail.text() and not page.view.drawing.busy)
    assert page.view.verdict.text().startswith("The model predicts, with a gain of")
    assert "<b>p0" in page.text.text()
    assert page.text.textFormat() == Qt.TextFormat.PlainText


def test_training_can_be_cancelled_and_its_model_merged(open_desk, study):
    drive = open_desk(study=study)
    window, shipped = drive.window, len(list_models())
    window.go_to("Models")
    for cancel in (True, False):
        drive.press("Train a model…")
        drive.click(next(d for d in window.models.findChildren(TrainDialog) if d.isVisible()).ok)
        if cancel:
            window.jobs[0].cancel()
        drive.until(lambda: not window.jobs)
        assert len(list_models()) == shipped + (not cancel)
    (item,) = window.models.models.findItems(
        "Corridor starter, erp-tracking", Qt.MatchFlag.MatchStartsWith
    )
    item.setSelected(True)
    drive.click(window.models.buttons["Merge"])
    drive.until(lambda: not window.jobs)
    assert list_models()[0].card.trained_on.days == 12 + 5


def test_a_protocol_is_checked_as_it_is_typed_previewed_and_saved(open_desk):
    drive = open_desk()
    editor = ProtocolEditor(drive.window, drive.desk, find_protocol("pictures"))
    editor.show()
    editor.forms["trials"].editors["blocks"].setText("many")
    assert "Number of blocks: must be a whole number" in editor.problem.text()
    assert not editor.ok.isEnabled()
    editor.forms["trials"].editors["blocks"].setText("2")
    editor.forms["words"].editors["instructions"].setPlainText("Voyez-vous un ours ?\n{a}")
    assert editor.length.text().startswith("48 trials")
    drive.click(editor.try_out)
    task = editor.preview.task
    drive.until(lambda: task.prompting)
    drive.click(editor.ok)
    assert not task.child.running
    saved = find_protocol("pictures-copy")
    assert (saved.is_own, saved.protocol.words.instructions) == (True, "Voyez-vous un ours ?\n{a}")


@pytest.mark.whole_run
def test_the_timing_check_finds_a_simulated_photodiodes_delay(open_desk, tmp_path):
    drive = open_desk(Demo(find_protocol("corridor"), 4, tmp_path, amplifier="chunked"))
    drive.press("Next: Signals")
    drive.until(lambda: drive.desk.monitor and drive.desk.monitor.quality)
    dialog = SetupDialog(drive.window, drive.desk)
    dialog.show()
    drive.pick(dialog.patch, "top left")
    drive.pick(dialog.channel, PHOTODIODE_CHANNEL)
    drive.click(dialog.measure)
    drive.until(lambda: dialog.check is None)
    assert not dialog.problem.text()
    settings, header = drive.desk.settings, drive.desk.monitor.header
    both = PHOTODIODE_DELAY + LINKS["chunked"].delay
    assert settings.delays(header) == pytest.approx((0, both), abs=0.005)
    dialog.screen_delay.setValue(20)
    dialog.apply()
    assert settings.delays(header) == pytest.approx((0.02, both - 0.02), abs=0.005)
    assert drive.desk.task_setup().screen_delay == 0.02
    for other in (replace(header, sfreq=1024), replace(header, source_id="next door")):
        assert settings.delays(other) == (0.02, 0)
    assert not load_settings().timing  # a demo leaves the lab's settings alone
    dialog.close()


def test_closing_during_a_run_asks_first_and_then_closes_the_file(open_desk, processes, qapp):
    amplifier, drive = processes.amplifier(channels=COUNTED_CAP), open_desk()
    window = drive.window
    window.participant.code.setEditText("P1")
    drive.pick(window.participant.protocol, "record only")
    drive.press("Next: Signals")
    drive.pick(window.signals.amplifier, amplifier.name)
    drive.until(lambda: drive.desk.monitor.quality)
    for text in ("Next: Calibrate", "Start recording"):
        drive.press(text)
    drive.until(lambda: window.page is window.run)
    window.attempt(lambda: drive.desk.choose_extras([]))
    assert "during a run" in drive.message
    drive.desk.mark_bad({"Cz"})

    def reply(answer):
        box = qapp.activeModalWidget()
        box.button(answer).click()

    for answer, closes in ((QMessageBox.No, False), (QMessageBox.Yes, True)):
        QTimer.singleShot(0, partial(reply, answer))
        assert window.close() is closes
    window.shut_down()
    assert not breaks_in(load_xdf(drive.desk.run.files[0])[amplifier.name])
    assert is_closed(drive.desk.run.files[0])
    assert review_run(drive.desk.run.files[0]).run.bad_labels == {"Cz"}


def test_nothing_of_one_participant_is_left_for_the_next(open_desk, processes, qtbot):
    markers = {"name": "amp-Markers", "format": "string", "channels": 1, "rate": 0, "words": ["1"]}
    amplifier, drive = processes.amplifier(markers, name="amp", channels=COUNTED_CAP), open_desk()
    window, desk, page = drive.window, drive.desk, drive.window.participant
    page.code.setEditText("P10")
    drive.pick(page.protocol, "record only")
    drive.press("Next: Signals")
    drive.pick(window.signals.amplifier, f"{amplifier.name} (")
    drive.until(lambda: desk.monitor.quality and desk.extras)
    desk.mark_bad({"Cz"})
    for text in ("Next: Calibrate", "Start recording"):
        drive.press(text)
    drive.until(lambda: window.page is window.run)
    assert window.run_bar.who.text() == "P10, day 1, record"
    desk.run.end()
    drive.until(lambda: window.page is window.review)
    assert "amp-Markers" in load_xdf(desk.run.files[0])

    for code, bad in (("P10", {"Cz"}), ("P1", set())):  # by the rail, not by "Next participant"
        window.go_to("Participant")
        page.code.clearEditText()
        qtbot.keyClicks(page.code, code)
        drive.press("Next: Signals")
        assert desk.wizard.assignment.describe() == f"{code}, day 1, record"
        assert desk.monitor.montage.bad_labels == bad
    page.code.setEditText("P2")
    window.go_to("Calibrate")
    assert window.calibrate.next.text() == "Choose a participant"


def test_a_fixed_sequence_gives_everybody_the_same_seed_on_one_day(open_desk, tmp_path):
    desk, seeds = open_desk().desk, []
    for code, day, sequence in (("P1", 1, 7), ("P2", 1, 7), ("P2", 2, 7), ("P3", 1, 0)):
        desk.assign(Assignment(tmp_path, code, day, quick("corridor", sequence=sequence), seed=5))
        seeds.append(desk.wizard.assignment.seed)
    assert seeds[0] == seeds[1] != seeds[2] and seeds[3] == 5


def test_a_second_desk_says_that_one_is_open(processes, home):
    lock = QLockFile(str(home / "desk.lock"))
    assert lock.tryLock(0)
    second = processes.desk()
    assert "already open" in second.communicate(timeout=120)[1]
    assert second.returncode == 2
    lock.unlock()


def test_a_one_sample_spike_is_painted(qtbot):
    def painted(spike):
        sweep = Sweep(1, 900, 10, 2048, DisplayFilters())
        sweep.extend(np.where(np.arange(9000)[:, None] == 5001, spike, 0.0))
        canvas = Canvas(sweep, 100, np.array([0]), np.array([90.0]), np.ones(1), np.array([EEG]))
        while canvas.restore():
            pass
        return sum(canvas.image.pixel(x, 20) != canvas.image.pixel(0, 0) for x in range(900))

    assert (painted(0), painted(80)) == (0, 1)


def test_training_on_another_labs_files_asks_which_amplifier_and_shows_what_was_read(
    open_desk, tmp_path
):
    folder = tmp_path / "other lab"
    folder.mkdir()
    for seed in range(2):
        own, onlooker = person(seed), person(seed + 5).amplifier(name="onlooker")
        write_xdf(folder / f"p{seed}.xdf", onlooker, own.amplifier(), marker_stream(own.marks()))
    drive = open_desk()
    window, page = drive.window, drive.window.models
    window.go_to("Models")

    def train_dialog():
        drive.press("Train a model…")
        return next(dialog for dialog in page.findChildren(TrainDialog) if dialog.isVisible())

    dialog = train_dialog()
    dialog.add([folder])
    drive.qtbot.keyClicks(dialog.events, "6, 9")
    drive.click(dialog.ok)
    drive.until(lambda: not window.jobs)
    assert '2 EEG streams, "onlooker" and "amp"' in window.message.text.text()
    dialog = train_dialog()
    dialog.reading.stream.setCurrentIndex(dialog.reading.stream.findText("amp"))
    drive.click(dialog.ok)
    drive.until(lambda: not window.jobs)
    assert "is in the library" in window.message.text.text()
    drive.click(page.buttons["What was read…"])
    account = page.findChild(AccountDialog).text.toPlainText()
    assert "Participant p1: 24 trials found, 24 used" in account and 'stream "amp"' in account
