"""The corridor's stimulus shows the right things at the right frames, and gives nothing away."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from PIL import ImageChops

from paradigms.corridor import hall
from paradigms.corridor.scene import SLIDER_SHARE, Crossing, Scene, portrait

SIZE = (640, 360)
CAPS = Crossing(7, (1, 0, 2), (True, False, True), helmet_on=None, difficulty=0.0)
ORDERS = list(itertools.permutations(range(3)))
SIDES = list(itertools.product((True, False), repeat=3))


@pytest.fixture(scope="module")
def scene():
    return Scene(SIZE, 10, 1.0, 1.0, 0.07)


def difference(first, second):
    return np.asarray(ImageChops.difference(first, second))


def changed_box(first, second):
    return ImageChops.difference(first, second).getbbox()


def frames_of(scene, crossing):
    return range(crossing.onset_frame, crossing.onset_frame + scene.crossing_frames)


def test_a_frame_depends_only_on_its_arguments(scene):
    crossing = replace(CAPS, helmet_on=1, difficulty=0.3)
    expected = Scene(SIZE, 10, 1.0, 1.0, 0.07).render(10, crossing)
    scene.render(10, replace(crossing, difficulty=0.9))
    scene.render(10).paste("red", (0, 0, *SIZE))
    picture = scene.render(10, crossing)
    assert (picture.mode, picture.size) == ("RGB", SIZE)
    assert picture == expected


def test_the_corridor_loops_without_a_jump(scene):
    n = scene.loop_frames
    steps = [difference(scene.render(i), scene.render(i + 1)).mean() for i in range(n)]
    assert min(steps) > 0
    assert steps[-1] == pytest.approx((steps[-2] + steps[0]) / 2, rel=0.15)
    late = replace(CAPS, onset_frame=CAPS.onset_frame + n * 10**9)
    assert scene.render(10 + n * 10**9, late) == scene.render(10, CAPS)


@pytest.mark.parametrize(
    ("frame_rate", "speed", "seconds"), [(10, 1.0, 1.0), (5, 0.3, 0.5), (30, 2.0, 2.0)]
)
def test_figures_show_during_the_crossing_only_and_above_the_slider(frame_rate, speed, seconds):
    scene = Scene(SIZE, frame_rate, speed, seconds, 0.07)
    n_frames = round(seconds * frame_rate)
    for onset in range(1, scene.loop_frames + 1):
        crossing = Crossing(onset, ORDERS[onset % 6], SIDES[onset % 8], None, 0.0)
        for offset in (-1, n_frames):
            assert scene.render(onset + offset, crossing) == scene.render(onset + offset)
        for offset in (0, n_frames // 2, n_frames * 3 // 4, n_frames - 1):
            frame = onset + offset
            change = difference(scene.render(frame, crossing), scene.render(frame))
            assert change.max() > 20
            # Only shadows and reflections reach down to the slider.
            assert change[round((1 - SLIDER_SHARE) * SIZE[1]) + 4 :].max() < 45


@pytest.mark.parametrize("wearer", range(3))
def test_only_the_head_differs_between_helmet_and_cap(scene, wearer):
    helmet = replace(CAPS, helmet_on=wearer)
    boxes = [
        changed_box(scene.render(frame, helmet), scene.render(frame, CAPS))
        for frame in frames_of(scene, CAPS)
    ]
    assert any(boxes)
    for left, top, right, bottom in filter(None, boxes):
        assert max(right - left, bottom - top) < 0.1 * SIZE[1]
        assert bottom < 0.46 * SIZE[1]


def test_the_cap_ignores_difficulty(scene):
    assert scene.render(10, replace(CAPS, difficulty=1.0)) == scene.render(10, CAPS)
    assert portrait(False, 1.0, 96) == portrait(False, 0.0, 96)


@pytest.mark.parametrize("wearer", range(3))
def test_the_helmet_approaches_the_cap_but_never_becomes_it(scene, wearer):
    caps = scene.render(10, CAPS)
    changes = [
        difference(scene.render(10, replace(CAPS, helmet_on=wearer, difficulty=level)), caps)
        for level in (0.0, 0.25, 0.5, 0.75, 1.0)
    ]
    totals = [int(change.sum()) for change in changes]
    assert all(easier > harder for easier, harder in itertools.pairwise(totals))
    assert totals[-1] < totals[0] / 4
    assert changes[-1].max() > 10


@pytest.mark.parametrize("wearer", range(3))
@pytest.mark.slow
def test_the_helmet_is_in_plain_view_for_several_frames(scene, wearer):
    rng = np.random.default_rng(wearer)
    for onset in range(scene.loop_frames):
        # Figures that all walk the same way hide each other for longest.
        for sides in (SIDES[0], SIDES[-1], SIDES[rng.integers(1, 7)]):
            caps = Crossing(onset, ORDERS[rng.integers(6)], sides, None, 0.0)
            helmet = replace(caps, helmet_on=wearer)
            areas = [
                np.count_nonzero(difference(scene.render(i, helmet), scene.render(i, caps)) > 20)
                for i in frames_of(scene, caps)
            ]
            assert sum(area > 100 for area in areas) >= 4, helmet


@pytest.mark.parametrize("height", [97, 240])
def test_a_portrait_is_square_on_a_transparent_background(height):
    shown = portrait(True, 0.5, height)
    assert (shown.mode, shown.size) == ("RGBA", (height, height))
    assert shown.getpixel((0, 0))[3] == 0
    assert shown.getpixel((height // 2, height // 2))[3] == 255
    assert shown != portrait(False, 0.5, height)


def test_a_loop_over_the_memory_budget_looks_the_same(monkeypatch):
    camera = hall.Camera(683, 384)
    raw = hall.Hall(camera, 2).view(1)
    monkeypatch.setattr(hall, "RAW_BUDGET_BYTES", 0)
    assert 0 < difference(hall.Hall(camera, 2).view(1), raw).mean() < 1.5


def test_a_stagger_that_leaves_no_time_to_walk_is_refused():
    with pytest.raises(ValueError, match="Shorten the stagger"):
        Scene(SIZE, 10, 1.0, 0.5, 0.25)
