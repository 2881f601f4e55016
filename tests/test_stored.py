"""Files that a released format wrote must open in every later release.

The files in stored/ are simulated, and frozen: a new format adds its own beside them.
"""

import csv
import json
import shutil
import tomllib
import zipfile
from pathlib import Path

import numpy as np
import pytest
from made_files import eeg_header
from plug_ins import install_example
from support import STORED, load_xdf

from bci_desk.core.errors import DeskError
from bci_desk.design.counterbalancing import allot
from bci_desk.design.freezing import changes_in, load_frozen
from bci_desk.design.pack import open_any_pack
from bci_desk.design.roster import load_roster
from bci_desk.design.study_file import load_design, read_study_file
from bci_desk.features.recipe_file import load_recipe
from bci_desk.models.model_file import load_model, model_from_bytes
from bci_desk.models.study_pack import open_pack
from bci_desk.online.replay import checkpoint_of
from bci_desk.protocols.catalogue import find_external, load_protocol
from bci_desk.recording.log_entries import BadChannels, LogEntry, Note
from bci_desk.recording.readers import open_recording
from bci_desk.recording.run_log import as_run
from bci_desk.recording.study_notes import load_notes
from bci_desk.reports.review import review_run
from bci_desk.session.settings import load_settings
from bci_desk.streams.presets import load_montage

NEWER = "is in format 9, and this BCI Desk reads up to format"


def assert_kept(stored, loaded):
    """Every stored value is there. A later release may add keys."""
    if isinstance(stored, dict):
        for key in stored.keys() - {"format"}:
            assert_kept(stored[key], loaded[key])
    elif isinstance(stored, list):
        for pair in zip(stored, loaded, strict=True):
            assert_kept(*pair)
    else:
        assert loaded == stored


def text_of(name):
    return (STORED / name).read_text(encoding="utf-8")


def test_a_run_gives_its_log_predictions_table_and_report(tmp_path, cli):
    path = Path(shutil.copy(STORED / "run-1.xdf", tmp_path))
    review, streams = review_run(path), load_xdf(path)
    run = review.run
    assert_kept(run.log[0].details, run.info.model_dump(mode="json"))
    assert (run.info.participant, run.info.simulated, run.recording.warnings) == ("sim99", True, ())
    assert run.logged(Note)[0].text == "Simulated: noise only, 5 µV"
    signal = streams["Simulated noise"]["time_series"]
    np.testing.assert_array_equal(run.signal.read_all().values, signal)
    assert "reproduces 6 of its 6 live predictions" in review.agreement
    assert cli("report", path)[0] == 0 and review.report.is_file()
    rows = csv.DictReader(review.trials.read_text(encoding="utf-8").splitlines(), delimiter="\t")
    assert rows.fieldnames[:16] == [
        *("participant", "session", "trial", "block", "phase", "correct", "rt", "label"),
        *("prediction", "calibration_prediction", "baseline", "p_correct", "p_error"),
        *("undecodable", "simulated", "interrupted"),
    ]
    live = streams["BCI Desk predictions"]["time_series"][:, 1]
    np.testing.assert_allclose([float(row["p_error"]) for row in rows], live, atol=1e-6)


def test_a_run_of_format_2_keeps_its_delay_marks_and_interruption():
    review = review_run(STORED / "run-2.xdf")
    assert_kept(review.run.log[0].details, review.run.info.model_dump(mode="json"))
    assert (review.run.info.format, review.run.info.amplifier_delay) == (2, 0.02)
    assert [e.labels for e in review.run.logged(BadChannels)] == [["Cz"], []]
    assert [o.number for o in review.outcomes if o.interrupted] == [5]
    assert "reproduces 4 of its 4 live predictions" in review.agreement


