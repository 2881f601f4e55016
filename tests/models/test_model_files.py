"""Model files, and the commands that train, extend and merge them."""

import io
import json
import pickle
import zipfile

import numpy as np
import pytest
from support import starter
from trial_tables import labelled_table, rated_table, saved

from bci_desk.core.errors import DeskError
from bci_desk.datasets.sources import load_cohort
from bci_desk.decoders.methods import list_methods
from bci_desk.models.model_file import load_model, model_from_bytes, save_model
from bci_desk.online.loop import OnlineLoop, Schedule
from bci_desk.training.pretraining import pretrain

LINEAR = [method for method in list_methods() if method.is_live and not method.neural]


@pytest.fixture
def train(cli, tmp_path):
    def run(name, table, *options):
        source, out = saved(table, tmp_path / f"{name}.csv"), tmp_path / f"{name}.bcimodel"
        status, run.output, run.notices = cli("train", source, "--out", out, "--jobs", 1, *options)
        assert status == 0, run.notices
        source.unlink()
        return out

    return run


@pytest.fixture(scope="module")
def meta(tmp_path_factory):
    cohort = load_cohort([saved(rated_table(), tmp_path_factory.mktemp("meta") / "table.csv")])
    return pretrain("meta", cohort).to_bytes()


def predictions(model, table, folder):
    days = load_cohort([saved(table, folder / "new.csv")]).days
    found = [outcome.prediction for outcome in OnlineLoop(model).play(days, Schedule(5, 2))]
    return np.array(
        [np.hstack([p.level, *(p.interval or ()), *p.controls.values()]) for p in found]
    )


def rewritten(content, members=(), **card):
    out = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(out, "w") as new:
        found = {name: old.read(name) for name in old.namelist()}
        found["card.json"] = json.dumps(json.loads(found["card.json"]) | card)
        for name, member in (found | dict(members)).items():
            if member is not None:
                new.writestr(name, member, zipfile.ZIP_DEFLATED)
    return out.getvalue()


def npy(array):
    np.save(content := io.BytesIO(), array)
    return content.getvalue()


@pytest.mark.parametrize("method", LINEAR, ids=lambda method: method.location)
def test_a_saved_model_predicts_the_same(method, tmp_path):
    table = rated_table if method.rated else labelled_table
    model = pretrain(method.name, load_cohort([saved(table(), tmp_path / "table.csv")]))
    save_model(model, tmp_path / "model.bcimodel")
    loaded = load_model(tmp_path / "model.bcimodel")
    assert loaded.card == model.card
    np.testing.assert_array_equal(
        *(predictions(m, table([9], 20), tmp_path) for m in (model, loaded))
    )


SCORES = {"how": "", "model": {}, "baseline": {}, "beats_baseline": True, "controls": {"a": 1}}
HOSTILE = {
    "Update BCI Desk to open it": {"format": 9, "novelty": 1},
    "no valid format version": {"format": "1"},
    'unknown method "os:system"': {"method": "os:system"},
    "not a known setting": {"hook": "print(1)"},
    "has no setting": {"settings": {"verbose": 1}},
    "not a whole number": {"settings": {"n_splits": 2.5}},
    "n_splits is not from 1": {"settings": {"n_splits": 9999}},
    "a feature that its recipe does not have": {"unused": ["x"]},
    "an NMSE or AUC that they do not have": {"scores": SCORES},
    "a feature that no trial has": {"control": {"inputs": ["x"]}},
    "no array scaling": {"members": {"without-eeg/scaling.npy": None}},
    "no array theta": {"members": {"theta.npy": None}},
    "of shape (4,)": {"members": {"theta.npy": npy(np.ones(5))}},
    "not finite": {"members": {"theta.npy": npy(np.full(4, np.nan))}},
    "cannot reshape": {
        "members": {
            "theta.npy": npy(np.ones(4)).replace(b"(4,), }" + b" " * 12, b"(4000000000000,), }")
        }
    },
    "nested more than": {"members": {"card.json": "[" * 100_000}},
}


@pytest.mark.parametrize("cause", HOSTILE)
def test_a_hostile_or_newer_file_is_refused(meta, refusal, tmp_path, cause):
    (path := tmp_path / "model.bcimodel").write_bytes(rewritten(meta, **HOSTILE[cause]))
    assert cause in refusal("inspect", path)


def test_nothing_in_a_file_runs(meta, refusal, tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "sprung").touch, ()

    path = tmp_path / "model.bcimodel"
    path.write_bytes(rewritten(meta, {"theta.npy": npy(np.array([Trap()]))}))
    assert "only float64" in refusal("inspect", path)
    path.write_bytes(pickle.dumps(Trap()))
    assert "is not a BCI Desk model" in refusal("inspect", path)
    assert not (tmp_path / "sprung").exists()
    named = model_from_bytes(rewritten(meta, name="\x1b[2Jours"), "here")
    assert "\x1b" not in named.card.as_text()


