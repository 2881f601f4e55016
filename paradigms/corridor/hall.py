"""The empty corridor: its measurements, the camera, and a picture for every step of the loop.

Lengths are in metres: x across from the centre line, y up from the floor, z ahead of the viewer.
The corridor is symmetric, so only its right half is painted.
"""

import io
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageOps

Array = NDArray[Any]

HALF_WIDTH = 1.3
CEILING = 2.85
WALL_THICKNESS = 0.24
DOOR_PITCH = 2.0
DOOR_WIDTH = 0.95
DOOR_HEIGHT = 2.15
FRAME_WIDTH = 0.09
FRAME_X = HALF_WIDTH - 0.035
TILE = 0.5
# A little above the figures' heads, so that a near head hides less of a far one.
EYE_HEIGHT = 1.95
FOCAL_LENGTH = 1.55  # in picture heights
HORIZON = 0.31  # from the top, in picture heights
SIGHT = 44.0  # nothing shows through the haze beyond this
RAW_BUDGET_BYTES = 160_000_000


def _rgb(red: float, green: float, blue: float) -> Array:
    return np.array([red, green, blue], np.float32).reshape(3, 1, 1)


# Lighter than any headgear, because heads are seen against the far end.
HAZE = _rgb(132, 139, 145)
PLASTER = _rgb(222, 215, 198)
DADO = _rgb(150, 166, 164)
TRIM = _rgb(78, 86, 90)
WOOD = _rgb(176, 140, 102)
LINOLEUM = _rgb(158, 154, 146)
PANELS = _rgb(200, 200, 196)
LAMP = _rgb(255, 252, 238)


@dataclass(frozen=True)
class Camera:
    """A pinhole on the centre line, looking straight down the corridor."""

    width: int
    height: int

    @property
    def focal(self) -> float:
        return FOCAL_LENGTH * self.height

    @property
    def horizon(self) -> int:
        return round(HORIZON * self.height)

    def project(self, x: float, y: float, z: float) -> tuple[float, float]:
        """Return the column and row, in pixels, at which a point appears."""
        scale = self.focal / z
        return self.width / 2 + x * scale, self.horizon + (EYE_HEIGHT - y) * scale

    def floor_distance(self, row: float) -> float:
        return EYE_HEIGHT * self.focal / (row - self.horizon)


def _clarity(z: Array | float) -> Array:
    """The share of a surface's own colour that is left at distance z."""
    return np.exp(-((np.minimum(z, 2 * SIGHT) / 21) ** 1.7)).astype(np.float32)


def _bell(offset: Array, width: Array | float) -> Array:
    return np.exp(-np.minimum((offset / width) ** 2, 30))


def _from_lamp(along: Array) -> Array:
    """The signed distance to the nearest lamp. One hangs between each pair of doors."""
    return (along + DOOR_PITCH / 2) % DOOR_PITCH - DOOR_PITCH / 2


def _stripes(at: Array, blur: Array, period: float, width: float) -> Array:
    """Stripes centred on multiples of the period, averaged over `blur` so they do not shimmer."""

    def integral(position: Array) -> Array:
        turns = np.floor((position + width / 2) / period)
        return turns * width + np.minimum(position + width / 2 - turns * period, width)

    return (integral(at + blur / 2) - integral(at - blur / 2)) / blur


def _below(value: Array, limit: Array | float, blur: Array | float) -> Array:
    """How much of a pixel, `blur` wide and centred on the value, lies below the limit."""
    return np.clip((limit - value) / blur + 0.5, 0, 1).astype(np.float32, copy=False)


def _blend(picture: Array, colour: Array, cover: Array) -> None:
    picture += (colour - picture) * cover


