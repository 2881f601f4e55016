"""Planted waves are found in their place. Confounds and noise are found nowhere."""

from dataclasses import replace

import numpy as np
import pytest
from planted_waves import CAP, Planted, person_with_classes, rated_person

from bci_desk.datasets import added_signal
from bci_desk.evaluation.clusters import FEWEST_PEOPLE, cluster_test, neighbours
from bci_desk.online.trials import MeanWaves
from bci_desk.reports.figures import new_axes
from bci_desk.reports.scalp_maps import draw_scalp_map
from bci_desk.reports.when_and_where import when_and_where_section

WAVES = (Planted("stimulus", 0.3, "P4", 15), Planted("response", 0.0, "Oz", -15))


def peaks(test):
    """Of each finding: the lock, the target, the channel, the time and the sign."""
    return [
        (
            c.effect.lock,
            c.effect.target,
            test.channels[c.peak[1]],
            c.effect.times[c.peak[0]],
            c.r > 0,
        )
        for c in test.clusters
        if not c.may_be_eyes
    ]


def near(seconds):
    return pytest.approx(seconds, abs=0.05)


@pytest.fixture(scope="module")
def planted():
    """Each person lacks another channel, and has the rest in another order."""
    caps = [np.roll(np.delete(CAP, 4 + person), person).tolist() for person in range(8)]
    return [[rated_person(seed, WAVES, cap=cap)] for seed, cap in enumerate(caps)]


def test_waves_of_both_locks_are_found_in_their_place_on_different_caps(planted):
    test = cluster_test(planted)
    assert ("stimulus", "rating", "P4", near(0.3), True) in peaks(test)
    assert ("response", "rating", "Oz", near(0.0), False) in peaks(test)
    assert sorted(test.channels) == sorted(CAP)


def test_behaviour_drift_and_the_rating_hand_are_no_finding(monkeypatch):
    assert cluster_test([[rated_person(seed)] for seed in range(8)]).clusters == []
    monkeypatch.setattr(added_signal, "confounds_of", lambda trials, _: np.ones((len(trials), 1)))
    assert peaks(cluster_test([[rated_person(seed)] for seed in range(8)]))


def test_what_is_left_of_a_gaze_that_follows_the_rating_is_no_finding():
    section = when_and_where_section([[rated_person(seed, gaze=80)] for seed in range(8)])
    assert section.paragraphs[0].startswith("No cluster shows")
    assert {row[-1] for row in section.table[1:]} == {"may be the eyes"}


def test_three_classes_on_a_row_of_four_electrodes():
    classes = ("left", "right", "target")
    wave = [Planted("marker", 0.3, "Pz", 6, width=0.04)]
    cap = ("Fz", "Cz", "Pz", "Oz")
    people = [[person_with_classes(seed, wave, classes, 200, cap)] for seed in range(8)]
    test = cluster_test(people)
    assert peaks(test)[0] == ("marker", "target", "Pz", near(0.3), True)
    assert all(time == near(0.3) for _, _, _, time, _ in peaks(test))
    assert "cannot measure the eyes" in when_and_where_section(people).paragraphs[-1]


def test_too_few_people_are_told_so_and_just_enough_are_tested(planted):
    short = [rated_person(0, n_trials=25)]
    section = when_and_where_section([*planted[: FEWEST_PEOPLE - 1], short])
    assert "fewer than 6 people" in section.paragraphs[0] and not section.figures
    assert "Left out: 1 participant" in section.paragraphs[1]
    assert cluster_test(planted[:FEWEST_PEOPLE]).clusters[0].p == pytest.approx(2 / 2**6)


def test_a_persons_recordings_are_pooled_and_count_as_one_person(planted):
    halved = [[replace(w, added={k: s / 2 for k, s in w.added.items()})] * 2 for (w,) in planted]
    test = cluster_test([[*own, MeanWaves(("Cz",), {})] for own in halved])
    assert test.n_people == len(planted)
    assert peaks(test) == peaks(cluster_test(planted))


def test_a_square_of_four_electrodes_has_a_map():
    square = ["F3", "F4", "P3", "P4"]
    image = draw_scalp_map(new_axes("", ""), np.ones(4), square, np.ones(4, bool), "Blues", (0, 2))
    assert np.nanmean(image.get_array()) == pytest.approx(1)


def test_neighbours_are_near_and_an_unknown_channel_has_none():
    channels = ["Fz", "Cz", "Pz", "AF7", "TP10", "E17"]
    pairs = {(channels[a], channels[b]) for a, b in np.argwhere(np.triu(neighbours(channels)))}
    assert {("Fz", "Cz"), ("Cz", "Pz")} <= pairs
    assert not any({"TP10", "E17"} & set(pair) for pair in pairs)
