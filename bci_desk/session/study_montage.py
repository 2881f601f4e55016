"""The montage that a study's design fixes, and whether the one in use is that one."""

import contextlib
from pathlib import Path

from bci_desk.core.errors import DeskError
from bci_desk.design.study_file import has_design, load_design
from bci_desk.session.monitor import Monitor
from bci_desk.streams.header import StreamHeader
from bci_desk.streams.montage import ELECTRODE_ROLES, Channel, Montage
from bci_desk.streams.presets import fit_montage


class StudyMontage:
    """It is applied once for each choice of an amplifier or a task."""

    def __init__(self) -> None:
        self._wanted: Montage | None = None
        self._is_due = False

    def load(self, study: Path) -> None:
        self._wanted = None
        with contextlib.suppress(DeskError):  # such a design is refused when a task is chosen
            self._wanted = load_design(study).montage if has_design(study) else None

    def expect(self, study: Path) -> None:
        self.load(study)
        self._is_due = True

    def problem(self, monitor: Monitor | None, is_real: bool) -> str:
        if monitor is None or monitor.montage is None:
            return ""
        return montage_problem(self._wanted, monitor.montage, monitor.header, is_real)

    def apply(self, monitor: Monitor) -> None:
        """The bad marks stay."""
        if self._wanted and monitor.montage:
            fitted = fit_montage(self._wanted, monitor.header)
            monitor.set_montage(fitted.with_bad(monitor.montage.bad_labels))

    def apply_if_due(self, monitor: Monitor, is_real: bool) -> None:
        """Call it until the amplifier has described its channels."""
        if not self._is_due or monitor.montage is None:
            return
        self._is_due = False
        if self.problem(monitor, is_real):
            with contextlib.suppress(DeskError):  # ``problem`` goes on telling of it
                self.apply(monitor)


def _laid_over(wanted: Montage, amplifier: StreamHeader) -> Montage | None:
    """None if the amplifier lacks the input of one of its electrodes."""
    try:
        fitted = fit_montage(wanted, amplifier)
    except DeskError:
        return None
    return fitted if _electrodes(fitted).keys() == _electrodes(wanted).keys() else None


def montage_problem(
    wanted: Montage | None, used: Montage, amplifier: StreamHeader, is_real: bool
) -> str:
    """Empty if it is the study's. Bad marks belong to the day, and units to the amplifier.

    An amplifier that names its inputs otherwise, as at a partner lab, needs the same electrodes.
    """
    if wanted is None:
        return ""
    fitted = _laid_over(wanted, amplifier)
    if fitted is None and not is_real:
        return ""  # a simulation or a replay cannot be wired anew
    difference = _first_difference(fitted or wanted, used, compares_inputs=fitted is not None)
    if not difference:
        return ""
    advice = (
        'Press "Use the study\'s montage" on the Signals page'
        if fitted
        else "On the Signals page, choose the study's amplifier, or give this one its electrodes"
    )
    return (
        f'The study\'s montage is "{wanted.name}", and the one in use differs: {difference}. '
        f'{advice}. To change the study\'s montage, use "Design…" on the Study page.'
    )


def _electrodes(montage: Montage) -> dict[str, Channel]:
    return {own.label: own for own in montage.channels if own.role in ELECTRODE_ROLES}


def _first_difference(wanted: Montage, used: Montage, compares_inputs: bool) -> str:
    others = _electrodes(used)
    for label, channel in _electrodes(wanted).items():
        other = others.pop(label, None)
        if other is None:
            return f"it lacks {label}"
        if (other.role, other.eye) != (channel.role, channel.eye):
            return f"{label} has another role"
        if compares_inputs and other.source != channel.source:
            return f"{label} is on input {other.source}, and not on {channel.source}"
    return f"it also has {next(iter(others))}" if others else ""
