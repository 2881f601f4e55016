"""The neural methods as users meet them: models, live runs and the N-shot study."""

import sys
from dataclasses import replace

import numpy as np
import pytest
from support import starter

from bci_desk.core.errors import DeskError
from bci_desk.datasets.cohort import Cohort
from bci_desk.datasets.sources import load_cohort, options_for
from bci_desk.decoders.methods import find_method, list_methods
from bci_desk.evaluation import leave_one_out
from bci_desk.evaluation.studies import shots
from bci_desk.evaluation.studies.random_design import StudyDesign, run_study
from bci_desk.evaluation.studies.shot_splits import split_of
from bci_desk.features.recipe import LOG_RT, TABLE, Recipe
from bci_desk.models.library import list_models
from bci_desk.models.model_file import Model, model_from_bytes
from bci_desk.online.loop import OnlineLoop, Schedule
from bci_desk.online.scores import nmse, score
from bci_desk.online.trials import Day, LabelledTrial
from bci_desk.simulation.cohort import CohortPlan, write_cohort
from bci_desk.training import pretraining

NEURAL = {method.name: method for method in list_methods() if method.neural}
RECIPE = Recipe(name=TABLE, features=("a", "b", "c", "d", "e", LOG_RT))
CLASSES = ("correct", "error")
BRIEF = {"max_steps": 40, "max_epochs": 15, "n_folds": 1}


def trials_of(person, rated, n=80, shift=0.0):
    rng = np.random.default_rng([person, rated])
    X = rng.normal(size=(n, 6))
    if rated:
        return X, np.clip(0.55 + 0.15 * (X[:, 0] - X[:, 5]) + rng.normal(0, 0.05, n) + shift, 0, 1)
    labels = rng.random(n) < 0.4
    X[:, :2] += 2.5 * labels[:, None] + shift
    return X, np.array(CLASSES)[labels.astype(int)]


def day_of(person, X, y):
    pairs = enumerate(zip(X, y.tolist(), strict=True), 1)
    return Day(f"p{person}", "1", tuple(LabelledTrial(k, x, label) for k, (x, label) in pairs))


def cohort_of(rated, n_people=4):
    days = tuple(day_of(person, *trials_of(person, rated)) for person in range(n_people))
    return Cohort(RECIPE, days, () if rated else CLASSES)


@pytest.fixture(scope="module")
def model_of():
    """Pretrains each method once. While it is in use, all training is brief."""
    pytest.importorskip("torch", reason="the neural decoders need the extra `deep`")
    usual, models = pretraining._new_decoder, {}

    def brief(kind, *arguments, **named):
        decoder = usual(kind, *arguments, **named)
        own = {k: v for k, v in BRIEF.items() if k in decoder.get_params()}
        steps = {"dann": 200, "maml-cnn": 2, "ssml-cnn": 2}.get(kind.name)
        return decoder.set_params(**own | ({"max_steps": steps} if steps else {}))

    def model(name):
        if name not in models:
            models[name] = pretraining.pretrain(name, cohort_of(NEURAL[name].rated))
        return models[name]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pretraining, "_new_decoder", brief)
        yield model


def said(decoder, X):
    return decoder.predict_proba(X) if hasattr(decoder, "classes_") else decoder.predict(X)


def first_use(model):
    """A network's arrays are checked here, since reading its file must not take PyTorch."""
    loaded = model_from_bytes(model.to_bytes(), "it")
    if loaded.control:
        loaded.control.new_decoder()
    return loaded.new_decoder()


def newcomer(model, **settings):
    X, y = trials_of(9, model.card.rated, **settings)
    return X[:, np.isin(RECIPE.features, model.card.inputs)], y


