"""What is known of a decoding method without importing it, and how its decoder is made."""

import importlib.util
import pkgutil
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from bci_desk.core.errors import DeskError

if TYPE_CHECKING:
    from bci_desk.decoders.base import Decoder


@dataclass(frozen=True)
class Method:
    """One row of the registry. Only ``estimator`` and ``takes_epochs`` import anything."""

    name: str
    rated: bool | None
    """Whether it predicts confidence; else classes. A plug-in's is None until it is chosen."""
    location: str = ""
    """Where its decoder is, as ``module:name``. It is empty for a plug-in that is missing."""
    summary: str = ""
    plug_in: str = ""
    """The package that registers it, and that package's version; empty for a built-in one."""
    given: "Decoder | None" = field(default=None, compare=False)
    """The estimator of a method that was passed in Python, and is not registered."""
    settings: Mapping[str, float] = field(default_factory=dict, compare=False)
    """Where it differs from its decoder's defaults."""

    recipe: str = ""
    """The recipe that its paper uses, where that is not the usual one."""
    uses_rt: bool = False
    """Whether it takes the response time of a recording. In a table, rt is a column like others."""
    only_rt: bool = False
    """A control: it takes the response time and nothing else."""
    needs_features: bool = True
    needs_calibration: bool = True
    neural: bool = False
    """Whether it needs PyTorch, which is optional and takes seconds to import."""
    network: str = ""
    """The method whose pretrained network it uses, where there is one."""
    uses_behaviour_network: bool = False
    adds_days: bool = False
    """Whether its model can take one more day, although it cannot be merged."""
    is_live: bool = True
    """If not, it is a ceiling without a model: ``evaluate`` cross-validates on each person."""
    is_variant: bool = False
    """Whether it serves a paper's comparison, and hardly a lab's study."""
    warning: str = ""
    """What to know before choosing it."""
    warns_below: float = 0.0
    """The balanced accuracy under which a run shows the ``warning`` again."""

    @property
    def is_built_in(self) -> bool:
        return not self.plug_in and self.given is None

    @property
    def is_behaviour_network(self) -> bool:
        """It is the shipped network alone, which learns nothing from a lab's other people."""
        return self.uses_behaviour_network and self.only_rt

    @property
    def takes_epochs(self) -> bool:
        """Whether it must be given ``Cohort.as_epochs()``."""
        return not self.is_built_in and self.estimator().takes_epochs

    @property
    def what_is_missing(self) -> str:
        """Empty if it is installed."""
        if self.plug_in and not self.location:
            return (
                f'Method "{self.name}" comes from the plug-in {self.plug_in}, which is not '
                "installed. Install that package into the Python environment of BCI Desk."
            )
        if self.neural and importlib.util.find_spec("torch") is None:
            return (
                f'Method "{self.name}" needs PyTorch, which is not installed. Install it with '
                '`pip install "bci-desk[deep]"`, or `python run.py setup --deep` in a checkout. '
                "The desk from the installer cannot take it: choose another method there."
            )
        return ""

    @property
    def is_installed(self) -> bool:
        return not self.what_is_missing

    def require_installed(self) -> None:
        if not self.is_installed:
            raise DeskError(self.what_is_missing)

    def estimator(self, **settings: float) -> "Decoder":
        """A new decoder that has not been fitted."""
        from sklearn.base import clone, is_classifier

        self.require_installed()
        if self.given is not None:
            decoder = clone(self.given)
        elif self.plug_in:
            decoder = self._from_plug_in()
        else:
            decoder = pkgutil.resolve_name(self.location)()
        if self.rated is not None and self.rated == is_classifier(decoder):
            raise DeskError(
                f'Method "{self.name}" predicts {target_in_words(not self.rated)}, and these '
                f"trials have {target_in_words(self.rated)}. Choose another method."
            )
        return decoder.set_params(**{**self.settings, **settings})

    def _from_plug_in(self) -> Any:
        from sklearn.base import clone

        from bci_desk.decoders.refit import as_decoder

        try:
            return clone(as_decoder(pkgutil.resolve_name(self.location)))
        except (Exception, SystemExit) as error:
            raise DeskError(
                f'Method "{self.name}" of the plug-in {self.plug_in} cannot be loaded '
                f"({error_in_words(error)}). Repair that package, or choose another method."
            ) from error


def target_in_words(rated: bool) -> str:
    return "confidence ratings" if rated else "class labels"


def error_in_words(error: BaseException) -> str:
    """Somebody else's error, short enough to stand inside a sentence."""
    first_line = str(error).strip().partition("\n")[0].rstrip(".")
    return f"{type(error).__name__}: {first_line:.200}".removesuffix(": ")
