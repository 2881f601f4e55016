"""The shipped behaviour network, and the default method that puts the EEG on top of it."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from made_trials import made_day, trained
from support import ROOT, STORED, starter
from trial_tables import printed_score, rated_table, saved

from bci_desk.core import folders
from bci_desk.core.workers import Workers
from bci_desk.datasets.sources import load_cohort
from bci_desk.decoders.confidence.behaviour import BehaviourPredictor, shipped_network
from bci_desk.decoders.confidence.behaviour_inputs import INPUT_NAMES
from bci_desk.decoders.confidence.history import BehaviourHistory, Episode, Person
from bci_desk.decoders.confidence.linear import LinearRegressor
from bci_desk.features.recipe import LOG_RT
from bci_desk.models.model_file import load_model, model_from_bytes, save_model
from bci_desk.online.controls import BEHAVIOUR
from bci_desk.online.loop import OnlineLoop, Schedule
from bci_desk.online.scores import NMSE, nmse, score
from bci_desk.online.trials import online_only
from bci_desk.training.merging import add_days, merge_models
from bci_desk.training.pretraining import pretrain
from benchmarks.verdicts import planted, with_features


def person(n=300, seed=0):
    """Slow answers and the left one get lower ratings, and the level drifts."""
    rng = np.random.default_rng(seed)
    log_rt, left = 0.4 * rng.normal(size=n), rng.random(n) < 0.5
    drift = 0.1 * np.sin(np.arange(n) / 40)
    ratings = 0.65 - 0.25 * log_rt - 0.2 * left + drift + 0.07 * rng.normal(size=n)
    return log_rt, np.where(left, "left", "right"), ratings.clip(0, 1)


def followed(log_rt, choices, ratings):
    decoder, predicted = starter("behaviour").new_decoder(), []
    for x, choice, rating in zip(log_rt, choices, ratings, strict=True):
        decoder.set_choice(choice)
        predicted.append(decoder.predict([[x]])[0])
        decoder.observe([[x]]) if np.isnan(rating) else decoder.partial_fit([[x]], [rating])
    return np.array(predicted)


def test_the_file_is_small_holds_no_rating_and_gives_credit():
    model = starter("behaviour")
    assert folders.behaviour_model().stat().st_size < 1e6
    assert {name for name in model.arrays if not name.startswith("net_")} == {"source_mean"}
    text = model.card.as_text()
    assert "Rahnev et al. 2020" in text and "real people" in text and "takes no EEG" in text
    assert len(model.card.behaviour.studies) == 50
    assert all(study in text for study in model.card.behaviour.studies)


def test_the_starters_card_says_which_part_met_real_people():
    facts = dict(starter("corridor-tracking").card.facts())
    assert "real people" in facts["Behaviour part"] and "simulated" in facts["EEG part"]
    assert starter("corridor-tracking").new_decoder().network_ == shipped_network()


def test_each_input_has_a_name_that_says_what_it_holds():
    history, no_lab = BehaviourHistory(), np.array([np.nan])
    for choice, rating in ((0, 1.0), (1, 0.2), (1, np.nan)):
        history.add(np.zeros(1), np.array([choice]), np.array([rating]))
    values = history.inputs(np.array([np.nan]), np.array([1]), no_lab)[0][0]
    inputs = dict(zip(INPUT_NAMES, values, strict=True))
    assert len(inputs) == len(shipped_network().layers[0][0]) == 88
    assert inputs["time is known"] == inputs["lab's mean is known"] == 0
    assert inputs["choice repeats"] == inputs["same choice as earlier rating: last"] == 1
    assert inputs["earlier rating: last"] < 0 < inputs["earlier rating: second last"]
    assert inputs["share at the top: over 50 trials"] > 0
    assert inputs["share at the bottom: over 50 trials"] == 0
    manual = (ROOT / "docs" / "behaviour.md").read_text(encoding="utf-8")
    assert all(f"`{name.partition(':')[0]}`" in manual for name in INPUT_NAMES)


def test_choice_and_time_each_help_and_neither_is_needed():
    log_rt, choices, ratings = person()
    no_time, no_choice = np.full(300, np.nan), [""] * 300
    both, timed, neither = (
        nmse(followed(*given, ratings)[24:], ratings[24:])
        for given in ((log_rt, choices), (log_rt, no_choice), (no_time, no_choice))
    )
    assert both < timed - 0.1 < neither - 0.2 and neither < 1.05


def test_the_unit_of_time_and_the_names_of_choices_do_not_matter():
    log_rt, choices, ratings = person(100)
    renamed = np.where(choices == "left", "2", "1")
    np.testing.assert_allclose(
        followed(log_rt + np.log(7), renamed, ratings), followed(log_rt, choices, ratings)
    )


@pytest.mark.parametrize(
    "scale", [lambda y: 1.0 * (y > 0.55), lambda y: (3 * y).round() / 3, lambda y: 0.7 + 0.3 * y]
)
def test_any_scale_will_do(scale):
    log_rt, choices, ratings = person()
    assert nmse(followed(log_rt, choices, scale(ratings))[24:], scale(ratings)[24:]) < 0.75


@pytest.mark.slow
def test_it_stays_good_over_thousands_of_trials_and_a_long_silence():
    log_rt, choices, ratings = person(3000)
    predicted = followed(log_rt, choices, np.where(np.arange(3000) < 2000, ratings, np.nan))
    early, late, silent = (
        nmse(predicted[k : k + 500], ratings[k : k + 500]) for k in (100, 1500, 2500)
    )
    assert late < early + 0.05 and silent < 0.75


def test_one_person_at_a_time_is_what_training_saw():
    log_rt, choices, ratings = person(80)
    log_rt[5::9], ratings[30::3] = np.nan, np.nan
    own = Person("", log_rt, 1 * (choices != choices[0]), ratings)
    other = Person("", *(column[:50] for column in own[1:]))
    at_once, _ = shipped_network().follow([Episode(other, other.ratings), Episode(own, ratings)])
    np.testing.assert_allclose(followed(log_rt, choices, ratings), at_once[1], atol=1e-5)


def test_intervals_hold_their_share_and_yesterday_is_remembered():
    decoder, held = starter("behaviour").new_decoder(), []
    for x, _, rating in zip(*person(600), strict=True):
        ((low, high),) = decoder.interval([[x]])
        held.append(low <= 0.5 * rating <= high)
        decoder.partial_fit([[x]], [0.5 * rating])
    assert 0.75 < np.mean(held) < 0.85
    assert (
        decoder.start_day().predict([[0.0]])[0]
        < 0.4
        < BehaviourPredictor(shipped_network()).expect([0.0])[0]
    )


def test_a_trial_without_eeg_still_gives_its_rating_to_the_network():
    day = made_day(True, 60)
    trials = [replace(t, features=None) if t.number % 3 else t for t in day.trials]
    model = trained(True, "behaviour")
    whole, holed = (
        list(OnlineLoop(model).play([replace(day, trials=tuple(own))], Schedule()))
        for own in (day.trials, trials)
    )
    pairs = [
        (a.prediction.value, b.prediction.value)
        for a, b in zip(whole, holed, strict=True)
        if b.prediction
    ]
    assert len(pairs) >= 15
    np.testing.assert_allclose(*np.transpose(pairs), atol=1e-9)


def test_a_model_from_before_the_network_predicts_as_it_did():
    model = load_model(STORED / "ratings-1.bcimodel")
    X = np.random.default_rng(0).normal(size=(40, len(model.card.inputs)))
    y = (0.5 + 0.1 * X[:, 0]).clip(0, 1)
    decoders = model.new_decoder(), LinearRegressor().restore(model.arrays, X.shape[1])
    np.testing.assert_array_equal(*(d.partial_fit(X, y).predict(X) for d in decoders))


def table_cohort(tmp_path, table):
    return load_cohort([saved(table, tmp_path / f"{len(list(tmp_path.iterdir()))}.csv")])


def played(model, cohort, code):
    return online_only(list(OnlineLoop(model).play(cohort.days_of(code), Schedule())))


def test_simulated_weights_count_only_once_the_persons_trials_support_them(tmp_path):
    model = pretrain("tracking", table_cohort(tmp_path, rated_table(n=150).assign(simulated="yes")))
    alike = rated_table([9], n=150)
    unlike = alike.assign(pz=np.random.default_rng(0).permutation(alike.pz))
    decoder, (low, high) = model.new_decoder(), np.array([[0, 0, -9], [0, 0, 9]])
    assert model.card.inputs == ("fz", LOG_RT, "pz")
    assert decoder.predict([low]) == pytest.approx(decoder.predict([high]))
    found = [score(played(model, table_cohort(tmp_path, t), "p9"), ()) for t in (alike, unlike)]
    gains = [scores.controls[BEHAVIOUR] - scores.model[NMSE] for scores in found]
    assert gains[0] > 0.3 and abs(gains[1]) < 0.02


def test_merging_and_adding_a_day_equal_training_on_everybody(tmp_path):
    north, south, both = (
        table_cohort(tmp_path, rated_table(p)) for p in ([0, 1], [2, 3], range(4))
    )
    new = table_cohort(tmp_path, rated_table([9]))
    first = model_from_bytes(pretrain("tracking", north).to_bytes(), "north")
    merged, doubles = merge_models([first, pretrain("tracking", south), first], "both")
    expected = [o.prediction.value for o in played(pretrain("tracking", both), new, "p9")]
    assert doubles == 2 and merged.card.behaviour == first.card.behaviour
    assert [o.prediction.value for o in played(merged, new, "p9")] == pytest.approx(expected)
    added = [o.prediction.value for o in played(add_days(first, south, "both")[0], new, "p9")]
    assert added == pytest.approx(expected, abs=0.02)  # the lab's secret reorders its folds


def test_a_model_from_before_the_network_can_take_a_day(tmp_path):
    old = load_model(STORED / "ratings-1.bcimodel")
    table = rated_table([7])[["participant", "confidence", "rt"]]
    for name in set(old.card.recipe.features) - {LOG_RT}:
        table[name] = np.random.default_rng(len(name)).normal(size=len(table))
    order = [name.replace(LOG_RT, "rt") for name in old.card.recipe.features]
    cohort = table_cohort(tmp_path, table[["participant", "confidence", *order]])
    model, _ = add_days(old, cohort, "newer")
    assert model.card.trained_on.days == old.card.trained_on.days + 1
    assert model_from_bytes(model.to_bytes(), "").new_decoder().network_ == shipped_network()


@pytest.fixture(scope="module")
def real(data):
    cohort = load_cohort([data / "tables" / "confidence_eeg.csv"])
    days = (replace(day, trials=day.trials[:150]) for day in cohort.days)
    return replace(cohort, days=tuple(days))


def mean_errors(cohort, method):
    """Of the last eight people, with a model of the others; and of the behaviour control."""
    tested = cohort.participants[-8:]
    sources = replace(cohort, days=tuple(d for d in cohort.days if d.participant not in tested))
    model = pretrain(method, sources)
    found = [score(played(model, cohort, code), ()) for code in tested]
    return np.mean([(s.model[NMSE], s.controls[BEHAVIOUR]) for s in found], axis=0)


@pytest.mark.slow
def test_120_features_of_noise_cost_nothing_on_real_ratings(real):
    noise = with_features(
        real, lambda y, rt, rng: rng.normal(size=(len(y), 120)), np.random.default_rng(0)
    )
    whole, behaviour = mean_errors(noise, "tracking")
    assert abs(whole - behaviour) < 0.01


@pytest.mark.slow
def test_a_signal_in_the_features_is_used_as_well_as_by_the_linear_model(real):
    cohort = with_features(real, planted, np.random.default_rng(0))
    (whole, behaviour), (linear, _) = (mean_errors(cohort, m) for m in ("tracking", "linear"))
    assert whole <= linear and whole < behaviour - 0.05


def test_a_finished_model_is_scored_on_one_person_or_many(cli, tmp_path):
    one, out = saved(rated_table([5], n=100), tmp_path / "one.csv"), tmp_path / "out.csv"
    status, printed, _ = cli("evaluate", one, "--model", "behaviour", "--predictions", out)
    assert status == 0 and "training on none of them" in printed
    assert printed_score(printed, "behaviour") < printed_score(printed, "(baseline)")
    alone = pd.read_csv(out)
    many = saved(rated_table([4, 5, 6], n=100), tmp_path / "many.csv")
    assert cli("evaluate", many, "--model", "behaviour", "--predictions", out, "--jobs", 1)[0] == 0
    among = pd.read_csv(out).query("participant == 'p5'")
    assert alone.prediction.tolist() == among.prediction.tolist() and len(alone) == 76


@pytest.mark.slow
def test_a_partners_model_is_checked_and_its_own_data_are_noticed(cli, refusal, tmp_path):
    theirs, file = saved(rated_table(), tmp_path / "theirs.csv"), tmp_path / "north.bcimodel"
    save_model(pretrain("tracking", load_cohort([theirs])), file)
    ours = saved(rated_table([8]).assign(extra=np.arange(60) % 7), tmp_path / "ours.csv")
    status, printed, notices = cli("evaluate", ours, "--model", file)
    assert status == 0 and printed_score(printed, "north") < 0.6 and "too good" not in notices
    assert "trained on 4 of these days" in cli("evaluate", theirs, "--model", file, "--jobs", 1)[2]
    lacking = saved(rated_table([8]).drop(columns="pz"), tmp_path / "lacking.csv")
    assert 'no column "pz"' in refusal("evaluate", lacking, "--model", file)
    assert "behaviour" in refusal("evaluate", ours, "--model", "nobody")
    assert "correct or error" in refusal("evaluate", ours, "--model", "cursor-tracking")


@pytest.mark.slow
def test_the_network_is_scored_on_recordings_without_pytorch(study):
    program = (
        "import sys; from bci_desk.cli import main; "
        "assert main(['evaluate', sys.argv[1], '--model', 'behaviour', '--jobs', '1']) == 0; "
        "assert 'torch' not in sys.modules"
    )
    done = subprocess.run(
        [sys.executable, "-c", program, study / "sub-sim01"],
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0 and "Simulated" in done.stdout, done.stderr


@pytest.mark.extended
def test_the_model_is_rebuilt_the_same_from_files_of_the_database(tmp_path):
    from bci_desk.decoders.neural.behaviour_training import TrainingSettings, train_network
    from scripts.make_behaviour import read_corpus

    for number, author in enumerate(["Ames", "Bell", "Cole"]):
        log_rt, choices, ratings = person(220, number)
        columns = {
            "Subj_idx": np.arange(220) // 110,
            "Stimulus": 1,
            "Response": 1 + (choices == "left"),
        }
        columns |= {"Confidence": 1 + (5 * ratings).round(), "RT_dec": np.exp(log_rt).round(3)}
        saved(pd.DataFrame(columns), tmp_path / f"data_{author}_2020.csv")
    out = tmp_path / "a.bcimodel"
    command = [sys.executable, ROOT / "scripts" / "make_behaviour.py", tmp_path, "--out", out]
    subprocess.run([*command, "--epochs", "2", "--jobs", "1"], check=True, capture_output=True)
    model = load_model(out)
    assert model.card.behaviour.studies == ("Ames_2020", "Bell_2020", "Cole_2020")
    assert model.card.behaviour.participants == 6 and model.card.scores
    again = train_network(read_corpus(tmp_path, Workers(1)), TrainingSettings(epochs=2))
    np.testing.assert_array_equal(model.arrays["net_weights0"], again.arrays()["net_weights0"])