@pytest.mark.parametrize("name", NEURAL)
def test_a_model_file_gives_the_decoder_that_was_fitted(model_of, name):
    model = model_of(name)
    loaded, (X, y) = model_from_bytes(model.to_bytes(), "memory"), newcomer(model, n=14)
    sources, *rest = cohort_of(model.card.rated).training_arrays()
    fitted = NEURAL[name].estimator(**model.card.settings)
    fitted.fit(sources[:, np.isin(RECIPE.features, model.card.inputs)], *rest)
    assert all(a.dtype == float and np.isfinite(a).all() for a in model.arrays.values())
    assert loaded.card == model.card
    np.testing.assert_array_equal(said(loaded.new_decoder(), X), said(fitted, X))
    adapted = (decoder.partial_fit(X, y) for decoder in (loaded.new_decoder(), fitted))
    np.testing.assert_array_equal(*(said(decoder, X) for decoder in adapted))


@pytest.mark.parametrize("name", ["ann", "dann", "ssml"])
def test_damaged_models_are_refused(model_of, name):
    model = model_of(name)
    for key, array in model.arrays.items():
        for wrong in (np.append(array, 1.0), array * np.nan):
            with pytest.raises(DeskError, match="damaged"):
                first_use(Model(model.card, model.arrays | {key: wrong}))


@pytest.mark.parametrize("setting", [{"backbone": 9}, {"n_channels": 5}, {"epochs": 1.5}])
def test_impossible_settings_are_refused(model_of, setting):
    model = model_of("ssml")
    card = model.card.model_copy(update={"settings": model.card.settings | setting})
    with pytest.raises(DeskError, match="damaged"):
        first_use(Model(card, model.arrays))


@pytest.mark.parametrize("name", ["ann-single", "dann", "maml", "ssml"])
def test_batching_does_not_matter(model_of, name):
    model = model_of(name)
    X, y = newcomer(model, n=30)
    whole, single = model.new_decoder().partial_fit(X[:16], y[:16]), model.new_decoder()
    whole.observe(X[16:])
    for k in range(30):
        single.partial_fit(X[[k]], y[[k]]) if k < 16 else single.observe(X[[k]])
    np.testing.assert_array_equal(said(whole, X), said(single, X))
    assert not np.array_equal(said(whole, X), said(model.new_decoder(), X))


def test_pytorchs_own_random_state_is_left_alone(model_of):
    import torch

    before = torch.get_rng_state()
    for name in ("ann", "dann", "ssml"):
        model = pretraining.pretrain(name, cohort_of(NEURAL[name].rated, 2))
        model.new_decoder().partial_fit(*newcomer(model, n=12))
    assert torch.equal(before, torch.get_rng_state())
    assert torch.get_num_threads() == 1


@pytest.mark.parametrize("name", NEURAL)
def test_without_pytorch_the_message_says_how_to_get_it(monkeypatch, name):
    monkeypatch.setitem(sys.modules, "torch", None)
    with pytest.raises(DeskError, match=r"needs PyTorch.*bci-desk\[deep\]"):
        NEURAL[name].estimator()
    find_method("tracking", True).estimator()


@pytest.mark.parametrize("name", ["corridor-ann", "cursor-ssml"])
def test_without_pytorch_a_neural_model_is_listed_and_described(monkeypatch, cli, name):
    monkeypatch.setitem(sys.modules, "torch", None)
    (entry,) = [entry for entry in list_models() if entry.path.stem == name]
    assert cli("inspect", entry.path)[:2] == (0, f"{entry.card.as_text()}\n")
    with pytest.raises(DeskError, match="needs PyTorch"):
        starter(name).new_decoder()


def test_ann_needs_no_rating_and_beats_its_rt_control(model_of):
    X, y = newcomer(model_of("ann"))
    decoder = model_of("ann").new_decoder()
    before = decoder.predict(X)
    assert nmse(before, y) < 0.3 < nmse(model_of("ann-rt").new_decoder().predict(X[:, 5:]), y) < 0.9
    assert model_of("ann-rt").card.inputs == (LOG_RT,)
    with pytest.raises(DeskError, match="only the response time"):
        pretraining.pretrain("ann-rt", cohort_of(True), use_rt=False)


