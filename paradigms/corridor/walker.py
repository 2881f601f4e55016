"""A uniformed figure in a helmet or a cap: its sprites at every phase of a stride."""

import copy
import functools

import numpy as np
from PIL import Image

from paradigms.corridor.figure import Canvas, Sprite, paint_shoulders, walking_pose
from paradigms.corridor.headgear import HEAD_WINDOW, paint_face, paint_headgear

N_POSES = 24
PORTRAIT_WINDOW = (-0.26, -0.2, 0.28, 0.34)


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