def test_a_run_of_format_3_replays_over_a_new_recorder_and_a_new_decoder():
    review = review_run(STORED / "run-3.xdf")
    run = review.run
    assert_kept(run.log[0].details, run.info.model_dump(mode="json"))
    assert run.info.continues and run.bad_labels == {"Cz"}
    assert [o.label for o in checkpoint_of(run).earlier_days[0]] == [0.8, 0.6, 0.4]
    assert [o.number for o in review.outcomes if o.prediction] == [1, 2, 3, 4, 5, 6, 7, 8]
    assert "reproduces 4 of its 4 live predictions" in review.agreement


@pytest.mark.parametrize("name", [path.name for path in sorted(STORED.glob("*.bcimodel"))])
def test_a_model_keeps_its_card_and_arrays_and_predicts(name, monkeypatch, tmp_path):
    if name.startswith("plug-in"):
        install_example(monkeypatch, tmp_path)
    model = load_model(STORED / name)
    with np.load(STORED / name) as archive:
        assert_kept(json.loads(archive["card.json"]), model.card.model_dump(mode="json"))
        for key in set(archive.files) - {"card.json"}:
            np.testing.assert_array_equal(model.arrays[key], archive[key])
    (predicted,) = model.new_decoder().predict(np.zeros((1, len(model.card.inputs))))
    assert 0 <= predicted <= 1 if model.card.rated else predicted in model.card.classes
    assert model_from_bytes(model.to_bytes(), name).arrays.keys() == model.arrays.keys()


def test_a_recipe_and_the_model_that_holds_it():
    recipe = load_recipe(STORED / "recipe-1.toml")
    assert_kept(tomllib.loads(text_of("recipe-1.toml")), recipe.model_dump(mode="json"))
    assert load_model(STORED / "ratings-3.bcimodel").card.recipe.definition == recipe


def test_a_montage():
    loaded = load_montage(STORED / "montage-1.json").model_dump(mode="json")
    assert_kept(json.loads(text_of("montage-1.json")), loaded)


def test_settings(home):
    shutil.copy(STORED / "settings-1.json", home / "settings.json")
    assert_kept(json.loads(text_of("settings-1.json")), load_settings().model_dump(mode="json"))
    assert load_settings().delays(eeg_header(name="Simulated noise")) == (0, 0.0215)


def test_settings_of_format_2(home):
    shutil.copy(STORED / "settings-2.json", home / "settings.json")
    assert_kept(json.loads(text_of("settings-2.json")), load_settings().model_dump(mode="json"))
    amplifier = eeg_header(name="Simulated noise", source_id="Simulated noise", rate=64)
    assert load_settings().delays(amplifier) == (0.0125, 0.02)


def assert_protocol_kept(stored, protocol):
    """Format 3 has other names for the answers, and no text that offers Escape."""
    if stored["format"] < 3:
        del stored["words"]["paused_keys"]
        for table, kind in (("response", "marker"), ("words", "answer")):
            for old, new in (("left_click", "target"), ("right_click", "other")):
                if old in stored.get(table, {}):
                    stored[table][f"{new}_{kind}"] = stored[table].pop(old)
    assert_kept(stored, protocol.model_dump(mode="json"))


@pytest.mark.parametrize("name", ["protocol-1.toml", "protocol-2.toml", "protocol-3.toml"])
def test_a_protocol(name):
    assert_protocol_kept(tomllib.loads(text_of(name)), load_protocol(STORED / name).protocol)


def test_the_protocol_of_another_programs_task():
    protocol = find_external(str(STORED / "protocol-2-external.toml"))
    assert (protocol.name, protocol.calibration, protocol.markers.scale) == ("dots", 24, (1, 6))
    assert protocol.markers.stimulus + protocol.markers.wrong == ("stimulus/*", "wrong")


def test_study_notes(tmp_path):
    shutil.copy(STORED / "study-notes-1.json", tmp_path / "study-notes.json")
    notes = load_notes(tmp_path)
    assert_kept(json.loads(text_of("study-notes-1.json")), notes.model_dump(mode="json"))
    run = Path("sub-sim99_ses-01_task-cursor_run-01_eeg_repaired.xdf")
    assert notes.why_excluded(run) == "Wrong cap"
    from_the_future("study-notes-1.json", tmp_path / "study-notes.json")
    with pytest.raises(DeskError, match=NEWER):
        load_notes(tmp_path)