def test_the_papers_read_out_ignores_ratings_and_ours_follows_a_person_who_rates_lower(model_of):
    X, y = trials_of(9, True, n=200, shift=-0.2)
    papers, ours = (model_of(name).new_decoder() for name in ("ann-paper", "ann"))
    before = papers.predict(X[100:])
    after = [decoder.partial_fit(X[:100], y[:100]).predict(X[100:]) for decoder in (papers, ours)]
    np.testing.assert_array_equal(after[0], before)
    assert nmse(after[1], y[100:]) < 0.3 < 0.6 < nmse(before, y[100:])


def test_methods_that_share_a_network_get_the_one_that_each_would_train(model_of):
    for names in (["ann-paper", "ann"], ["ssml", "maml"]):
        shared = pretraining.pretrain_each(
            {n: NEURAL[n] for n in names}, cohort_of(NEURAL[names[0]].rated), True
        )
        for name in names:
            np.testing.assert_equal(shared[name].arrays, model_of(name).arrays)
            assert type(shared[name].new_decoder()) is type(model_of(name).new_decoder())


def test_an_epoch_takes_every_trial_of_the_rarer_class_once(model_of):
    from bci_desk.decoders.neural.meta_learning import Batch

    labels = np.repeat([0, 1], [100, 40])
    trials, decoder = Batch(np.arange(140), labels), model_of("maml").new_decoder()
    batches = list(decoder._epochs(trials, np.random.default_rng(0)))
    taken = np.bincount(np.concatenate([batch.Z for batch in batches]))
    assert (taken[100:] == 10).all() and taken[:100].sum() == 400
    assert all(len(batch) <= 32 and batch.labels.mean() == 0.5 for batch in batches)


def test_the_single_subject_network_learns_from_this_person_alone(model_of):
    decoder, (X, y) = model_of("ann-single").new_decoder(), trials_of(9, True, n=300)
    assert decoder.partial_fit(X[:5], 1 - y[:5]).predict(X[:1]) == pytest.approx(1 - y[:5].mean())
    decoder.calibrate_unordered(X[5:200], 1 - y[5:200])
    assert nmse(decoder.predict(X[200:]), 1 - y[200:]) < 0.4


def test_dann_adapts_to_a_person_who_rates_lower(model_of):
    decoder, (X, y) = model_of("dann").new_decoder(), trials_of(9, True, n=200, shift=-0.2)
    before = nmse(decoder.predict(X[100:]), y[100:])
    decoder.calibrate_unordered(X[:100], y[:100])
    assert nmse(decoder.predict(X[100:]), y[100:]) < 0.6 * before


@pytest.mark.parametrize("name", ["maml", "ssml"])
def test_fine_tuning_helps_a_shifted_person(model_of, name):
    decoder, (X, y) = model_of(name).new_decoder(), trials_of(9, False, n=500, shift=1.5)
    before = np.mean(decoder.predict(X[200:]) == y[200:])
    decoder.calibrate(X[:30], y[:30], X[30:200])
    assert np.mean(decoder.predict(X[200:]) == y[200:]) > before + 0.03


def test_labels_of_one_class_do_not_pull_the_network_to_it(model_of):
    decoder, (X, y) = model_of("maml").new_decoder(), trials_of(9, False)
    before = said(decoder, X)
    decoder.partial_fit(X[y == "correct"], y[y == "correct"])
    np.testing.assert_array_equal(said(decoder, X), before)


def test_an_empty_support_set_falls_back_to_maml_and_says_so(model_of):
    X, y = trials_of(9, False)
    maml, sure = (model_of(name).new_decoder() for name in ("maml", "ssml"))
    unsure = model_of("ssml").new_decoder().set_params(confidence=1.0)
    for decoder in (maml, sure, unsure):
        decoder.calibrate(X[:10], y[:10], X[10:])
    np.testing.assert_array_equal(said(unsure, X), said(maml, X))
    assert "fallen back to MAML" in unsure.notice
    assert (sure.notice, sure.n_support_ > 20) == ("", True)
    assert not np.array_equal(said(sure, X), said(maml, X))


