"""A lab's own recipe: its file, its features, and its way inside a model."""

import functools
import json
import re
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support import STORED
from test_epochs import feature_of, mean_of
from test_pipeline import Day, vectors
from trial_tables import rated_table, saved

from bci_desk.core.errors import DeskError
from bci_desk.datasets.options import ReadOptions
from bci_desk.datasets.sources import load_cohort
from bci_desk.features.recipes import resolve_recipe
from bci_desk.models.model_file import load_model
from bci_desk.models.study_pack import open_pack, write_pack
from bci_desk.protocols.catalogue import find_protocol
from bci_desk.simulation.cohort import CohortPlan, write_cohort

day_of = functools.cache(Day)


@pytest.fixture
def recipe(tmp_path):
    def write(lock, *lines):
        path = tmp_path / "mine.toml"
        path.write_text("\n".join(["format = 1", f'lock = "{lock}"', *lines]), encoding="utf-8")
        return path

    return write


def test_a_file_can_say_what_a_shipped_recipe_does(recipe):
    cursor = day_of("cursor", 128.0)
    path = recipe("marker", "bins = 16", "baseline = false")
    shipped = vectors(cursor.with_recipe("fine-windows").trials).reshape(5, -1, 16)
    own = vectors(cursor.with_recipe(path).trials).reshape(5, -1, 16)
    # The shipped epoch ends one sample before its last bin does.
    np.testing.assert_allclose(own[:, :, :-1], shipped[:, :, :-1], atol=1e-9)


def test_two_lines_are_enough_and_give_few_enough_features(recipe):
    for lock in ("stimulus", "response"):
        day = day_of("corridor", 128.0).with_recipe(recipe(lock))
        assert vectors(day.trials).shape == (5, 64 * 4 + 1)


def test_features_are_means_of_the_groups_from_the_baseline(recipe):
    lines = ("bins = [[0.1, 0.3], [0.2, 0.6]]", 'channels = ["T3"]', 'groups.back = ["OZ", "Pz"]')
    day = day_of("corridor", 128.0).with_recipe(recipe("stimulus", *lines))
    assert day.extractor.recipe.features == (
        *("T3 100 to 300 ms", "T3 200 to 600 ms", "back 100 to 300 ms", "back 200 to 600 ms"),
        "log rt",
    )
    for trial in day.trials:
        back = [mean_of(day, trial, label, 0.2, 0.6) for label in ("Oz", "Pz")]
        expected = [mean_of(day, trial, "T7", 0.1, 0.3), np.mean(back), np.log(trial.rt)]
        assert trial.features[[0, 3, 4]] == pytest.approx(expected)
        assert mean_of(day, trial, "Oz", -0.2, 0) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("lock", ["stimulus", "response"])
def test_a_wave_shows_at_its_time_from_the_event_and_only_inside_the_band(recipe, lock):
    corridor = day_of("corridor", 256.0)
    event = -corridor.trials[2].rt if lock == "stimulus" else 0
    since = corridor.times - corridor.trials[2].time - event
    values = corridor.values.copy()
    values[:, corridor.columns["Pz"]] += 100 * np.exp(-(((since - 0.3) / 0.02) ** 2))

    def added_wave(band):
        day = corridor.with_recipe(recipe(lock, f"band = {band}"))
        layout = day.extractor.epoch_layout
        added = day.decode(values=values)[2].epoch - day.trials[2].epoch
        return layout.times, added[layout.channels.index("Pz")]

    times, wave = added_wave([0.1, 40])
    assert 0.3 < times[wave.argmax()] < 0.34 and wave.max() > 80
    assert added_wave([0.1, 2])[1].max() < 25