def test_a_file_that_unpacks_to_too_much_is_refused(meta, monkeypatch):
    monkeypatch.setattr("bci_desk.models.model_file.MOST_BYTES", 10**6)
    with pytest.raises(DeskError, match="unpacks to more than 1 MB"):
        model_from_bytes(rewritten(meta, {"more.npy": bytes(10**6)}), "here")


def test_damage_anywhere_is_refused_or_harmless(meta):
    rng, whole, refused = np.random.default_rng(0), model_from_bytes(meta, "here"), 0
    for place in rng.choice(len(meta), 400):
        damaged = bytearray(meta)
        damaged[place] ^= int(rng.integers(1, 256))
        try:
            model = model_from_bytes(bytes(damaged), "here")
        except DeskError:
            refused += 1
        else:
            assert model.card == whole.card
            assert np.array_equal(model.arrays["theta"], whole.arrays["theta"])
    assert refused > 200


@pytest.mark.slow
@pytest.mark.parametrize("table", [rated_table, labelled_table])
def test_merging_and_adding_equal_training_on_everything(table, train, cli, tmp_path):
    pooled, north = train("pooled", table(range(5))), train("north", table([0, 1, 2]))
    south, merged = train("south", table([2, 3, 4])), tmp_path / "merged.bcimodel"
    status, output, notices = cli("merge", south, north, "--out", merged)
    assert (status, notices) == (0, "Notice: These days were given twice, and count once: 1 day.\n")
    assert "5 participants, 5 days, 300 trials" in output
    added = train("added", table([1, 2, 3, 4]), "--add-to", north)
    assert "count once: 2 days" in train.notices
    expected = predictions(load_model(pooled), table([9], 30), tmp_path)
    for path in (merged, added):
        assert load_model(path).card.trained_on == load_model(pooled).card.trained_on
        np.testing.assert_array_equal(
            predictions(load_model(path), table([9], 30), tmp_path), expected
        )


def test_a_second_day_is_the_same_person_and_another_labs_code_is_not(train, cli, home, tmp_path):
    first = train("first", rated_table([0, 1]))
    train("again", rated_table([0], sessions=[2]), "--add-to", first)
    assert "2 participants, 3 days" in train.output
    (home / "lab-key.txt").unlink()
    other = train("other", rated_table([0, 1], sessions=[3]))
    assert "4 participants, 4 days" in cli("merge", first, other, "--out", tmp_path / "both")[1]


@pytest.mark.slow
def test_a_recorded_day_is_added_to_a_starter(study, cli, tmp_path):
    old, new = tmp_path / "old.bcimodel", tmp_path / "new.bcimodel"
    save_model(starter("corridor-tracking"), old)
    assert cli("train", study / "sub-sim02", "--add-to", old, "--out", new)[0] == 0
    before, after = (load_model(path).card.trained_on for path in (old, new))
    assert (after.days, after.simulated) == (before.days + 1, True)


def test_the_card_has_scores_and_no_participant(train):
    table = rated_table().replace({"p0": "zebra"})[:-45]
    path = train("lab", table, "--name", "Our lab")
    assert "fewer than 20 labelled trials in a day: p3 1." in train.notices
    card = load_model(path).card
    assert (card.name, card.trained_on.participants) == ("Our lab", 3)
    assert card.scores.model["NMSE"] < card.scores.controls["behaviour"]
    assert (
        card.scores.claims.keys() == {"predicts", "eeg"}
        and "The EEG adds: shown for" in card.as_text()
    )
    assert card.scores.beats_baseline
    with zipfile.ZipFile(path) as archive:
        assert not any(b"zebra" in archive.read(name) for name in archive.namelist())


def test_what_does_not_fit_is_refused(train, refusal, tmp_path):
    one, out = rated_table([0]), tmp_path / "out.bcimodel"
    ours = train("ours", one)
    others = {
        "another recipe": train("columns", one.drop(columns="fz")),
        "uses response time": train("timeless", one, "--no-rt"),
        "Only tracking models": train("meta", one, "--method", "meta"),
        "it predicts correct or error": train("classes", labelled_table([0]).assign(rt=one.rt)),
    }
    for cause, theirs in others.items():
        assert cause in refusal("merge", ours, theirs, "--out", out)
    table = saved(one, tmp_path / "table.csv")
    assert "another recipe" in refusal(
        "train", table, "--add-to", others["another recipe"], "--out", out
    )
    assert "keeps the model's" in refusal("train", table, "--add-to", ours, "--no-rt", "--out", out)
    assert "two model files" in refusal("merge", ours, "--out", out)
    assert "will not be overwritten" in refusal("train", table, "--out", ours)
    assert not out.exists()