class _Painter:
    """Paints the right half as (3, rows, columns), with what never moves worked out once."""

    def __init__(self, camera: Camera) -> None:
        self.pixel = 1 / camera.focal
        self.horizon = camera.horizon
        # A ray through a pixel goes u to the right and v down for each metre ahead.
        columns = np.arange(math.ceil(camera.width / 2), dtype=np.float32)
        rows = np.arange(camera.height, dtype=np.float32)
        self.u = (columns[None] + 0.5) * self.pixel
        self.v = (rows[:, None] + 0.5 - self.horizon) * self.pixel
        self.wall_z = HALF_WIDTH / self.u
        self.floor_z = EYE_HEIGHT / self.v[self.horizon :]
        self.ceiling_z = (EYE_HEIGHT - CEILING) / self.v[: self.horizon]
        self._prepare_wall()
        self._prepare_floor()
        self._prepare_ceiling()

    def _prepare_wall(self) -> None:
        y, blur = EYE_HEIGHT - self.v * self.wall_z, 1.4 * self.wall_z * self.pixel
        paint = PLASTER * np.ones_like(y)
        for top, colour in ((1.05, WOOD), (1.02, WOOD * 0.7), (0.99, DADO), (0.12, TRIM)):
            _blend(paint, colour, _below(y, top, blur))
        cover = _below(y, CEILING, blur) - _below(y, 0, blur)
        clarity = _clarity(self.wall_z)
        corners = 1 - 0.22 * _bell(y - CEILING, 0.3) - 0.2 * _bell(y, 0.5)
        self.wall = paint * corners * clarity * cover
        self.wall_cone = _bell(y - 2.3, 0.38)
        self.wall_wash = _bell(y - 1.45, 0.9)
        self.mirrored_wall = _bell(np.minimum(y, 0), 0.9)[self.horizon :] * (y < 0)[self.horizon :]
        level_clarity = _clarity(np.vstack([self.ceiling_z, self.floor_z]))
        self.level_cover = level_clarity * (1 - cover)
        self.haze = HAZE * (1 - self.level_cover - clarity * cover) + 0.5

    def _prepare_floor(self) -> None:
        x = self.u * self.floor_z
        blur = self.floor_z * self.pixel * (1.2 + x / EYE_HEIGHT)
        self.checks = 0.09 * (_stripes(x, blur, 2 * TILE, TILE) - 0.5)
        joints = 1 - 0.25 * _stripes(x + TILE / 2, blur, TILE, 0.01)
        self.floor_shade = joints * (1 - 0.25 * _bell(x - HALF_WIDTH, 0.25))
        self.pool = 0.34 * _bell(x, 1.05)
        self.sheen = 0.2 * _bell(x, 0.24)

    def _prepare_ceiling(self) -> None:
        x, blur = self.u * self.ceiling_z, 1.5 * self.ceiling_z * self.pixel
        joints = 1 - 0.22 * _stripes(x + 0.4, blur, 0.8, 0.02)
        self.ceiling_shade = joints * (1 - 0.2 * _bell(x - HALF_WIDTH, 0.35))
        self.glow = 0.3 * _bell(x, 0.75)
        self.housing = _below(x, 0.41, blur)
        self.diffuser = _below(x, 0.38, blur) * (1 - 0.3 * _bell(x - 0.38, 0.07))

    def paint(self, travelled: float) -> Image.Image:
        picture = np.concatenate([self._ceiling(travelled), self._floor(travelled)], axis=1)
        picture *= self.level_cover
        picture += self.wall * self._wall_light(travelled)
        picture += self.haze
        for door in range(round(SIGHT / DOOR_PITCH), 0, -1):
            self._door(picture, door * DOOR_PITCH - travelled)
        planes = np.clip(picture, 0, 255, out=picture).astype(np.uint8)
        return Image.merge("RGB", [Image.fromarray(plane) for plane in planes])

    def _wall_light(self, travelled: float) -> Array:
        offset = _from_lamp(self.wall_z + travelled)
        cone, wash = 0.3 * _bell(offset, 0.62), 0.1 + 0.2 * _bell(offset, 0.85)
        return 0.68 + self.wall_cone * cone + self.wall_wash * wash

    def _floor(self, travelled: float) -> Array:
        along, blur = self.floor_z + travelled, self.floor_z**2 * self.pixel / EYE_HEIGHT
        light = 0.6 + self.pool * _bell(_from_lamp(along), 0.62)
        light *= 1 + self.checks * (2 * _stripes(along, blur, 2 * TILE, TILE) - 1)
        light *= self.floor_shade * (1 - 0.25 * _stripes(along + TILE / 2, blur, TILE, 0.012))
        # A polished floor shows the lamp or doorway that the bounced ray would reach.
        bounced = self.floor_z * (1 + CEILING / EYE_HEIGHT) + travelled
        light += self.sheen * _bell(_from_lamp(bounced), 0.5)
        doorway = _bell(_from_lamp(self.wall_z + travelled), 0.45)
        light += self.mirrored_wall * (0.07 - 0.19 * doorway)
        return LINOLEUM * light

    def _ceiling(self, travelled: float) -> Array:
        along = self.ceiling_z + travelled
        blur = self.ceiling_z**2 * self.pixel / (CEILING - EYE_HEIGHT)
        light = 0.66 + self.glow * _bell(_from_lamp(along), 0.65)
        light *= self.ceiling_shade * (1 - 0.22 * _stripes(along + TILE / 2, blur, TILE, 0.025))
        light *= 1 - 0.3 * self.housing * _stripes(along, blur, DOOR_PITCH, 0.56)
        ceiling = PANELS * light
        # Brighter than white, so that lamps carry further through the haze than paint does.
        _blend(ceiling, 1.1 * LAMP, self.diffuser * _stripes(along, blur, DOOR_PITCH, 0.48))
        return ceiling

    def _door(self, picture: Array, z: float) -> None:
        """Paint a frame that stands proud of the wall, and the recess inside it."""
        near, far = z - DOOR_WIDTH / 2, z + DOOR_WIDTH / 2
        if FRAME_X / (far + FRAME_WIDTH) > self.u[0, -1]:
            return
        front, top = max(near - FRAME_WIDTH, 0.1), DOOR_HEIGHT + FRAME_WIDTH
        near = max(near, 0.1)
        self._face(picture, (FRAME_X / front, HALF_WIDTH / front), top, WOOD * 0.62, front)
        self._face(picture, (FRAME_X / (far + FRAME_WIDTH), FRAME_X / front), top, WOOD)
        opening = (FRAME_X / far, FRAME_X / near)
        depth = self.u * far - FRAME_X
        gloom = 0.2 + 0.8 * np.exp(-np.maximum(depth, 0) / 0.3)
        self._face(picture, opening, DOOR_HEIGHT, LINOLEUM * 0.5 * gloom)
        # From this angle one sees mostly the far jamb, and the unlit room only in near doorways.
        jamb = WOOD * 0.8 * gloom * (1 - 0.3 * _bell(depth - 0.1, 0.008))
        _blend(jamb, _rgb(30, 31, 35), 1 - _below(depth, WALL_THICKNESS, far * self.pixel))
        self._face(picture, opening, DOOR_HEIGHT, jamb, far)

    def _face(
        self,
        picture: Array,
        span: tuple[float, float],
        height: float,
        colour: Array,
        facing_at: float | None = None,
    ) -> None:
        """Paint an upright face between two values of u: along the wall, or facing the viewer."""
        columns = slice(int(span[0] / self.pixel), math.ceil(span[1] / self.pixel))
        u = self.u[:, columns]
        if not u.size:
            return
        z = FRAME_X / u if facing_at is None else np.full((1, 1), facing_at, np.float32)
        top, bottom = (EYE_HEIGHT - height) / z, EYE_HEIGHT / z
        first = max(0, self.horizon + int(top.min() / self.pixel) - 1)
        rows = slice(first, self.horizon + int(bottom.max() / self.pixel) + 2)
        v = self.v[rows]
        across = _below(u, span[1], self.pixel) - _below(u, span[0], self.pixel)
        upright = _below(v, bottom, 1.4 * self.pixel) - _below(v, top, self.pixel)
        middle = float(z.mean())
        clarity = _clarity(middle)
        lit = (0.72 + 0.28 * _bell(EYE_HEIGHT - v * middle - 1.9, 1.2)) * clarity
        own = colour[:, :, columns] if colour.shape[2] > 1 else colour
        _blend(picture[:, rows, columns], own * lit + HAZE * (1 - clarity), across * upright)


class Hall:
    """The view at each of `n_steps` equal steps from one pair of doors to the next."""

    def __init__(self, camera: Camera, n_steps: int) -> None:
        self._size = (camera.width, camera.height)
        painter = _Painter(camera)
        halves = (painter.paint(DOOR_PITCH * step / n_steps) for step in range(n_steps))
        # A slow walk at a high frame rate would take most of a gigabyte uncompressed.
        # Pillow holds four bytes a pixel, for half of the pixels.
        fits = 2 * camera.width * camera.height * n_steps <= RAW_BUDGET_BYTES
        self._halves = [half if fits else _compress(half) for half in halves]

    def view(self, step: int) -> Image.Image:
        """Return a new RGB image."""
        stored = self._halves[step]
        half = Image.open(io.BytesIO(stored)) if isinstance(stored, bytes) else stored
        picture = Image.new("RGB", self._size)
        picture.paste(ImageOps.mirror(half))
        picture.paste(half, (picture.width - half.width, 0))
        return picture


def _compress(picture: Image.Image) -> bytes:
    buffer = io.BytesIO()
    picture.save(buffer, "JPEG", quality=96, subsampling=0)
    return buffer.getvalue()