@pytest.mark.parametrize("sfreq", [32.0, 100.0, 128.0, 500.0])
@pytest.mark.parametrize(
    "lines",
    [
        ("response", "end_at_response = true"),
        ("response", "window = [-0.5, 0]"),
        ("stimulus", "end_at_response = true", "window = [0, 5]"),
    ],
    ids=" ".join,
)
def test_nothing_from_the_response_on_reaches_the_features(recipe, lines, sfreq):
    day = day_of("corridor", sfreq).with_recipe(recipe(*lines))
    for number, change in enumerate((np.nan, 3e38, 900.0, -40.0)):
        trial = day.trials[number]
        values = day.values.copy()
        values[day.times >= trial.time] += change * np.linspace(0.1, 1, values.shape[1])
        changed = day.decode(values=values)[number]
        assert trial.features is not None
        for name in ("features", "epoch", "eyes"):
            np.testing.assert_array_equal(getattr(changed, name), getattr(trial, name))

    values = day.values.copy()
    values[day.around(0, -0.15, 0), day.columns["Pz"]] += 100
    assert np.abs(day.decode(values=values)[0].features - day.trials[0].features).max() > 1


def test_without_that_line_the_hand_is_in(recipe):
    day = day_of("corridor", 128.0).with_recipe(recipe("response", "bins = 15"))
    values = day.values.copy()
    values[day.around(0, 0, 1), day.columns["C3"]] += 100
    changed = day.decode(values=values)[0]
    name = "C3 100 to 200 ms"
    assert feature_of(day, changed, name) - feature_of(day, day.trials[0], name) > 50


@pytest.mark.parametrize(
    ("rt", "line", "reason"),
    [
        (None, "", "the time of the stimulus is not known"),
        (0.3, "window = [0.3, 0.8]", "before the recipe's window began"),
        (0.3, "baseline = [0.2, 0.4]", "before the recipe's baseline ended"),
        (0.06, "baseline = false", "too soon"),
        (40, "", "more than 30 s"),
    ],
)
def test_a_response_that_leaves_no_epoch_gets_a_reason(recipe, rt, line, reason):
    day = day_of("corridor", 128.0).with_recipe(recipe("stimulus", "end_at_response = true", line))
    day.events = [replace(event, details=event.details | {"rt": rt}) for event in day.events]
    assert [reason in trial.reason for trial in day.decode()] == [True] * 5


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (["onset"], 'lock = "marker" for classes'),
        (["marker", "windows = [0, 1]"], "windows: not a known setting"),
        (["marker", "window = [0, 800]"], "window: must be in seconds"),
        (["marker", "window = [0.8, 0]"], "window: must start before it ends"),
        (["marker", "window = [0,1, 0,8]"], "window: must be two numbers"),
        (["marker", "window = [0, 0.03]", "baseline = false"], "window: must be at least"),
        (["marker", "window = [0, inf]"], "'window.1' is too large"),
        (["marker", "band = [1, 70]"], "band: must be a lower and a higher frequency"),
        (["marker", "bins = 0"], "bins: must be a whole number from 1 to 128"),
        (["marker", "bins = 0.05"], "bins: must be a whole number from 1 to 128"),
        (["marker", "bins = 128"], "holds no sample"),
        (["marker", "bins = [[0.5, 0.9]]"], "is not inside the window"),
        (["marker", "baseline = true"], "baseline: must be two numbers"),
        (["marker", "end_at_response = true"], "end_at_response needs"),
        (["marker", 'channels = "Cz"'], "channels: must be a list"),
        (["marker", 'channels = ["Cz", "Cz"]'], '"Cz" is named twice'),
        (["marker", "groups.front = []"], "groups.front: must name"),
        (["marker", "[groups]", 'front = ["Fz"]', "bins = [0.1, 0.2]"], "above [groups]"),
        (["marker", 'name = "fine-windows"'], "uses that name itself"),
        (["response", "end_at_response = true", "window = [0, 1]"], "holds no sample"),
        (["response", "end_at_response = true", "baseline = [-0.1, 0.1]"], "baseline: must end"),
    ],
)
def test_a_mistake_is_named_and_nothing_else(recipe, lines, words):
    with pytest.raises(DeskError, match=re.escape(words)) as refusal:
        resolve_recipe(recipe(*lines))
    assert "mine.toml" in str(refusal.value) and ";" not in str(refusal.value)


