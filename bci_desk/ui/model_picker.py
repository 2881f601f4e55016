"""The wizard's choice of a pretrained model."""

from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QVBoxLayout, QWidget

from bci_desk.core.errors import DeskError
from bci_desk.features.recipe import TABLE, Recipe
from bci_desk.features.recipes import external_extractor, usual_extractor
from bci_desk.models.card import ModelCard
from bci_desk.models.library import Entry, list_models
from bci_desk.models.model_file import Model, load_model, try_model
from bci_desk.session.libraries import BACKGROUND
from bci_desk.session.recovery import FinalState, earlier_run
from bci_desk.session.wizard import Choice, Step, Wizard
from bci_desk.ui.page import Host
from bci_desk.ui.widgets import Grid, add_item, label, listing, say, selected

_BLANK = "No pretrained model"


def _suits(card: ModelCard, wizard: Wizard) -> bool:
    """A listen-only run, which has no protocol, takes its classes from the model."""
    protocol = wizard.protocol
    rated = wizard.assignment.rated
    same_target = card.classes == protocol.classes if protocol else card.rated == rated
    return same_target and card.recipe.name != TABLE


def _blank(recipe: Recipe, classes: tuple[str, ...]) -> Model:
    def make() -> Model:
        from bci_desk.training.pretraining import blank_model

        return blank_model(recipe, classes)

    return BACKGROUND.submit(make).result()


class ModelPicker(QWidget):
    def __init__(self, host: Host) -> None:
        super().__init__()
        self._host = host
        self._loading: Future[Model]
        self.models = listing("Models", 6)
        self.card = Grid()
        self.warning = label(role="warning")
        self.models.itemSelectionChanged.connect(self._describe)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        for part in (self.models, self.warning, self.card):
            layout.addWidget(part)

    def fill(self, wizard: Wizard) -> None:
        """Only models for this kind of task are listed."""
        self.models.clear()
        knows_its_target = wizard.protocol or wizard.assignment.rated
        if knows_its_target and (earlier := earlier_run(wizard.assignment)):
            add_item(
                self.models, f"This participant's own, from {earlier.parents[1].name}", earlier
            )
        lacking_plug_in = []
        for entry in list_models(wizard.assignment.study):
            if entry.card is None or not _suits(entry.card, wizard):
                continue
            method = entry.card.find_method()
            if method.is_installed:
                remark = "" if method.needs_calibration else ": no calibration"
                add_item(self.models, entry.card.title + remark, entry)
            elif method.plug_in:
                lacking_plug_in.append((f"{entry.card.title}: plug-in missing", entry))
        if knows_its_target:
            add_item(self.models, _BLANK, _BLANK)
        for text, entry in lacking_plug_in:
            add_item(self.models, text, entry)
        self.models.setCurrentRow(0)

    def choose(self, wizard: Wizard, then: Callable[[], None]) -> None:
        """Give the wizard the selected model. An earlier day must first be read."""
        match selected(self.models):
            case [Entry(card=card, path=path)] if card and card.plug_in:
                self._from_plug_in(wizard, card, path, then)
                return
            case [Entry() as entry]:
                wizard.choice = Choice(
                    self._loading.result(),
                    calibrate=not entry.card or entry.card.find_method().needs_calibration,
                )
            case [Path() as path]:
                self._from_earlier_day(wizard, path, then)
                return
            case [_] if wizard.run:
                plan = wizard.run.plan
                extractor = usual_extractor(plan.classes, plan.amplifier, plan.montage)
                wizard.choice = Choice(_blank(extractor.recipe, plan.classes))
            case [_]:
                monitor = self._host.desk.live_monitor()
                assert monitor.montage is not None
                recipe = external_extractor(monitor.header, monitor.montage).recipe
                wizard.choice = Choice(_blank(recipe, ()))
        then()

    def _from_plug_in(
        self, wizard: Wizard, card: ModelCard, path: Path, then: Callable[[], None]
    ) -> None:
        """A job tries it first, since a plug-in's code must never run in the window's process."""

        def done(_: ModelCard) -> None:
            if wizard.step is Step.MODEL:  # another model may have been chosen meanwhile
                wizard.choice = Choice(loading.result())
                then()

        card.find_method().require_installed()
        loading = self._loading
        self._host.start_job("Trying the plug-in", partial(try_model, path), done)

    def _from_earlier_day(self, wizard: Wizard, path: Path, then: Callable[[], None]) -> None:
        def done(state: FinalState) -> None:
            if state.model is None:
                raise DeskError(f"{path.name} ended before a model was chosen. Choose another.")
            wizard.choice = Choice(
                state.model, (*state.checkpoint.earlier_days, state.checkpoint.today)
            )
            then()

        self._host.start_job("Reading the earlier day", partial(FinalState.read, path), done)

    def _describe(self) -> None:
        warning = ""
        facts = [("Learns from", "this participant alone, which takes far more trials")]
        match selected(self.models):
            case [Entry(card=card, path=path)] if card:
                self._loading = BACKGROUND.submit(load_model, path)  # or the traces would stall
                facts = card.facts(studies=False)
                warning = card.find_method().warning
            case [Path() as path]:
                facts = [
                    ("Starts from", f"the model used in {path.name}, with all it learnt there")
                ]
        say(self.warning, warning)
        self.card.show_rows(facts)
