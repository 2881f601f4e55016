"""``pack`` and ``unpack``."""

from argparse import Namespace

from bci_desk.core.errors import DeskError
from bci_desk.design import roster
from bci_desk.design.definition import Design
from bci_desk.design.pack import open_any_pack, write_design_pack
from bci_desk.design.study_file import load_design
from bci_desk.models.card import ModelCard
from bci_desk.models.model_file import load_card, load_model
from bci_desk.models.study_pack import write_pack
from bci_desk.protocols.catalogue import find_protocol
from bci_desk.streams.presets import find_montage


def pack(arguments: Namespace) -> None:
    cards = _pack_design(arguments) if arguments.study else _pack_protocol(arguments)
    for card in cards:
        if card.privacy_warning:
            print(card.privacy_warning)
    print(f"Wrote {arguments.out}.")


def _pack_design(arguments: Namespace) -> list[ModelCard]:
    if arguments.model or arguments.montage:
        raise DeskError("A design names its own models and montage. Leave those flags out.")
    design = load_design(arguments.study)
    write_design_pack(arguments.out, design)
    return [load_card(task.model) for task in design.tasks.values() if task.model]


def _pack_protocol(arguments: Namespace) -> list[ModelCard]:
    if arguments.model is None:
        raise DeskError("A pack of one protocol needs --model too.")
    montage = arguments.montage and find_montage(arguments.montage)
    protocol = find_protocol(arguments.protocol)
    model = load_model(arguments.model)
    write_pack(arguments.out, protocol, model, montage)
    return [model.card]


def unpack(arguments: Namespace) -> None:
    study = arguments.study
    roster.check_site(arguments.site)
    opened = open_any_pack(arguments.pack, study)
    if arguments.site:
        roster.set_site(study, arguments.site)
    if isinstance(opened, Design):
        print(
            f'Study "{opened.definition.title}" is in {study}. '
            f"Its first participant's code is {roster.next_code(study)}."
        )
    else:
        print(f'Protocol "{opened.protocol.name}" and its model are in {opened.path.parent}.')
