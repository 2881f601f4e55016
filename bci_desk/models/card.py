"""The card that every model file carries."""

from datetime import date
from typing import Annotated, Self

from pydantic import BaseModel, ConfigDict, Field, NonNegativeInt, model_validator

from bci_desk import __version__
from bci_desk.core.errors import DeskError
from bci_desk.decoders.built_in import BASELINE_METHOD
from bci_desk.decoders.methods import Method, method_of_card
from bci_desk.features.recipe import EEG, Recipe

MODEL_FORMAT = 3
NO_CONTROL = (
    "The model has no control that was trained like it without the EEG, so its scores do not show "
    "what the EEG adds. It is from an earlier release, or its method cannot do without the EEG."
)
_Setting = Annotated[float, Field(ge=0, le=10_000)] | Annotated[int, Field(ge=0, le=10_000)] | bool


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class TrainedOn(_Part):
    """Counts only: a card names no participant."""

    participants: NonNegativeInt
    days: NonNegativeInt
    trials: NonNegativeInt
    simulated: bool
    """True if any of the trials was simulated."""


class SourceDay(_Part):
    """A day of the training data that came from recordings. It is all digests."""

    key: str
    """Of its trials, as in the array ``day_fingerprint``."""
    recordings: tuple[str, ...]


class Corpus(_Part):
    """Real people's ratings from published studies."""

    participants: NonNegativeInt
    trials: NonNegativeInt
    studies: tuple[str, ...]
    credit: str


class Control(_Part):
    """The model's method, trained on the same people without their EEG."""

    inputs: tuple[str, ...]
    settings: dict[str, _Setting] = {}


class CardScores(_Part):
    """Means over participants who were left out of training, by the score's name."""

    how: str
    model: dict[str, float]
    baseline: dict[str, float]
    beats_baseline: bool
    controls: dict[str, float] = {}
    """The first score of ``model``, as reached without the EEG."""
    rt_alone: dict[str, float] = {}
    """The scores of response time alone."""
    people: NonNegativeInt = 0
    claims: dict[str, NonNegativeInt] = {}
    """For how many of the ``people`` each claim was made. Format 1 did not test them."""

    def beside_rivals(self, name: str) -> str:
        rivals = f"baseline {self.baseline.get(name, float('nan')):.2f}"
        if name in self.rt_alone:
            rivals += f", response time alone {self.rt_alone[name]:.2f}"
        return f"{name} {self.model[name]:.2f} ({rivals})"

    def claim(self, name: str) -> str:
        if name in self.claims:
            return f"shown for {self.claims[name]} of {self.people} people who were left out"
        return "it takes no EEG" if self.claims else "not tested by the release that made it"


