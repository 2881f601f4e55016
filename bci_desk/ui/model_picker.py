"""The wizard's choice of a pretrained model."""

from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QVBoxLayout, QWidget

from bci_desk.features.recipe import Recipe
from bci_desk.features.recipes import external_extractor, usual_extractor
from bci_desk.models.card import ModelCard
from bci_desk.models.model_file import Model, load_model, try_model
from bci_desk.session.libraries import BACKGROUND
from bci_desk.session.model_offers import Choice, Offer, Signal, list_offers, preselected
from bci_desk.session.wizard import Step, Wizard
from bci_desk.ui.page import Host
from bci_desk.ui.widgets import Grid, add_item, label, listing, say, selected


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
        self.passed_over = label(role="faint")
        self.card = Grid()
        self.warning = label(role="warning")
        self.models.itemSelectionChanged.connect(self._describe)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        for part in (self.models, self.passed_over, self.warning, self.card):
            layout.addWidget(part)

    def fill(self, wizard: Wizard) -> None:
        self.models.clear()
        offers = list_offers(wizard.assignment, wizard.reader.history, self._signal(wizard))
        for offer in offers:
            add_item(self.models, offer.title, offer)
        notices = list(wizard.reader.history.notices)
        best = next((offer for offer in offers if offer.is_usual), None)
        if best and best.objection:
            notices.append(f'"{best.title}" is not preselected. {best.objection}')
        say(self.passed_over, " ".join(notices))
        self.models.setCurrentRow(preselected(offers))
        self._describe()

    def choose(self, wizard: Wizard, then: Callable[[], None]) -> None:
        """Give the wizard the selected model."""
        match selected(self.models):
            case [Offer(source=Choice() as choice)]:
                wizard.choice = choice
            case [Offer(card=card, source=Path() as path)] if card and card.plug_in:
                self._from_plug_in(wizard, card, path, then)
                return
            case [Offer(source=Path())]:
                wizard.choice = Choice(self._loading.result())
            case [_] if wizard.run:
                plan = wizard.run.plan
                extractor = usual_extractor(plan.classes, plan.amplifier, plan.montage)
                wizard.choice = Choice(_blank(extractor.recipe, plan.classes))
            case [_]:
                monitor = self._host.desk.live_monitor()
                assert monitor.montage is not None
                recipe = external_extractor(monitor.header, monitor.montage).recipe
                wizard.choice = Choice(_blank(recipe, ()))
            case _:
                wizard.choice = None
        then()

    def _signal(self, wizard: Wizard) -> Signal | None:
        if wizard.run:
            return wizard.run.plan.amplifier, wizard.run.plan.montage
        monitor = self._host.desk.monitor
        return (monitor.header, monitor.montage) if monitor and monitor.montage else None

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

    def _describe(self) -> None:
        warnings = []
        facts = []
        match selected(self.models):
            case [Offer(card=card, source=source, objection=objection)] if card:
                warnings = [objection, card.find_method().warning]
                facts = card.facts(studies=False)
                if isinstance(source, Path):  # in this thread, the traces would stall
                    self._loading = BACKGROUND.submit(load_model, source)
                elif source and source.text:
                    facts = [("Taken over", source.text), ("Pretrained", card.title)]
            case [_]:
                facts = [("Learns from", "this participant alone, which takes far more trials")]
        say(self.warning, " ".join(filter(None, warnings)))
        self.card.show_rows(facts)
