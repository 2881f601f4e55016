"""The stimulus: a walk down the corridor, and three figures who now and then cross it."""

import copy
import functools
import math
from dataclasses import dataclass

import numpy as np
from PIL import Image, ImageChops

from paradigms.corridor.figure import Canvas, Sprite, paint_shoulders, walking_pose
from paradigms.corridor.hall import DOOR_PITCH, DOOR_WIDTH, FRAME_X, Camera, Hall
from paradigms.corridor.headgear import HEAD_WINDOW, paint_face, paint_headgear

N_POSES = 24
PORTRAIT_WINDOW = (-0.26, -0.2, 0.28, 0.34)
N_FIGURES = 3
SLIDER_SHARE = 0.14  # of the picture's height, at the bottom
# From here, at full stride, only a toe and a hand reach past the door frame.
START_X = FRAME_X + 0.36
# A whole number of steps, so that a figure also leaves at full stride.
STRIDES_PER_CROSSING = 1.5


class Walker:
    """Painted once, at `scale` pixels per metre."""

    def __init__(self, scale: float) -> None:
        self._poses = [walking_pose(pose / N_POSES, scale) for pose in range(N_POSES)]
        self._face = Canvas(HEAD_WINDOW, 1.5 * scale)
        paint_face(self._face)
        self._head = functools.lru_cache(maxsize=8)(self._paint_head)

    def sprites(
        self, phase: float, helmet: bool, difficulty: float
    ) -> list[tuple[Sprite, float, float]]:
        """Body and head, each with its origin's place forward and up in metres."""
        pose = self._poses[round(phase * N_POSES) % N_POSES]
        forward, up = pose.neck
        return [(pose.body, 0.0, 0.0), (self._head(helmet, difficulty * helmet), forward, up)]

    def _paint_head(self, helmet: bool, difficulty: float) -> Sprite:
        canvas = copy.deepcopy(self._face)
        paint_headgear(canvas, helmet, difficulty)
        return canvas.sprite()


def portrait(helmet: bool, difficulty: float, height: int) -> Image.Image:
    """Return head and shoulders as a square RGBA image with a transparent background."""
    _, bottom, _, top = PORTRAIT_WINDOW
    canvas = Canvas(PORTRAIT_WINDOW, height / (top - bottom))
    paint_shoulders(canvas)
    paint_face(canvas)
    paint_headgear(canvas, helmet, difficulty)
    canvas.pixels *= np.minimum(np.linspace(7, 0, height), 1)[:, None]
    return canvas.sprite().image.convert("RGBA")


@dataclass(frozen=True)
class Crossing:
    """Three figures crossing the corridor. The tuples list them in starting order."""

    onset_frame: int  # the first frame in which the first figure is partly visible
    rows: tuple[int, ...]  # the pair of doors each uses: a permutation of 0 (nearest), 1, 2
    from_left: tuple[bool, ...]
    helmet_on: int | None  # the index of the figure with the helmet; None if all wear caps
    difficulty: float  # from 0 (an obvious helmet) to 1 (nearly a cap)


@dataclass(frozen=True)
class Glimpse:
    """One figure, seen until `last_frame`."""

    last_frame: int
    row: int
    from_left: bool
    helmet: bool
    difficulty: float


