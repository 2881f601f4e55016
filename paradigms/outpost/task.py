"""A figure walks in from the distance until the response: section 2.1.4."""

import numpy as np
import scipy
from PIL import Image, ImageDraw, ImageFilter
from pydantic import Field

from bci_desk.protocols.schema import Table
from paradigms.corridor.figure import Sprite
from paradigms.corridor.hall import EYE_HEIGHT, Camera
from paradigms.corridor.scene import Walker, portrait
from paradigms.corridor.task import HeadgearProtocol, headgear, plan_sides
from paradigms.decision.task import DecisionTask, Showing, Stimulus

_HAZE = np.array([196, 206, 212])
_TREE_LINES = ((110.0, (128, 148, 142)), (80.0, (92, 118, 104)), (60.0, (58, 86, 68)))
_NEAREST_METRES = 7.0
_STRIDE_METRES = 1.6
_MOST_PIXELS_HIGH = 900


class Clearing:
    def __init__(self, size: tuple[int, int]) -> None:
        self.camera = Camera(*size)
        rng = np.random.default_rng(0)
        self.empty = Image.fromarray(
            np.vstack([self._sky(rng), self._ground(rng)]).astype(np.uint8)
        )
        for distance, colour in _TREE_LINES:
            self._plant_trees(distance, colour, rng)
        self.empty = self.empty.filter(ImageFilter.GaussianBlur(size[1] / 1200))

    def with_figure(
        self, sprites: list[tuple[Sprite, float, float]], x: float, z: float, heading: int
    ) -> Image.Image:
        picture = self.empty.copy()
        for sprite, forward, up in sprites:
            zoom = self.camera.focal / z / sprite.scale
            width, height = sprite.image.size
            part = sprite.image.resize(
                (max(round(width * zoom), 1), max(round(height * zoom), 1)),
                Image.Resampling.HAMMING,
            )
            back = sprite.left if heading > 0 else -sprite.left - width / sprite.scale
            if heading < 0:
                part = part.transpose(Image.Transpose.FLIP_LEFT_RIGHT)
            left, top = self.camera.project(x + heading * forward + back, up + sprite.top, z)
            picture.paste(part, (round(left), round(top)), part)
        return picture

    def _sky(self, rng: np.random.Generator) -> np.ndarray:
        rows, width = self.camera.horizon, self.camera.width
        height = np.linspace(1, 0, rows)[:, None, None]
        clouds = scipy.ndimage.zoom(rng.random((5, 7)), (rows / 5, width / 7), order=3)[:, :, None]
        blue = _HAZE + height * (np.array([122, 160, 204]) - _HAZE)
        return np.asarray(blue + np.clip(clouds - 0.45, 0, 1) * (245 - blue))

    def _ground(self, rng: np.random.Generator) -> np.ndarray:
        camera = self.camera
        z = EYE_HEIGHT * camera.focal / np.arange(1, camera.height - camera.horizon + 1)[:, None]
        x = (np.arange(camera.width) - camera.width / 2) * z / camera.focal
        places = np.array([x, np.broadcast_to(z, x.shape)])
        patches, tufts, blades = (
            scipy.ndimage.map_coordinates(
                rng.standard_normal((64, 64)), places * fine, order=1, mode="grid-wrap"
            )
            for fine in (0.4, 3.0, 25.0)
        )
        near = np.minimum(8 / z, 1)
        shade = (0.06 * patches + 0.04 * tufts * near + 0.07 * blades * near**2)[:, :, None]
        grass = np.array([150, 152, 96]) * (1 + shade)
        return np.asarray(_HAZE + (grass - _HAZE) * np.exp(-z / 220)[:, :, None]).clip(0, 255)

    def _plant_trees(
        self, z: float, colour: tuple[int, int, int], rng: np.random.Generator
    ) -> None:
        draw, reach = ImageDraw.Draw(self.empty), self.camera.width / 2 * z / self.camera.focal + 3
        for x in rng.uniform(-reach, reach, int(1.3 * reach)):
            tall, light = rng.uniform(5, 9), rng.uniform(0.88, 1.1)
            fill = tuple(round(light * value) for value in colour)
            for tier in np.linspace(0, 0.75, 6):
                half = 0.26 * tall * (1 - tier)
                corners = (
                    (x - half, tier * tall),
                    (x + half, tier * tall),
                    (x, (tier + 0.3) * tall),
                )
                draw.polygon([self.camera.project(*corner, z) for corner in corners], fill)


class Approach(Table):
    frame_rate: float = Field(ge=2, le=60, title="Frame rate")
    start_metres: float = Field(ge=10, le=200, title="Distance at the start")
    metres_per_second: float = Field(ge=0.3, le=20, title="Walking speed")


class OutpostProtocol(HeadgearProtocol):
    varies_by_trial = ("approach.start_metres", "approach.metres_per_second")

    approach: Approach

    def trial_seconds(self) -> float:
        return super().trial_seconds() + 2.0


class Outpost(DecisionTask[OutpostProtocol]):
    protocol_type = OutpostProtocol

    def prepare(self) -> None:
        self.frame_rate = self.protocol.approach.frame_rate
        high = min(self.screen.pixels[1], _MOST_PIXELS_HIGH)
        self._clearing = Clearing((round(high * self.screen.width), high))
        self._walker = Walker(self._clearing.camera.focal / _NEAREST_METRES)

    def examples(self, difficulty: float) -> list[tuple[Image.Image, str]]:
        return self.captioned(*(portrait(helmet, difficulty, 320) for helmet in (True, False)))

    def plan(self, n_trials: int, block: int, rng: np.random.Generator) -> list[Stimulus]:
        kinds = plan_sides(n_trials, self.protocol.targets.share, rng)
        return [headgear(helmet, from_left=left) for helmet, left in kinds]

    def picture(self, frame: int, showing: Showing | None) -> Image.Image:
        if showing is None or showing.answered or frame < showing.onset_frame:
            return self._clearing.empty
        approach, stimulus = self.protocol.approach, showing.stimulus
        whole_way = approach.start_metres - _NEAREST_METRES
        walked = min(
            (frame - showing.onset_frame) / self.frame_rate * approach.metres_per_second, whole_way
        )
        heading = 1 if stimulus.details["from_left"] else -1
        # On a slant, as the figure is painted from the side.
        x = heading * (0.36 * (walked - whole_way) + 0.5)
        phase = walked / max(_STRIDE_METRES, approach.metres_per_second / 1.2)
        sprites = self._walker.sprites(phase, stimulus.target, showing.difficulty)
        return self._clearing.with_figure(sprites, x, approach.start_metres - walked, heading)
