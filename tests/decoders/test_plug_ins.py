"""A lab's method is registered, trained, replayed; and missing, broken or faulty."""

import zipfile
from importlib import import_module

import pytest
from faulty_methods import FAULTS
from made_files import marker_stream
from made_runs import opening_entries, write_run
from other_labs import CODES, person, xdf
from plug_ins import install, install_example, uninstall
from support import HERE, STORED
from trial_tables import labelled_table, rated_table, saved

from bci_desk.core.errors import DeskError
from bci_desk.core.types import no_progress
from bci_desk.datasets.options import ReadOptions
from bci_desk.datasets.sources import load_cohort, options_for
from bci_desk.decoders.methods import find_method, list_methods
from bci_desk.models import model_file
from bci_desk.models.library import keep_model, list_models
from bci_desk.models.model_file import Model, load_model, try_model
from bci_desk.online.checkpoint import Checkpoint
from bci_desk.online.guard import METHOD_FAILED
from bci_desk.online.loop import OnlineLoop, RunDecoder, Schedule
from bci_desk.reports.bids import export_study
from bci_desk.reports.review import review_run
from bci_desk.reports.run_summary import scored_summary
from bci_desk.session.recovery import FinalState
from bci_desk.training.pretraining import pretrain

POINTS = {fault: f"faulty_methods:with_{fault}" for fault in FAULTS} | {
    "sound": "faulty_methods:sound",
    "ridge": "faulty_methods:ridge",
    "broken": "no_such_module:method",
    "tracking": "faulty_methods:sound",
}


@pytest.fixture
def site(tmp_path, monkeypatch):
    install(monkeypatch, tmp_path / "site", HERE / "faulty_methods.py", POINTS)
    return tmp_path / "site"


@pytest.fixture
def others(tmp_path):
    return [xdf(tmp_path / f"sub-{seed}.xdf", person(seed)) for seed in (1, 2)]


def model_of(method, paths):
    return pretrain(method, load_cohort(paths, ReadOptions(events=CODES)))


def recorded(folder, model, n_trials=18):
    path = folder / "study/sub-P1/ses-01/eeg/sub-P1_ses-01_task-task_run-01_eeg.xdf"
    path.parent.mkdir(parents=True)
    own = person(n_trials=n_trials)
    markers = [marker_stream(own.marks())]
    return write_run(path, own.amplifier(), opening_entries(model), markers=markers, classes=CODES)


def levels(outcomes):
    return [outcome.prediction and outcome.prediction.level for outcome in outcomes]


@pytest.mark.slow
def test_the_pyriemann_example_is_evaluated_trained_and_replayed(
    monkeypatch, tmp_path, others, cli
):
    install_example(monkeypatch, tmp_path / "site")
    reading = (*others, "--events", *CODES, "--method", "riemann", "--jobs", 1)
    status, output, errors = cli("evaluate", *reading, "--calibration", 0)
    assert status == 0 and "riemann" in output, errors
    status, output, errors = cli("train", *reading, "--out", tmp_path / "a.bcimodel")
    assert status == 0 and "holds the 48 single trials" in output, errors
    assert "riemann, from the plug-in bci-desk-riemann 1.0" in output

    model = load_model(tmp_path / "a.bcimodel")
    with zipfile.ZipFile(tmp_path / "a.bcimodel") as archive:
        assert sorted(archive.namelist()) == ["card.json", "labels.npy", "trials.npy"]
    path = recorded(tmp_path, model, n_trials=30)
    review = review_run(path)
    offline = OnlineLoop(model).play(load_cohort([path], options_for(model)).days, Schedule(0))
    assert levels(review.outcomes) == pytest.approx(levels(offline))
    assert len(review.outcomes) == 30 and review.scores.model["AUC"] > 0.7


def test_a_plain_regressor_is_a_method_of_ratings(site, tmp_path, cli, refusal):
    table, out = saved(rated_table(), tmp_path / "rated.csv"), tmp_path / "a.bcimodel"
    assert cli("train", table, "--method", "ridge", "--jobs", 1, "--out", out)[0] == 0
    assert load_model(out).card.scores.beats_baseline
    assert cli("evaluate", table, "--model", out, "--jobs", 1)[0] == 0
    assert "Only tracking models" in refusal("merge", out, out, "--out", tmp_path / "b.bcimodel")
    table = saved(labelled_table(), tmp_path / "labelled.csv")
    assert "predicts confidence ratings" in refusal("evaluate", table, "--method", "ridge")


def test_the_registered_estimator_stands_for_its_name(site, others):
    assert model_of(import_module("faulty_methods").sound, others).card.plug_in == "lab-methods 1.0"