def test_a_later_format_and_a_recipe_that_does_not_fit_are_refused(recipe, tmp_path):
    (tmp_path / "later.toml").write_text('format = 2\nlock = "marker"')
    with pytest.raises(DeskError, match="Update BCI Desk"):
        resolve_recipe(tmp_path / "later.toml")
    for lines, words in (
        (["response"], 'classes need lock = "marker"'),
        (["marker", 'channels = ["Czz"]'], 'no EEG channel "Czz"'),
    ):
        with pytest.raises(DeskError, match=words):
            load_cohort([STORED / "run-1.xdf"], ReadOptions(recipe=recipe(*lines)))


def test_a_table_is_read_with_the_notice_that_the_recipe_is_not_used(recipe, tmp_path):
    table = saved(rated_table(), tmp_path / "trials.csv")
    cohort = load_cohort([table], ReadOptions(recipe=recipe("response")))
    assert 'Recipe "mine" is not used: a table has its features.' in cohort.notices


def test_the_examples_in_the_manual_are_recipes(tmp_path):
    manual = (Path(__file__).parents[2] / "docs" / "recipes.md").read_text(encoding="utf-8")
    locks = []
    for text in re.findall(r"```toml\n(format.*?)```", manual, re.DOTALL):
        (tmp_path / "example.toml").write_text(text)
        locks.append(resolve_recipe(tmp_path / "example.toml").lock)
    assert locks == ["marker", "response"]


def test_an_edited_file_is_not_taken_for_the_one_in_the_cache(recipe):
    cohorts = [
        load_cohort([STORED / "run-1.xdf"], ReadOptions(recipe=str(recipe("marker", line))))
        for line in ("band = [1, 20]", "band = [1, 5]", "band = [1, 20]")
    ]
    wide, narrow, again = (cohort.training_arrays()[0] for cohort in cohorts)
    assert cohorts[0].recipe == cohorts[2].recipe != cohorts[1].recipe
    assert np.array_equal(wide, again) and not np.allclose(wide, narrow)


def test_a_model_needs_the_file_no_more(recipe, tmp_path, cli, refusal):
    runs = write_cohort(tmp_path / "study", CohortPlan(participants=3, trials=40, task="cursor"))
    names = ("first", "second", "other", "merged", "more", "never")
    model = {name: tmp_path / f"{name}.bcimodel" for name in names}
    for name, run, band in (("first", 0, [1, 9]), ("second", 1, [1, 9]), ("other", 1, [2, 9])):
        path = recipe("marker", f"band = {band}", 'groups.mid = ["Fz", "Cz"]')
        assert cli("train", runs[run], "--recipe", path, "--out", model[name])[0] == 0
    path.unlink()

    message = refusal("merge", model["first"], model["other"], "--out", model["never"])
    assert "1 to 9 Hz" in message and "2 to 9 Hz" in message
    assert cli("merge", model["first"], model["second"], "--out", model["merged"])[0] == 0
    status, output, _ = cli("evaluate", runs[2], "--model", model["merged"])
    assert status == 0 and "mid (Fz, Cz)" in output
    assert cli("train", runs[2], "--add-to", model["merged"], "--out", model["more"])[0] == 0

    write_pack(tmp_path / "a.bcipack", find_protocol("cursor"), load_model(model["more"]), None)
    protocol = open_pack(tmp_path / "a.bcipack", tmp_path / "partner")
    card = load_model(protocol.path.with_name("model.bcimodel")).card
    assert card.recipe == load_model(model["first"]).card.recipe
    assert card.trained_on.participants == 3


def test_a_card_is_checked_like_a_file(tmp_path):
    path = tmp_path / "edited.bcimodel"
    with zipfile.ZipFile(STORED / "ratings-3.bcimodel") as old, zipfile.ZipFile(path, "w") as new:
        card = json.loads(old.read("card.json"))
        card["recipe"]["definition"]["window"] = [0, 1e9]
        new.writestr("card.json", json.dumps(card))
    with pytest.raises(DeskError, match="window: must be in seconds"):
        load_model(path)