class Scene:
    """Draws any frame of the task. The slow work is done once, on construction.

    `size` is in pixels, `frame_rate` in frames/s and `speed` in m/s. The attribute `speed` is
    the one used, rounded so that the corridor repeats after `loop_frames` frames.
    """

    def __init__(
        self,
        size: tuple[int, int],
        frame_rate: float,
        speed: float,
        crossing_seconds: float,
        stagger_seconds: float,
    ) -> None:
        self._frame_rate = frame_rate
        self.set_timing(crossing_seconds, stagger_seconds)
        self.loop_frames = round(DOOR_PITCH / speed * frame_rate)
        self.speed = DOOR_PITCH / self.loop_frames * frame_rate
        self._camera = Camera(*size)
        self._hall = Hall(self._camera, self.loop_frames)
        # Any nearer, and a figure's feet would be under the slider.
        self._nearest = self._camera.floor_distance((1 - SLIDER_SHARE) * size[1])
        self._walker = Walker(self._camera.focal / self._nearest)

    def set_timing(self, crossing_seconds: float, stagger_seconds: float) -> None:
        """It is quick, so each crossing can have its own."""
        self._walk_seconds = crossing_seconds - (N_FIGURES - 1) * stagger_seconds
        if self._walk_seconds <= 0:
            raise ValueError(
                f"A crossing must last longer than two staggers, but it lasts {crossing_seconds} s "
                f"with a stagger of {stagger_seconds} s. Shorten the stagger."
            )
        self._crossing_seconds = crossing_seconds
        self._stagger_seconds = stagger_seconds
        self.crossing_frames = round(crossing_seconds * self._frame_rate)

    def render(self, frame: int, crossing: Crossing | None = None) -> Image.Image:
        """Return a new RGB image, which depends on nothing but the arguments."""
        picture = self._hall.view(frame % self.loop_frames)
        if crossing is not None and 0 <= frame - crossing.onset_frame < self.crossing_frames:
            for figure in sorted(range(N_FIGURES), key=lambda index: -crossing.rows[index]):
                self._draw_figure(picture, frame, crossing, figure)
        return picture

    def render_glimpse(self, frame: int, glimpse: Glimpse) -> Image.Image:
        """Return the corridor with one figure, who has just stepped out of a door."""
        picture = self.render(frame)
        z = self._ahead(frame, glimpse.last_frame, glimpse.row)
        heading = 1 if glimpse.from_left else -1
        steps = frame - glimpse.last_frame
        x = heading * (-0.55 * FRAME_X + steps * DOOR_PITCH / self.loop_frames)
        sprites = self._walker.sprites(0.06 * steps, glimpse.helmet, glimpse.difficulty)
        for sprite, forward, up in sprites:
            _place(picture, self._camera, sprite, (x + heading * forward, up, z), heading)
        return picture

    def _distance(self, frame: int, crossing: Crossing, figure: int) -> float:
        last = crossing.onset_frame + self.crossing_frames - 1
        return self._ahead(frame, last, crossing.rows[figure])

    def _ahead(self, frame: int, last: int, row: int) -> float:
        """How far ahead a pair of doors is. Row 0 is the first that is far enough until `last`."""
        step = DOOR_PITCH / self.loop_frames
        spare = (-(last % self.loop_frames) * step - self._nearest) % DOOR_PITCH
        return self._nearest + spare + (last - frame) * step + row * DOOR_PITCH

    def _progress(self, frame: int, crossing: Crossing, figure: int) -> float:
        """The share of its way a figure has walked, at the middle of the frame's time."""
        share = (frame - crossing.onset_frame + 0.5) / self.crossing_frames
        seconds = share * self._crossing_seconds - figure * self._stagger_seconds
        return seconds / self._walk_seconds

    def _draw_figure(
        self, picture: Image.Image, frame: int, crossing: Crossing, figure: int
    ) -> None:
        progress = self._progress(frame, crossing, figure)
        z = self._distance(frame, crossing, figure)
        heading = 1 if crossing.from_left[figure] else -1
        x = heading * START_X * (2 * progress - 1)
        # The second figure leads with the other foot, so that the three do not look like copies.
        phase = progress * STRIDES_PER_CROSSING + figure / 2
        helmet = figure == crossing.helmet_on
        for sprite, forward, up in self._walker.sprites(phase, helmet, crossing.difficulty):
            _place(picture, self._camera, sprite, (x + heading * forward, up, z), heading)


def _place(
    picture: Image.Image,
    camera: Camera,
    sprite: Sprite,
    origin: tuple[float, float, float],
    heading: int,
) -> None:
    """Draw a sprite that stands between a pair of doors, mirrored if `heading` is -1."""
    x, y, z = origin
    width, height = sprite.image.size
    zoom = camera.focal / z / sprite.scale
    back = sprite.left if heading > 0 else -sprite.left - width / sprite.scale
    left, top = camera.project(x + back, y + sprite.top, z)
    # The near posts of the two door frames hide everything further out than this.
    reach = FRAME_X * camera.focal / (z - DOOR_WIDTH / 2)
    centre = camera.width / 2
    first = max(math.ceil(left), math.floor(centre - reach))
    stop = min(math.floor(left + width * zoom), math.ceil(centre + reach))
    if stop <= first:
        return
    upper, lower = math.ceil(top), math.floor(top + height * zoom)
    start, end = (first - left) / zoom, min((stop - left) / zoom, width)
    if heading < 0:
        start, end = width - end, width - start
    box = (start, (upper - top) / zoom, end, min((lower - top) / zoom, height))
    part = sprite.image.resize((stop - first, lower - upper), Image.Resampling.HAMMING, box)
    if heading < 0:
        part = part.transpose(Image.Transpose.FLIP_LEFT_RIGHT)
    offsets = np.abs(np.arange(first, stop) + 0.5 - centre)
    cover = np.clip(reach - offsets + 0.5, 0, 1)
    part = _dimmed(part, _light(offsets * z / camera.focal, z), cover)
    picture.paste(part, (first, upper), part)


def _light(x: np.ndarray, z: float) -> np.ndarray:
    """Full under the lamp, less toward the walls and far away, and failing inside a doorway."""
    inside = np.clip((x - FRAME_X + 0.1) / 0.3, 0, 1)
    return (1 - 0.12 * (x / FRAME_X) ** 2) * (1 - 0.45 * inside) * min(1.0, 1.06 - 0.01 * z)


def _dimmed(part: Image.Image, light: np.ndarray, cover: np.ndarray) -> Image.Image:
    """Scale the brightness and the opacity of each column of a premultiplied image."""
    gains = np.column_stack([light * cover] * 3 + [cover])
    row = np.rint(255 * gains).astype(np.uint8).tobytes()
    return ImageChops.multiply(part, Image.frombytes("RGBa", part.size, row * part.height))
