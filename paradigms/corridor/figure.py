"""A uniformed body in profile, through its walk cycle, and the canvas it is painted on.

Lengths are in metres: x the way the figure faces, y up. The head is in `headgear`.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from PIL import Image, ImageDraw

Points = NDArray[np.float64]
Layer = NDArray[Any]
Window = tuple[float, float, float, float]  # left, bottom, right, top

BODY_WINDOW: Window = (-0.72, -0.5, 0.72, 1.66)
THIGH, SHIN, UPPER_ARM, FOREARM = 0.44, 0.42, 0.29, 0.25
# Seen from the hip joint.
SHOULDER = np.array([0.015, 0.475])
NECK = np.array([0.04, 0.565])

TUNIC = np.array([98, 108, 76])
TROUSERS = np.array([84, 93, 70])
LEATHER = np.array([44, 39, 36])
BELT = np.array([84, 58, 38])
BRASS = np.array([206, 176, 96])
SKIN = np.array([226, 176, 144])

# Degrees at equal steps of one stride, starting as the heel lands.
HIP_FLEXION = (24, 21, 11, -1, -13, -21, -10, 13, 29, 30)
KNEE_FLEXION = (3, 16, 14, 8, 6, 15, 42, 64, 54, 22)
TOE_LIFT = (17, 2, 0, 0, -5, -22, -56, -50, -16, 10)

# Outlines are x, y pairs of points that a curve is rounded inside; a doubled point is a corner.
BOOT = (
    "-.056 .17  -.056 .17  -.047 .03  -.07 -.03  -.066 -.075  -.066 -.075  .2 -.075  .2 -.075 "
    ".205 -.02  .11 -.005  .052 .04  .058 .17  .058 .17"
)
SOLE = "-.07 -.06  -.07 -.085  -.07 -.085  .2 -.085  .21 -.065  .1 -.066"
TORSO = (
    "-.03 .585  -.105 .51  -.13 .38  -.1 .22  -.088 .13  -.125 .02  -.13 -.1  -.13 -.1 "
    ".125 -.1  .125 -.1  .122 .03  .11 .14  .14 .27  .158 .39  .12 .49  .075 .56"
)
COLLAR = "-.03 .605  -.03 .605  .09 .565  .112 .51  .112 .51  .04 .535  -.052 .56  -.052 .56"
HAND = "-.026 .02  -.036 -.05  -.022 -.1  .024 -.105  .046 -.05  .026 .02"
CHEVRON = "-.03 .018  -.03 .018  0 0  .03 .018  .03 .018  .03 .007  0 -.016  -.03 .007"
OVERSAMPLING = 4


def outline(pairs: str) -> Points:
    """Read "x y  x y ..." as an array of shape (n_points, 2)."""
    return np.array(pairs.split(), float).reshape(-1, 2)


def patch(left: float, bottom: float, right: float, top: float) -> Points:
    """The outline of a rectangle with slightly rounded corners."""
    return np.repeat([(left, bottom), (right, bottom), (right, top), (left, top)], 2, axis=0)


def oval(x: float, y: float, half_width: float, half_height: float) -> Points:
    angles = np.linspace(0, 2 * math.pi, 8, endpoint=False)
    return np.column_stack([x + half_width * np.cos(angles), y + half_height * np.sin(angles)])


def _rounded(points: Points) -> Points:
    """Cut the corners of a closed outline (Chaikin's scheme)."""
    for _ in range(3):
        step = (np.roll(points, -1, axis=0) - points) / 4
        points = np.stack([points + step, points + 3 * step], axis=1).reshape(-1, 2)
    return points


def _blurred(layer: Layer, radius: int) -> Layer:
    """Box-blur twice along each axis, which is close enough to a Gaussian."""
    width = 2 * radius + 1
    for _ in range(4):
        padded = np.zeros((len(layer) + width, layer.shape[1]), np.float32)
        padded[radius + 1 : -radius] = layer
        total = padded.cumsum(axis=0)
        layer = ((total[width:] - total[:-width]) / width).T
    return layer


@dataclass(frozen=True)
class Sprite:
    """An image with premultiplied alpha, and where its top left corner is in metres."""

    image: Image.Image
    left: float
    top: float
    scale: float  # pixels per metre


class Canvas:
    """Paints flat outlines so that they look solid under a light above the viewer."""

    def __init__(self, window: Window, scale: float) -> None:
        self.left, bottom, right, self.top = window
        self.scale = scale
        shape = (4, round((self.top - bottom) * scale), round((right - self.left) * scale))
        self.pixels = np.zeros(shape, np.float32)  # premultiplied, all from 0 to 255

    def solid(
        self,
        points: Points,
        colour: ArrayLike,
        bulge: float,
        gloss: float = 0.0,
        opacity: float = 1.0,
    ) -> None:
        """Paint a shape whose edges curve away over `bulge` metres, shading what is under it."""
        radius = max(1, round(bulge * self.scale / 2))
        region, mask = self._mask(points, 2 * radius)
        if min(mask.shape) < 2:
            return
        relief = _blurred(mask, radius)
        up, back = (slope * 4.5 * radius for slope in np.gradient(relief))
        facing = np.clip((0.66 * up - 0.12 * back + 0.74) / np.sqrt(1 + up**2 + back**2), 0, 1)
        lit = np.asarray(colour, np.float32)[:, None, None] * (0.42 + 0.74 * facing)
        lit += 255 * gloss * facing**24
        region[:3] *= 1 - 0.45 * opacity * relief
        mask *= opacity
        region *= 1 - mask
        region[:3] += np.minimum(lit, 255) * mask
        region[3] += 255 * mask

    def stain(
        self, points: Points, colour: ArrayLike, opacity: float, softness: float = 0.0
    ) -> None:
        """Tint what is already painted, without changing the silhouette."""
        radius = round(softness * self.scale / 2)
        region, mask = self._mask(points, 2 * radius)
        if radius and mask.size:
            mask = _blurred(mask, radius)
        tint = np.asarray(colour, np.float32)[:, None, None] * region[3] / 255
        region[:3] += (tint - region[:3]) * mask * opacity

    def sprite(self) -> Sprite:
        planes = (self.pixels + 0.5).astype(np.uint8)
        image = Image.merge("RGBa", [Image.fromarray(plane) for plane in planes])
        return Sprite(image, self.left, self.top, self.scale)

    def _mask(self, points: Points, margin: int) -> tuple[Layer, Layer]:
        """Return the part of the canvas around an outline, and how much of each pixel it covers."""
        curve = (_rounded(points) - (self.left, self.top)) * (self.scale, -self.scale)
        limit = self.pixels.shape[:0:-1]
        left, top = np.clip(curve.min(axis=0) - margin - 1, 0, limit).astype(int)
        right, bottom = np.clip(curve.max(axis=0) + margin + 2, 0, limit).astype(int)
        region = self.pixels[:, top:bottom, left:right]
        if not region.size:
            return region, region[3]
        mask = Image.new("L", ((right - left) * OVERSAMPLING, (bottom - top) * OVERSAMPLING))
        ImageDraw.Draw(mask).polygon(((curve - (left, top)) * OVERSAMPLING).ravel().tolist(), 255)
        return region, np.asarray(mask.reduce(OVERSAMPLING), np.float32) / 255


def _turned(points: ArrayLike, degrees: float) -> Points:
    """Rotate about the origin; a positive angle swings a hanging limb forward."""
    sin, cos = math.sin(math.radians(degrees)), math.cos(math.radians(degrees))
    return np.asarray(points) @ np.array([[cos, sin], [-sin, cos]])


def _limb(joints: list[Points], radii: tuple[float, ...]) -> Points:
    """The outline around a chain of joints, round at the first and cut off at the last."""
    spine = np.array(joints)
    heading = np.gradient(spine, axis=0)
    heading /= np.linalg.norm(heading, axis=1, keepdims=True)
    side = _turned(heading, 90) * np.array(radii)[:, None]
    front, back = spine + side, spine - side
    dome = spine[0] - heading[0] * radii[0] * 1.1
    return np.vstack([dome, front, front[-1], back[-1], back[::-1]])


def _angle(table: tuple[int, ...], phase: float) -> float:
    return float(np.interp(phase, np.arange(len(table)) / len(table), table, period=1))


@dataclass(frozen=True)
class _Leg:
    """One leg at one moment, seen from the hip joint."""

    thigh_angle: float
    knee: Points
    ankle: Points
    boot: Points
    sole: Points


def _leg(phase: float) -> _Leg:
    thigh = _angle(HIP_FLEXION, phase)
    shin, foot = thigh - _angle(KNEE_FLEXION, phase), _angle(TOE_LIFT, phase)
    knee = _turned((0, -THIGH), thigh)
    ankle = knee + _turned((0, -SHIN), shin)
    # The shaft of the boot follows the shin while the rest follows the foot.
    boot = outline(BOOT)
    boot = np.where(boot[:, 1:] > 0.02, _turned(boot, shin), _turned(boot, foot))
    return _Leg(thigh, knee, ankle, ankle + boot, ankle + _turned(outline(SOLE), foot))


def _paint_leg(canvas: Canvas, hip: Points, leg: _Leg, light: float) -> None:
    canvas.solid(hip + leg.boot, LEATHER * light, 0.025, gloss=0.16)
    canvas.solid(hip + leg.sole, LEATHER * 0.6, 0.006)
    knee, shin = hip + leg.knee, leg.ankle - leg.knee
    joints = [hip, hip + leg.knee * 0.45, knee, knee + shin * 0.35, knee + shin * 0.62]
    radii = (0.108, 0.098, 0.07, 0.074, 0.066, 0.052)
    canvas.solid(_limb([*joints, knee + shin * 0.7], radii), TROUSERS * light, 0.06)
    pocket = hip + _turned(patch(-0.048, -0.32, 0.048, -0.19), leg.thigh_angle)
    canvas.solid(pocket, TROUSERS * light, 0.01)
    for height, tilt in ((0.03, 20), (-0.025, -15)):
        crease = _turned(oval(-0.025, height, 0.04, 0.006), leg.thigh_angle + tilt)
        canvas.stain(knee + crease, TROUSERS * 0.4, 0.45, softness=0.008)


def _paint_arm(canvas: Canvas, hip: Points, swing: float, light: float) -> None:
    """Paint an arm; `swing` runs from -1 (back) to 1 (forward)."""
    upper = 26 * swing - 6
    lower = upper + 34 + 16 * swing
    shoulder = hip + SHOULDER
    elbow = shoulder + _turned((0, -UPPER_ARM), upper)
    wrist = elbow + _turned((0, -FOREARM), lower)
    canvas.solid(wrist + _turned(outline(HAND), lower), SKIN * light, 0.022)
    joints = [shoulder, (shoulder + elbow) / 2, elbow, (elbow + wrist) / 2, wrist]
    canvas.solid(_limb(joints, (0.068, 0.06, 0.054, 0.049, 0.038)), TUNIC * light, 0.04)
    canvas.solid(wrist + _turned(patch(-0.04, 0, 0.04, 0.04), lower), TUNIC * 0.9 * light, 0.01)
    crease = _turned(oval(0.018, 0, 0.034, 0.005), (upper + lower) / 2)
    canvas.stain(elbow + crease, TUNIC * 0.4, 0.5, softness=0.006)
    for height in (-0.07, -0.092):
        stripe = outline(CHEVRON) + np.array([0, height])
        canvas.stain(shoulder + _turned(stripe, upper), BRASS * light, 0.7)


def _paint_torso(canvas: Canvas, hip: Points) -> None:
    canvas.solid(hip + NECK + patch(-0.056, -0.05, 0.05, 0.13), SKIN * 0.92, 0.03)
    canvas.solid(hip + outline(TORSO), TUNIC, 0.08)
    canvas.solid(hip + outline(COLLAR), TUNIC * 0.85, 0.012)
    for left, bottom, right, top in ((0.06, 0.28, 0.135, 0.39), (0.01, -0.07, 0.105, 0.06)):
        canvas.solid(hip + patch(left, bottom, right, top), TUNIC * 0.97, 0.008)
        canvas.solid(hip + patch(left, top - 0.03, right + 0.003, top), TUNIC * 0.9, 0.008)
    canvas.solid(hip + patch(-0.101, 0.11, 0.119, 0.162), BELT, 0.012, gloss=0.08)
    canvas.solid(hip + patch(0.098, 0.108, 0.124, 0.164), BRASS, 0.008, gloss=0.3)
    canvas.solid(hip + patch(-0.145, 0.05, -0.065, 0.165), BELT * 0.9, 0.02)


def _ground(canvas: Canvas, soles: list[Points]) -> None:
    """Put the figure's reflection and shadows behind it, so that it stands on the floor."""
    _, n_rows, n_columns = canvas.pixels.shape
    x = canvas.left + np.arange(n_columns) / canvas.scale
    floor = round(canvas.top * canvas.scale)
    first = floor - round(0.15 * canvas.scale)
    y = (floor - np.arange(first, n_rows))[:, None] / canvas.scale
    shadow = 0.5 * np.clip(1 - (x / 0.62) ** 2 - (y / 0.085) ** 2, 0, 1) ** 1.5
    for sole in soles:
        lowest = sole[sole[:, 1] < sole[:, 1].min() + 0.025].mean(axis=0)
        spot = np.exp(-(((x - lowest[0]) / 0.13) ** 2) - (y / 0.025) ** 2)
        shadow += (1 - shadow) * 0.7 * spot * math.exp(-lowest[1] / 0.08)
    under = np.zeros_like(canvas.pixels[:, first:])
    depth = n_rows - floor
    fade = np.linspace(0.3, 0, depth)[:, None]
    under[:, -depth:] = canvas.pixels[:, floor : floor - depth : -1] * fade
    under *= 1 - shadow
    under[3] += 255 * shadow
    canvas.pixels[:, first:] += under * (1 - canvas.pixels[3, first:] / 255)


@dataclass(frozen=True)
class Pose:
    """A body whose origin is on the floor under its hips, and where its head belongs."""

    body: Sprite
    neck: tuple[float, float]


def walking_pose(phase: float, scale: float) -> Pose:
    """Paint the body `phase` strides (of two steps) after its near heel landed."""
    near, far = _leg(phase), _leg(phase + 0.5)
    # Resting the lower sole on the floor gives the rise and fall of a walk.
    hip = np.array([0, -min(near.sole[:, 1].min(), far.sole[:, 1].min())])
    swing = math.cos(2 * math.pi * phase)
    canvas = Canvas(BODY_WINDOW, scale)
    _paint_arm(canvas, hip, swing, light=0.72)
    _paint_leg(canvas, hip, far, light=0.76)
    _paint_leg(canvas, hip, near, light=1.0)
    _paint_torso(canvas, hip)
    _paint_arm(canvas, hip, -swing, light=1.05)
    _ground(canvas, [hip + near.sole, hip + far.sole])
    x, y = hip + NECK
    return Pose(canvas.sprite(), (float(x), float(y)))


def paint_shoulders(canvas: Canvas) -> None:
    """Paint the upper body at rest, with the base of its neck at the origin."""
    _paint_torso(canvas, -NECK)
    _paint_arm(canvas, -NECK, 0.0, light=1.05)