def test_live_evaluation_reports_the_fallback(model_of):
    design = leave_one_out.Design(Schedule(4, 1), most_trials=8)
    evaluation = leave_one_out.evaluate({"ssml": cohort_of(False, 3)}, design)
    assert "ssml fell back to MAML in 6 of 6 fine-tunings" in evaluation.notices[0]


def test_shots_are_nested_and_come_before_the_scored_trials():
    split = split_of([cohort_of(False)], "p1")
    few, many = split.draw(3, 0), split.draw(10, 0)
    assert sorted(split.labels[few]) == ["correct"] * 3 + ["error"] * 3
    assert set(few) < set(many) < set(split.pool)
    assert set(split.draw(3, 1)) != set(few)
    assert split.pool.max() < split.scored.min()
    assert not split.transductive


def test_only_trials_that_every_recipe_decodes_are_used():
    cohort = cohort_of(False, 1)
    first, *rest = cohort.days[0].trials
    day = replace(cohort.days[0], trials=(replace(first, features=None), *rest))
    split = split_of([cohort, replace(cohort, days=(day,))], "p0")
    np.testing.assert_array_equal(split.features(cohort), [trial.features for trial in rest])


def test_classes_in_blocks_are_marked_transductive():
    X, y = trials_of(9, False)
    cohort = cohort_of(False, 2)
    cohort = replace(cohort, days=(*cohort.days, day_of(9, X[y.argsort()], np.sort(y))))
    study = shots.run_shots({"generic": cohort}, shots.ShotDesign(seeds=1))
    assert "Transductive" in shots.summary(study)
    assert [n for n in study.notices if n.startswith("Transductive") and n.endswith(": p9.")]


def test_shot_scores_stand_beside_guessing_the_commonest_class():
    labels = np.array(CLASSES)[np.tile([0, 0, 0, 1], 20)]
    days = (day_of(p, trials_of(p, False)[0], labels) for p in range(3))
    cohort = Cohort(RECIPE, tuple(days), CLASSES)
    study = shots.run_shots({"generic": cohort}, shots.ShotDesign((1,), 1))
    last = [shots.metric_table(study, metric)[-1] for metric in shots.METRICS]
    assert last == [["(baseline)", value] for value in ("0.500", "0.500", "0.750")]


def test_nothing_is_decoded_from_noise(model_of):
    rng = np.random.default_rng(0)
    days = (day_of(p, rng.normal(size=(400, 6)), rng.choice(CLASSES, 400)) for p in range(3))
    cohorts = dict.fromkeys(("maml", "ssml"), Cohort(RECIPE, tuple(days), CLASSES))
    study = shots.run_shots(cohorts, shots.ShotDesign((0, 10), 1))
    assert all(abs(scores[:, :, 0].mean() - 0.5) < 0.05 for scores in study.scores.values())
    np.testing.assert_array_equal(
        study.scores["maml"][:, 0], study.scores[shots.untuned("maml")][:, 0]
    )


def test_wilcoxon_on_a_worked_example():
    base = np.full((6, 1, 3), 0.5)
    scores = {"ssml": base + np.arange(1, 7)[:, None, None] / 100, "maml": base}
    design, pairs = shots.ShotDesign((5,)), (("ssml", "maml"),)
    study = shots.ShotStudy(
        cohort_of(False), (), design, scores, {"ssml": base[:2]}, base[0, 0], pairs, False, {}, ()
    )
    assert shots.leads_table(study)[1] == ["ssml", "maml", "+0.035 (0.031)*"]
    over_people = 2.571 * np.std(np.arange(6) / 100, ddof=1) / np.sqrt(6)
    margins = shots.margins(study, "ssml", "balanced accuracy").ravel()
    assert margins == pytest.approx([over_people, 0], abs=1e-4)


