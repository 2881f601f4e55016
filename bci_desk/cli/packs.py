"""For partner labs: study packs, and the check of a PC."""

from argparse import Namespace

from bci_desk.cli.console import progress_bar
from bci_desk.core.files import refuse_existing


def pack(arguments: Namespace) -> None:
    from bci_desk.models.model_file import load_model
    from bci_desk.models.study_pack import write_pack
    from bci_desk.protocols.catalogue import find_protocol
    from bci_desk.streams.presets import find_montage

    montage = arguments.montage and find_montage(arguments.montage)
    write_pack(
        arguments.out, find_protocol(arguments.protocol), load_model(arguments.model), montage
    )
    print(f"Wrote {arguments.out}.")


def unpack(arguments: Namespace) -> None:
    from bci_desk.models.study_pack import open_pack

    file = open_pack(arguments.pack, arguments.study)
    print(f'Protocol "{file.protocol.name}" and its model are in {file.path.parent}.')


def doctor(arguments: Namespace) -> int:
    from bci_desk.session import doctor as checking
    from bci_desk.streams.network import choose_private_loopback

    if arguments.support_file:
        refuse_existing(arguments.support_file)
    choose_private_loopback()
    with progress_bar() as progress:
        findings = checking.examine(progress)
    print(checking.as_text(findings))
    if arguments.support_file:
        checking.write_support_file(arguments.support_file, findings)
        print(f"Wrote {arguments.support_file}.")
    return int(any(found.status == checking.PROBLEM for found in findings))
