"""The card that every model file carries."""

from datetime import date
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

from bci_desk import __version__
from bci_desk.features.recipe import Recipe

MODEL_FORMAT = 1


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class TrainedOn(_Part):
    """Counts only: a card names no participant."""

    participants: int
    days: int
    trials: int
    simulated: bool
    """True if any of the trials was simulated."""


class CardScores(_Part):
    """Means over participants who were left out of training."""

    how: str
    nmse: float
    baseline_nmse: float
    mae: float
    baseline_mae: float
    r: float


class ModelCard(_Part):
    format: int = MODEL_FORMAT
    name: str
    method: str
    settings: dict[str, Annotated[int, Field(ge=0, le=10_000)]] = {}
    recipe: Recipe
    trained_on: TrainedOn
    scores: CardScores | None = None
    created: date = Field(default_factory=date.today)
    software: str = f"BCI Desk {__version__}"

    @property
    def title(self) -> str:
        return self.name + (" (simulated)" if self.trained_on.simulated else "")

    def facts(self) -> list[tuple[str, str]]:
        """The card in words, for the desk, the command line and reports."""
        data = self.trained_on
        people = "simulated participants" if data.simulated else "participants"
        trained = f"{data.participants} {people}, {data.days} days, {data.trials} trials"
        return [
            ("Method", self.method),
            ("Input", self.recipe.describe()),
            ("Trained on", trained if data.trials else "nobody"),
            ("Scores", self._scores_in_words()),
            ("Made", f"{self.created}, {self.software}"),
        ]

    def _scores_in_words(self) -> str:
        if (scores := self.scores) is None:
            return "none: scoring takes at least two participants with enough trials"
        text = (
            f"NMSE {scores.nmse:.2f} (baseline {scores.baseline_nmse:.2f}), MAE {scores.mae:.3f} "
            f"(baseline {scores.baseline_mae:.3f}), r {scores.r:.2f}; {scores.how}."
        )
        if scores.nmse >= scores.baseline_nmse:
            text += " It has not beaten its baseline."
        if self.trained_on.simulated:
            text += " Simulated scores say nothing about real people."
        return text