@pytest.mark.slow
def test_the_command_prints_the_study_and_draws_the_features(model_of, tmp_path, cli):
    rows = [
        ",".join(map(str, [day.participant, t.number, t.label, *t.features[:3]]))
        for day in cohort_of(False, 3).days
        for t in day.trials
    ]
    table, report = tmp_path / "trials.csv", tmp_path / "report.html"
    table.write_text("\n".join(["participant,trial,label,a,b,c", *rows]))
    options = ["--design", "shots", "--seeds", "1", "--jobs", "1", "--report", str(report)]
    status, printed, _ = cli("evaluate", table, *options)
    assert status == 0
    page = report.read_text(encoding="utf-8")
    for words in ("maml without fine-tuning", "10-shot", "Wilcoxon", "tracking", "comes before"):
        assert words in printed
        assert words in page
    assert page.split("t-SNE")[1].count('id="axes_') == 3


def test_the_shots_design_refuses_ratings():
    with pytest.raises(DeskError, match="for classes"):
        shots.run_shots({"maml": cohort_of(True)}, shots.ShotDesign())


def test_too_few_source_trials_are_refused(model_of):
    few = Cohort(RECIPE, (day_of(0, *trials_of(0, True, n=5)),), ())
    for name in ("ann", "dann"):
        with pytest.raises(DeskError, match=r"needs 12 rated trials or more.*have 5"):
            pretraining.pretrain(name, few)


def test_the_variants_differ_from_maml_as_their_names_say(model_of):
    usual, first_order = (model_of(name).arrays["weights"] for name in ("maml", "maml-fo"))
    assert usual.shape == first_order.shape
    assert not np.array_equal(usual, first_order)
    names = ("ssml-stnn", "ssml-mlp", "ssml")
    estimators = (NEURAL[name].estimator(n_channels=2, max_steps=1) for name in names)
    fitted = (each.fit(*trials_of(0, False)) for each in estimators)
    assert [type(each.objective_.backbone).__name__ for each in fitted] == ["Stnn", "Mlp", "Cnn"]


@pytest.mark.extended
def test_the_ann_starter_follows_confidence_without_seeing_a_rating(model_of, tmp_path):
    model = starter("corridor-ann")
    write_cohort(tmp_path, CohortPlan(participants=10, trials=100, seed=3))  # people differ widely
    days = load_cohort([tmp_path], options_for(model)).days
    scores = [score([*OnlineLoop(model).play([day], Schedule(0, 0))]) for day in days]
    assert model.card.trained_on.simulated
    assert np.mean([each.model["r"] for each in scores]) > 0.15


@pytest.mark.slow
def test_the_ssml_starter_detects_errors_from_few_labels(model_of, tmp_path):
    model = starter("cursor-ssml")
    write_cohort(tmp_path, CohortPlan(task="cursor", participants=1, trials=120, seed=5))
    days = load_cohort([tmp_path], options_for(model)).days
    assert model.card.trained_on.simulated
    assert score([*OnlineLoop(model).play(days, Schedule(0, 10))], CLASSES).model["AUC"] > 0.65


@pytest.mark.slow
def test_dann_takes_part_in_the_random_study(model_of):
    cohorts = dict.fromkeys(("dann", "naive"), cohort_of(True, 3))
    study = run_study(cohorts, StudyDesign((24,), seeds=1))
    assert (study.of("dann")[:, 0, 0] < 0.5 * study.of("naive")[:, 0, 0]).all()


@pytest.mark.slow
def test_the_multi_task_network_sees_neither_the_person_nor_the_task(model_of):
    """Ratings run the other way in the second task, so a network of the other task must fail."""

    def two_tasks(person):
        X, y = trials_of(person, True, n=160)
        day = day_of(person, X, np.where(np.arange(160) < 120, y, 1 - y))
        return replace(day, trials=tuple(replace(t, task="ab"[t.number > 120]) for t in day.trials))

    cohort = Cohort(RECIPE, tuple(map(two_tasks, range(2))), ())
    usual, by_task = (
        leave_one_out.evaluate({"ann": cohort}, leave_one_out.Design(Schedule(0, 0), by_task))
        for by_task in (False, True)
    )
    assert by_task.mean("ann").model["r"] < -0.5 < 0 < usual.mean("ann").model["r"]