class ModelCard(_Part):
    format: int = MODEL_FORMAT
    name: Annotated[str, Field(max_length=200)]
    method: str
    plug_in: Annotated[str, Field(max_length=200)] = ""
    """The package that the method came from, and its version; empty for a built-in method."""
    holds_trials: bool = False
    """Whether the file holds the single trials that it was trained on."""
    settings: dict[str, _Setting] = {}
    recipe: Recipe
    classes: tuple[str, ...] = ()
    """Empty for a model of confidence."""
    unused: tuple[str, ...] = ()
    """Features of the recipe that the model does not take."""
    controls: dict[str, tuple[str, ...]] = {}
    """The features of the smaller models in a file of format 1, which are no longer run."""
    control: Control | None = None
    """From format 3 on."""
    trained_on: TrainedOn
    days: tuple[SourceDay, ...] = ()
    """From format 3 on."""
    behaviour: Corpus | None = None
    """What its behaviour network was trained on, if it has one."""
    scores: CardScores | None = None
    created: date = Field(default_factory=date.today)
    software: str = f"BCI Desk {__version__}"

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        from bci_desk.features.without_eeg import can_be_given

        named = {*self.unused, *(name for names in self.controls.values() for name in names)}
        if not named <= set(self.recipe.features):
            raise ValueError("it names a feature that its recipe does not have")
        if self.control and not can_be_given(self.control.inputs, self.recipe):
            raise ValueError("its control names a feature that no trial has")
        if len(self.classes) == 1 or list(self.classes) != sorted(set(self.classes)):
            raise ValueError("its classes must be two or more different names, in sorted order")
        if self.scores and self.scores.controls and not self.scores.model:
            raise ValueError("its scores compare with an NMSE or AUC that they do not have")
        return self

    @property
    def rated(self) -> bool:
        return not self.classes

    def find_method(self) -> Method:
        return method_of_card(self.method, self.rated, self.plug_in)

    def require_live(self) -> None:
        from bci_desk.features.recipes import outline_of

        if outline_of(self.recipe) is None:
            raise DeskError(
                f'Model "{self.name}" takes {self.recipe.describe()}, so it cannot run live. '
                "Choose one that was trained on recordings."
            )

    @property
    def privacy_warning(self) -> str:
        """Empty unless the file gives the participants' trials away."""
        if not (self.holds_trials and self.trained_on.trials):
            return ""
        return (
            f"This model holds the {self.trained_on.trials} single trials that it was trained on: "
            "each one's features or EEG epoch, and its label. So does every study pack and every "
            "recording that is made with it. Share them only if you may share those data."
        )

    @property
    def inputs(self) -> tuple[str, ...]:
        return tuple(name for name in self.recipe.features if name not in self.unused)

    @property
    def needs_control(self) -> bool:
        """Whether its predictions depend on any EEG."""
        takes_eeg = not set(self.unused).issuperset(self.recipe.of_kind(EEG))
        return takes_eeg and self.method != BASELINE_METHOD

    @property
    def control_is_class_rates(self) -> bool:
        """Whether nothing else is left without the EEG, so that the control needs no decoder."""
        return self.control is not None and not self.rated and not self.control.inputs

    @property
    def control_warning(self) -> str:
        return NO_CONTROL if self.needs_control and self.control is None else ""

    @property
    def title(self) -> str:
        return self.name + (" (simulated)" if self.trained_on.simulated else "")

    def facts(self, studies: bool = True) -> list[tuple[str, str]]:
        """The card in words, for the desk, the command line and reports."""
        data = self.trained_on
        people = "simulated participants" if data.simulated else "participants"
        trained = f"{data.participants} {people}, {data.days} days, {data.trials} trials"
        without = f", without {', '.join(self.unused)}" if self.unused else ""
        facts = [
            ("Output", " or ".join(self.classes) or "confidence"),
            (
                "Method",
                self.method + (f", from the plug-in {self.plug_in}" if self.plug_in else ""),
            ),
            ("Input", self.recipe.describe() + without),
            *self._training_facts(trained if data.trials else "nobody"),
            ("Scores", self._scores_in_words()),
        ]
        if scores := self.scores:
            facts += [
                ("It predicts", scores.claim("predicts")),
                ("The EEG adds", scores.claim("eeg")),
            ]
        if scores and scores.controls:
            listed = "; ".join(f"{name} {value:.2f}" for name, value in scores.controls.items())
            facts.append(("Controls", f"{next(iter(scores.model))}: {listed}"))
        if self.control_warning:
            facts.append(("No fair control", self.control_warning))
        if self.privacy_warning:
            facts.append(("Privacy", self.privacy_warning))
        if self.plug_in and not self.find_method().is_installed:
            facts.append(("Problem", self.find_method().what_is_missing))
        if self.behaviour and studies:
            facts.append(("Studies", ", ".join(self.behaviour.studies)))
        return [*facts, ("Made", f"{self.created}, {self.software}")]

    def as_text(self) -> str:
        """Without control characters, with which another lab's card could drive a terminal."""
        lines = [self.title, *(f"  {name}: {text}" for name, text in self.facts())]
        return "\n".join("".join(c if c.isprintable() else " " for c in line) for line in lines)

    @property
    def warning(self) -> str:
        """Empty unless simulated people had a part in it."""
        if not self.trained_on.simulated:
            return ""
        if self.behaviour is None:
            return "The pretrained model was trained on simulated people."
        return (
            "The model's EEG weights come from simulated people. They count only once this "
            "person's own trials support them."
        )

    def _training_facts(self, own: str) -> list[tuple[str, str]]:
        if (corpus := self.behaviour) is None:
            return [("Trained on", own)]
        real = (
            f"{corpus.participants} real people in {len(corpus.studies)} studies, "
            f"{corpus.trials} trials, from {corpus.credit}"
        )
        if self.find_method().is_behaviour_network:
            return [("Trained on", f"{real}. It takes no EEG.")]
        return [("Behaviour part", real), ("EEG part", f"{own}. {self.warning}".strip())]

    def _scores_in_words(self) -> str:
        if (scores := self.scores) is None:
            return (
                "none, so it has not been shown to beat its baseline. Scoring takes the single "
                "trials of at least two participants."
            )
        text = ", ".join(map(scores.beside_rivals, scores.model))
        text += f"; {scores.how}."
        if not scores.beats_baseline:
            text += " It has not beaten its baseline."
        if self.trained_on.simulated:
            text += " Simulated scores say nothing about real people."
        return text
