"""Rebuilds the icon, the example pictures and the voice. The voice needs eSpeak NG."""

import subprocess
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

ROOT = Path(__file__).resolve().parents[1]
N_PICTURES = 30
N_PRACTICE = 6
SIZE, OVERSAMPLING = (640, 420), 3
PENGUIN = (
    ("#20242b", -9, -34, 9, 0),
    ("#20242b", -6, -43, 6, -30),
    ("#f4f4f0", -5, -30, 8, -1),
    ("#e8962e", 4, -38, 11, -35),
    ("#e8962e", -3, -2, 9, 1),
)
BEAR = (
    *(("#ddd6bd", x, -16, x + 8, 1) for x in (-19, 10)),
    *(("#f1ecd9", x, -18, x + 9, 1) for x in (-25, 3)),
    ("#f1ecd9", -27, -34, 19, -9),
    ("#f1ecd9", 12, -34, 30, -20),
    ("#f1ecd9", 24, -28, 36, -21),
    ("#ddd6bd", 15, -37, 20, -31),
    ("#20242b", 34, -26, 37, -23),
    ("#20242b", 24, -30, 26, -28),
)


def arctic_scene(bear: bool, rng: np.random.Generator) -> Image.Image:
    width, height = (OVERSAMPLING * side for side in SIZE)
    picture = Image.new("RGB", (width, height), "#a9c4dc")
    draw = ImageDraw.Draw(picture)
    ridge = zip(np.linspace(0, width, 12), height * rng.uniform(0.08, 0.24, 12), strict=True)
    draw.polygon([*ridge, (width, height), (0, height)], "#dbe6f0")
    draw.rectangle((0, 0.28 * height, width, height), "#c3d2e0")
    cells = rng.permutation(28)[: rng.integers(12, 20)]
    for cell in sorted(cells):
        row, column = divmod(cell, 7)
        x, y = (
            width * (column + rng.uniform(0.4, 0.6)) / 7,
            height * (0.4 + 0.17 * row + rng.uniform(0, 0.05)),
        )
        zoom, heading = OVERSAMPLING * (0.6 + 0.15 * row), rng.choice([-1, 1])
        for colour, left, top, right, bottom in BEAR if bear and cell == cells[0] else PENGUIN:
            xs = sorted((x + heading * zoom * left, x + heading * zoom * right))
            draw.ellipse((xs[0], y + zoom * top, xs[1], y + zoom * bottom), colour)
    return picture.resize(SIZE, Image.Resampling.LANCZOS).quantize(48)


def write_pictures(folder: Path) -> None:
    rng, rows = np.random.default_rng(0), ["image,target,practice"]
    for number in range(1, N_PICTURES + 1):
        arctic_scene(bool(number % 2), rng).save(folder / f"{number:02}.png", optimize=True)
        is_practice = number > N_PICTURES - N_PRACTICE
        rows.append(f"{number:02}.png,{number % 2},{is_practice:d}")
    (folder / "conditions.csv").write_text("\n".join(rows) + "\n")


def write_icon(folder: Path) -> None:
    icon = Image.new("RGBA", (1024, 1024))
    draw = ImageDraw.Draw(icon)
    draw.rounded_rectangle((40, 40, 984, 984), 210, "#0b5c94")
    x = np.linspace(0, 1, 600)
    bumps = ((0.2, 0.04, 70), (0.38, 0.05, -190), (0.58, 0.07, 330), (0.8, 0.05, -70))
    y = sum(size * np.exp(-(((x - at) / wide) ** 2)) for at, wide, size in bumps)
    for point in zip(150 + 724 * x, 580 - np.asarray(y), strict=True):
        draw.circle(point, 34, "white")
    icon.resize((256, 256), Image.Resampling.LANCZOS).save(folder / "icon.png")


if __name__ == "__main__":
    write_icon(ROOT / "assets")
    write_pictures(ROOT / "paradigms" / "pictures" / "example")
    for word in ("left", "right"):
        target = ROOT / "assets" / "sounds" / f"{word}.wav"
        subprocess.run(
            ["espeak-ng", "-z", "-v", "en-gb", "-s", "140", "-w", target, word], check=True
        )