def test_listing_imports_nothing(site, processes):
    script = processes.python(
        "-c",
        "import sys; from bci_desk.decoders.methods import trainable_methods;"
        "print([m.name for m in trainable_methods(False)], sorted(sys.modules))",
    )
    output = script.communicate()[0]
    assert "'sound'" in output and "'tracking'" in output
    assert "sklearn" not in output and "faulty_methods" not in output


def test_a_broken_one_hides_no_other_and_none_takes_a_built_in_name(site, tmp_path, refusal):
    table = saved(labelled_table(), tmp_path / "trials.csv")
    message = refusal("evaluate", table, "--method", "broken")
    assert "lab-methods 1.0 cannot be loaded" in message and "no_such_module" in message
    assert find_method("sound", False).estimator().every == 6
    assert [m.plug_in for m in list_methods(False) if m.name == "tracking"] == [""]


@pytest.mark.parametrize(
    ("is_broken", "words"),
    [(False, "lab-methods 1.0, which is not installed"), (True, "cannot be loaded")],
)
def test_its_recordings_open_without_it(site, others, tmp_path, monkeypatch, cli, is_broken, words):
    model = model_of("sound", others)
    path, kept = recorded(tmp_path, model), keep_model(model)
    uninstall(monkeypatch, site)
    if is_broken:
        points = {"sound": "no_such_module:method"}
        install(monkeypatch, tmp_path / "later", HERE / "faulty_methods.py", points)

    review = review_run(path)
    assert words in review.banners[0] and len(review.outcomes) == 18
    assert words in scored_summary(path).scores.findings[0]
    assert cli("report", path)[0] == 0 and cli("inspect", kept)[0] == 0
    assert len(load_cohort([path]).days[0].trials) == 18
    n_runs, notices = export_study(tmp_path / "study", tmp_path / "bids")
    assert n_runs == 1 and "is left out of the XDF files" in notices[-1]
    assert all(entry.card for entry in list_models())
    for use in (lambda: FinalState.read(path, no_progress), lambda: try_model(kept)):
        with pytest.raises(DeskError, match=words):
            use()

    install(monkeypatch, site, HERE / "faulty_methods.py", POINTS)
    assert words not in " ".join(scored_summary(path).scores.findings)


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_costs_only_its_own_trials(site, others, tmp_path, fault):
    sound = levels(review_run(recorded(tmp_path / "sound", model_of("sound", others))).outcomes)
    model = model_of(fault, others)
    path = recorded(tmp_path, model)
    outcomes = review_run(path).outcomes
    assert levels(outcomes[:6] + outcomes[12:]) == sound[:6] + sound[12:]
    is_lost = fault not in ("fit", "pair")
    expected = (True, METHOD_FAILED) if is_lost else (False, "")
    assert {(o.prediction is None, o.reason) for o in outcomes[6:12]} == {expected}

    # A decoder that takes over finds the same, and can say why.
    decoder = RunDecoder(model, Checkpoint(today=tuple(outcomes)))
    assert levels(decoder.outcomes.values()) == levels(outcomes)
    assert f'Method "{fault}" could not' in decoder.loop.notice
    with pytest.raises((RuntimeError, ValueError, SystemExit)):
        list(OnlineLoop(model).play(load_cohort([path], options_for(model)).days, Schedule(0)))


def test_one_that_cannot_start_leaves_every_trial_without_a_prediction(site, others, tmp_path):
    model = model_of("sound", others)
    model = Model(model.card, model.arrays | {"labels": model.arrays["labels"] + 7})
    outcomes = review_run(recorded(tmp_path, model)).outcomes
    assert [o.reason for o in outcomes] == [METHOD_FAILED] * 18
    with pytest.raises(DeskError, match="a label is none of its classes"):
        try_model(keep_model(model))


def test_a_model_without_room_is_refused_at_training(site, tmp_path, monkeypatch, refusal):
    monkeypatch.setattr(model_file, "MOST_BYTES", model_file.MOST_DOCUMENT_BYTES + 1000)
    table, out = saved(rated_table(), tmp_path / "trials.csv"), tmp_path / "a.bcimodel"
    assert "Train it on fewer trials" in refusal("train", table, "--method", "ridge", "--out", out)
    assert not out.exists()


def test_a_pack_says_that_it_holds_trials(tmp_path, cli):
    model = STORED / "plug-in-3.bcimodel"
    status, output, errors = cli(
        "pack", "--protocol", "cursor", "--model", model, "--out", tmp_path / "a.bcipack"
    )
    assert status == 0 and "single trials" in output + errors, errors
