"""A head in profile under a cap, or under a helmet that can be morphed toward the cap.

Lengths are in metres from the base of the neck: x the way the head faces, y up.
"""

from dataclasses import dataclass, fields

import numpy as np

from paradigms.corridor.figure import SKIN, Canvas, Points, Window, outline, oval

HEAD_WINDOW: Window = (-0.17, -0.05, 0.21, 0.34)
# The share of the helmet left at difficulty 1, so that the hardest trial still has an answer.
FAINTEST_HELMET = 0.12

HAIR = np.array([74, 54, 40])
LIPS = np.array([172, 104, 92])
STRAP = np.array([58, 46, 36])

FACE = outline(
    "-.02 .08  -.058 .07  -.094 .12  -.094 .19  -.04 .235  .06 .235  .102 .195  .109 .152 "
    ".101 .136  .114 .115  .134 .091  .125 .084  .108 .081  .116 .064  .105 .058  .113 .05 "
    ".101 .039  .11 .018  .09 .003  .05 .016  .008 .04"
)
HAIRLINE = outline(
    "-.062 .06  -.1 .11  -.098 .2  .06 .21  .05 .165  .03 .15  .028 .11  .016 .11 "
    ".012 .15  -.025 .145  -.026 .07"
)
CHIN_STRAP = outline(
    "-.005 .15  -.005 .15  .03 .06  .066 .006  .066 .006  .084 .004  .084 .004  .044 .066 "
    ".012 .15  .012 .15"
)


@dataclass(frozen=True)
class _Design:
    """Outlines match point for point between designs, so any mixture is a plausible hat."""

    crown: Points
    band: Points
    peak: Points
    colour: Points
    bulge: float
    gloss: float
    seam: float
    strap: float


CAP = _Design(
    crown=outline(
        "-.103 .148  -.103 .148  -.106 .2  -.104 .252  -.085 .258  .01 .262  .095 .27 "
        ".116 .266  .113 .215  .111 .174  .111 .174  .045 .168  .015 .164  -.04 .156"
    ),
    band=outline(
        "-.105 .146  -.105 .146  -.04 .154  .015 .162  .045 .166  .113 .172  .113 .172 "
        ".113 .197  .113 .197  .045 .192  .015 .188  -.04 .181  -.106 .173  -.106 .173"
    ),
    peak=outline(".06 .168  .11 .192  .15 .18  .19 .16  .185 .152  .125 .163"),
    colour=np.array([104.0, 108, 68]),
    bulge=0.024,
    gloss=0.0,
    seam=0.45,
    strap=0.0,
)
HELMET = _Design(
    crown=outline(
        "-.136 .088  -.136 .088  -.13 .16  -.122 .235  -.07 .287  .005 .3  .075 .284 "
        ".12 .24  .129 .195  .134 .162  .134 .162  .052 .162  .028 .102  -.04 .094"
    ),
    band=outline(
        "-.141 .083  -.141 .083  -.04 .089  .031 .097  .055 .157  .137 .158  .137 .158 "
        ".135 .169  .135 .169  .047 .169  .023 .109  -.04 .101  -.138 .095  -.138 .095"
    ),
    peak=outline(".09 .162  .125 .178  .136 .17  .146 .16  .143 .155  .125 .158"),
    colour=np.array([72.0, 86, 88]),
    bulge=0.06,
    gloss=0.3,
    seam=0.0,
    strap=1.0,
)


def _morphed(difficulty: float) -> _Design:
    # Equal steps of difficulty shrink the difference by equal ratios, as a staircase would.
    likeness = 1 - FAINTEST_HELMET**difficulty
    return _Design(
        *(
            (1 - likeness) * getattr(HELMET, part.name) + likeness * getattr(CAP, part.name)
            for part in fields(_Design)
        )
    )


def paint_face(canvas: Canvas) -> None:
    canvas.solid(FACE, SKIN, 0.026)
    canvas.stain(oval(0.062, 0.088, 0.026, 0.02), LIPS, 0.22, softness=0.016)
    canvas.stain(oval(0.086, 0.134, 0.02, 0.012), SKIN * 0.5, 0.45, softness=0.008)
    canvas.stain(HAIRLINE, HAIR, 0.95, softness=0.003)
    canvas.solid(oval(-0.004, 0.116, 0.017, 0.029), SKIN * 0.97, 0.008)
    canvas.stain(oval(-0.001, 0.114, 0.007, 0.015), LIPS * 0.7, 0.5, softness=0.003)
    canvas.stain(oval(0.086, 0.131, 0.01, 0.0042), (232, 224, 214), 0.8)
    canvas.stain(oval(0.091, 0.131, 0.0042, 0.005), HAIR * 0.5, 1.0)
    canvas.stain(oval(0.086, 0.1355, 0.012, 0.0016), HAIR * 0.6, 0.9)
    canvas.stain(oval(0.089, 0.148, 0.018, 0.0032), HAIR, 0.9)
    canvas.stain(oval(0.113, 0.088, 0.006, 0.0025), LIPS * 0.5, 0.6)
    canvas.stain(oval(0.106, 0.057, 0.013, 0.007), LIPS, 0.55)
    canvas.stain(oval(0.1, 0.0575, 0.014, 0.0014), LIPS * 0.45, 0.8)


def paint_headgear(canvas: Canvas, helmet: bool, difficulty: float) -> None:
    """Paint the cap, which ignores `difficulty`, or the helmet."""
    design = _morphed(difficulty) if helmet else CAP
    # The strap fades faster than the rest: one crisp line would give the answer away.
    canvas.solid(CHIN_STRAP, STRAP, 0.004, opacity=design.strap**3)
    canvas.solid(design.crown, design.colour, design.bulge, design.gloss)
    seam = outline("-.1 .236  0 .241  .112 .249  .112 .252  0 .245  -.1 .24")
    canvas.stain(seam, design.colour * 0.4, design.seam)
    canvas.solid(design.band, design.colour * 0.82, 0.008)
    canvas.solid(design.peak, design.colour * 0.72, 0.008)