def test_a_study_pack(tmp_path):
    file = open_pack(STORED / "pack-1.bcipack", tmp_path)
    with zipfile.ZipFile(STORED / "pack-1.bcipack") as archive:
        fields = tomllib.loads(archive.read("protocol.toml").decode())
    assert_protocol_kept(fields, file.protocol)
    model, montage = (file.path.with_name(name) for name in ("model.bcimodel", "montage.json"))
    assert load_model(model).card == load_model(STORED / "classes-1.bcimodel").card
    assert load_montage(montage) == load_montage(STORED / "montage-1.json")


def test_a_design_with_its_pack_its_participants_and_its_amendments(tmp_path):
    packed = open_any_pack(STORED / "pack-2.bcipack", tmp_path)
    for stem in ("study-participants", "study-amendments"):
        shutil.copy(STORED / f"{stem}-1.json", tmp_path / f"{stem}.json")
    shutil.copy(STORED / "study-1.toml", tmp_path / "study.toml")
    design = load_design(tmp_path)
    assert design == packed
    written = read_study_file(tmp_path / "study.toml").model_dump(mode="json")
    assert_kept(tomllib.loads(text_of("study-1.toml")), written)
    for stem, loaded in (("participants", load_roster), ("amendments", load_frozen)):
        stored = json.loads(text_of(f"study-{stem}-1.json"))
        assert_kept(stored, loaded(tmp_path).model_dump(mode="json"))
    assert changes_in(design, tmp_path) == []
    allotment = load_roster(tmp_path).member("sim03").allotment
    assert allotment == allot(design.definition, 2)


def from_the_future(name, path, member=None):
    def raised(content):
        return content.replace(b'"format": 1', b'"format": 9').replace(b"format = 1", b"format = 9")

    if member is None:
        path.write_bytes(raised((STORED / name).read_bytes()))
        return path
    with zipfile.ZipFile(STORED / name) as old, zipfile.ZipFile(path, "w") as new:
        for part in old.namelist():
            new.writestr(part, raised(old.read(part)) if part == member else old.read(part))
    return path


def test_a_newer_format_of_each_is_refused_with_what_to_do(tmp_path, home, refusal):
    run = from_the_future("run-1.xdf", tmp_path / "a.xdf")
    model = from_the_future("classes-1.bcimodel", tmp_path / "a.bcimodel", "card.json")
    montage = from_the_future("montage-1.json", tmp_path / "a.json")
    protocol = from_the_future("protocol-1.toml", tmp_path / "a.toml")
    pack = from_the_future("pack-1.bcipack", tmp_path / "a.bcipack", "pack.json")
    for command in (
        ("report", run),
        ("export", tmp_path, "--out", home / "bids"),
        ("inspect", model),
        ("inspect", STORED / "run-1.xdf", "--montage", montage),
        ("demo", "--protocol", protocol),
        ("unpack", pack, "--study", tmp_path / "study"),
    ):
        said = refusal(*command)
        assert NEWER in said and "Update BCI Desk" in said
    from_the_future("settings-1.json", home / "settings.json")
    with pytest.raises(DeskError, match=NEWER):
        load_settings()


@pytest.mark.parametrize("name", ["run-2.xdf", "run-3.xdf"])
def test_the_logs_entries_are_written_as_they_were_stored(name):
    run = as_run(open_recording(STORED / name))
    kinds = LogEntry.__subclasses__()
    kinds = {k.event: k for kind in kinds for k in (kind, *kind.__subclasses__())}
    assert {"screen", "carry", "prediction", "clock"} <= {event.name for event in run.log}
    for event in run.log[1:]:
        assert_kept(
            event.details, json.loads(kinds[event.name].from_event(event).to_event().to_json())
        )
