"""Reports: one self-contained HTML page, built from sections, with a methods paragraph."""

import base64
import importlib.metadata
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import jinja2

from bci_desk import __version__
from bci_desk.core.files import write_whole
from bci_desk.decoders.methods import DEFAULT_METHOD, Method
from bci_desk.evaluation import tables
from bci_desk.features.epochs import RATE
from bci_desk.features.recipe import Recipe
from bci_desk.features.recipes import outline_of
from bci_desk.online.scores import CLASS_SCORES, RATING_SCORES, explained

SIMULATED = tables.SIMULATED
_WITH_INTERVAL = re.compile(r"(\S+) (\(\S+ to \S+\)(?:, n = \d+)?)")
_LIBRARIES = ("numpy", "scipy", "scikit-learn", "mne", "pylsl", "psychopy-lib")
_WHITENED = (
    "at 12 times from 0.1 to 0.85 s after the stimulus and 8 from 1 s before the response to 0.5 s "
    "after it, after eye regression, whitening over time and channels by the participant's "
    "epochs so far, and scaling within the epoch; and log response time"
)
_RECIPES = {
    "whitened-erp": f"the means of ten scalp areas {_WHITENED}",
    "whitened-erp-unplaced": f"the means of up to ten groups of channels {_WHITENED}",
    "tremmel-2022": (
        "after eye regression and artefact rejection, the means of four scalp regions and two EOG "
        "signals at 8 Hz, from 2 s before the response to 0.5 s after it; and log response time"
    ),
    "fernandez-vargas-2021": (
        "each channel's mean amplitude after the stimulus and before the response; and log "
        "response time"
    ),
    "schoenleitner-2020": "each channel's mean in ten windows from 0 to 800 ms after the marker",
    "response-time": "log response time alone",
    "fine-windows": "each channel's mean in sixteen windows of 50 ms after the marker",
}
_TRACKING = (
    "Its prior is learnt by empirical Bayes. For ratings, it lies on top of a network trained on "
    "the Confidence Database (Rahnev et al. 2020)."
)


def score_note(rated: bool) -> str:
    return " ".join(explained(RATING_SCORES if rated else CLASS_SCORES))


@dataclass(frozen=True)
class Section:
    """Every text is escaped. Only ``figures`` is markup, and it is the product's own."""

    title: str
    paragraphs: Sequence[str] = ()
    table: tables.Table = field(default_factory=list)
    facts: Sequence[tuple[str, str]] = ()
    figures: Sequence[str] = ()
    parts: Sequence["Section"] = ()

    @property
    def is_empty(self) -> bool:
        has_parts = not all(part.is_empty for part in self.parts)
        return not (self.table or self.facts or self.figures or any(self.paragraphs) or has_parts)


def write_report(
    path: Path,
    title: str,
    banners: Sequence[str],
    sections: list[Section],
    has_contents: bool = False,
) -> None:
    """Empty sections are left out. The contents come after the first section."""
    environment = jinja2.Environment(autoescape=True, trim_blocks=True)
    environment.filters |= {
        "as_address": _as_address,
        "as_file_name": _as_file_name,
        "as_estimate": _WITH_INTERVAL.fullmatch,
    }
    template = Path(__file__).with_name("page.html.jinja").read_text(encoding="utf-8")
    page = environment.from_string(template).render(
        title=title,
        banners=banners,
        sections=sections,
        has_contents=has_contents,
        footer=f"BCI Desk {__version__}, {date.today()}",
    )
    write_whole(path, page.encode())


def _as_address(svg: str) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(svg.encode()).decode()


def _as_file_name(title: str) -> str:
    return "-".join(re.findall(r"\w+", title.lower()))


def features_text(recipe: Recipe) -> str:
    kind = outline_of(recipe)
    if kind is None:
        return f"The input was {recipe.describe()}."
    low_pass = f" and low-passed at {kind.band.low_pass:g} Hz" if kind.band.low_pass else ""
    what = f": {_RECIPES[recipe.name]}" if recipe.name in _RECIPES and not recipe.epochs else ""
    return (
        f"Signals were anti-alias filtered, resampled to {RATE:g} Hz, high-passed at "
        f"{kind.band.high_pass:g} Hz{low_pass} (causal Butterworth filters). Each trial gave "
        f"{recipe.describe()}{what}."
    )


def method_text(method: Method, settings: Mapping[str, object], unused: tuple[str, ...]) -> str:
    listed = ", ".join(f"{name} = {value}" for name, value in settings.items() if value is not None)
    parts = [
        f'The method was "{method.name}". {method.summary}',
        _TRACKING if method.name == DEFAULT_METHOD else "",
        f"It did not use {', '.join(unused)}." if 0 < len(unused) < 3 else "",
        listed and f"Its settings were {listed}.",
    ]
    return " ".join(filter(None, parts))


def software_text() -> str:
    return f"This report was computed by BCI Desk {__version__} with {', '.join(_versions())}."


def _versions() -> Iterator[str]:
    for name in _LIBRARIES:
        try:
            yield f"{name} {importlib.metadata.version(name)}"
        except importlib.metadata.PackageNotFoundError:
            continue
