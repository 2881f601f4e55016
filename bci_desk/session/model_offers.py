"""The models that a run may start from, and the one that is preselected."""

from dataclasses import dataclass, replace
from pathlib import Path

from bci_desk.core.errors import DeskError
from bci_desk.core.text import counted
from bci_desk.features.recipe import TABLE
from bci_desk.features.recipes import extractor_for
from bci_desk.features.tremmel import RegionalErps
from bci_desk.features.whitened_erps import WhitenedErps
from bci_desk.models.card import ModelCard
from bci_desk.models.library import Entry, file_of_model, is_own, list_models
from bci_desk.models.model_file import Model, load_card
from bci_desk.online.trials import Outcome
from bci_desk.recording.identity import identity_of
from bci_desk.recording.study import runs_of
from bci_desk.recording.withdrawals import load_withdrawals
from bci_desk.session.designed import allowed_models
from bci_desk.session.history import History, OwnModel
from bci_desk.session.plan import Assignment
from bci_desk.streams.header import StreamHeader
from bci_desk.streams.montage import Montage

BLANK = "No pretrained model"
Signal = tuple[StreamHeader, Montage]


@dataclass(frozen=True)
class Choice:
    """A pretrained model, with a returning participant's earlier trials to learn first."""

    model: Model
    earlier_days: tuple[tuple[Outcome, ...], ...] = ()
    text: str = ""
    """What is taken over with those."""
    is_from_recording: bool = False
    """Such a model predicts as its file does, but lacks the day summaries."""


@dataclass(frozen=True)
class Offer:
    title: str
    card: ModelCard | None = None
    """None for the blank model, which is made for the amplifier."""
    source: Choice | Path | None = None
    objection: str = ""
    """Why it is not preselected, in a sentence."""
    is_usual: bool = True
    """False for one of the lab's own that this study has not used. It must be picked by hand."""


def own_model_text(own: OwnModel) -> str:
    return f"from {own.origin}, with {counted(own.n_labels, 'labelled trial')} so far"


def list_offers(who: Assignment, history: History, signal: Signal | None) -> list[Offer]:
    """The best come first. Only models for this kind of task are listed."""
    allowed = allowed_models(who)
    offers = []
    if allowed.own and (own := history.own_model):
        text = f"The model goes on {own_model_text(own)}."
        choice = Choice(own.model, own.earlier_days, text, is_from_recording=True)
        offers.append(Offer(f"This participant's own, from {own.origin}", own.model.card, choice))
    if allowed.starting:
        card = load_card(allowed.starting)
        offers.append(Offer(f"{card.title}: the study's starting model", card, allowed.starting))
    else:
        offers += _open_offers(who, history.study_model)
    own_runs = {identity_of(path).recording for path in runs_of(who.study, who.participant)}
    withdrawals = load_withdrawals(who.study).participants.values()
    withdrawn = {recording for withdrawal in withdrawals for recording in withdrawal.recordings}
    offers = [_with_objection(offer, own_runs, withdrawn, signal) for offer in offers]
    return sorted(offers, key=_lacks_plug_in)


def preselected(offers: list[Offer]) -> int:
    """Its place in the list, or -1 if the experimenter must pick one."""
    places = (k for k, offer in enumerate(offers) if offer.is_usual and not offer.objection)
    return next(places, -1)


def require_usable(choice: Choice, who: Assignment, signal: Signal | None) -> None:
    """``signal`` is None for another program's task, whose model is chosen before the run."""
    model = choice.model
    model.card.find_method().require_installed()
    if who.file and signal:
        model.require_target(who.file.protocol.classes)
        extractor_for(model.card.recipe, *signal)
    elif who.rated:
        model.require_target(())
    elif model.card.rated or model.card.recipe.name == TABLE:
        raise DeskError(
            f'Model "{model.card.name}" is for another recipe: a listen-only run needs one '
            "that was trained on recordings, with --events naming its markers."
        )
    allowed = allowed_models(who)
    if choice.earlier_days and not allowed.own:
        raise DeskError("In this study, every run begins with its task's starting model.")
    if allowed.starting and not choice.earlier_days:
        fixed = load_card(allowed.starting)
        if fixed != model.card:
            raise DeskError(f'The study\'s starting model is "{fixed.name}". Choose that one.')


def _open_offers(who: Assignment, study_model: Model | None) -> list[Offer]:
    offers = []
    used = study_model.card if study_model else None
    if study_model and used:
        source = file_of_model(used, who.study) or Choice(study_model, is_from_recording=True)
        offers.append(Offer(f"{used.title}: as in earlier runs", used, source))
    for entry in list_models(who.study):
        if entry.card and entry.card != used and _suits(entry.card, who):
            offers.append(_of_library(entry, entry.card, who, used))
    if not who.listens_only and not (used and used.name == BLANK):
        offers.append(Offer(BLANK))
    return offers


def _suits(card: ModelCard, who: Assignment) -> bool:
    """A listen-only run, which has no protocol, takes its classes from the model."""
    same_target = card.classes == who.file.protocol.classes if who.file else card.rated == who.rated
    method = card.find_method()
    return same_target and card.recipe.name != TABLE and bool(method.is_installed or method.plug_in)


def _of_library(entry: Entry, card: ModelCard, who: Assignment, used: ModelCard | None) -> Offer:
    """``used`` is what the study's earlier runs started from."""
    remark = "" if card.find_method().needs_calibration else ": no calibration"
    # No shipped model knows another program's markers.
    is_usual = not is_own(entry) or (who.listens_only and card.scores is not None)
    objection = ""
    if used and used.recipe == RegionalErps.recipe and card.recipe == WhitenedErps.recipe:
        objection = (
            f"It has recipe {card.recipe.name}, and this study's earlier runs have "
            f"{used.recipe.name}. Their scores would not compare."
        )
    return Offer(card.title + remark, card, entry.path, objection, is_usual)


def _lacks_plug_in(offer: Offer) -> bool:
    return offer.card is not None and not offer.card.find_method().is_installed


def _with_objection(
    offer: Offer, own_runs: set[str], withdrawn: set[str], signal: Signal | None
) -> Offer:
    """Recordings are known by their digests."""
    card = offer.card
    source = offer.source
    if card is None or source is None:
        return offer
    if _lacks_plug_in(offer):
        missing = card.find_method().what_is_missing
        return replace(offer, title=f"{card.title}: plug-in missing", objection=missing)
    trained_on = {recording for day in card.days for recording in day.recordings}
    if trained_on & withdrawn:
        return replace(offer, objection="It was trained on somebody who has withdrawn since.")
    is_own_model = isinstance(source, Choice) and source.earlier_days
    if trained_on & own_runs and not is_own_model:
        return replace(
            offer,
            title=f"{card.title}: trained on this participant",
            objection=(
                "It was trained on this participant's recordings, so this run would not show "
                "how it does for somebody new."
            ),
        )
    try:
        if signal:
            extractor_for(card.recipe, *signal)
    except DeskError as error:
        return replace(offer, objection=str(error))
    return offer
