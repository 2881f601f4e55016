"""What the experimenter should know of the signal before a run."""

from bci_desk.features.quality import Quality
from bci_desk.recording.recorder import disk_warning
from bci_desk.session.desk import Desk
from bci_desk.session.model_offers import own_model_text
from bci_desk.streams.header import StreamHeader

_MOST_NAMED = 8


def unmarked_poor(desk: Desk) -> dict[str, Quality]:
    monitor = desk.monitor
    if monitor is None or monitor.quality is None or monitor.montage is None:
        return {}
    return {
        k: why for k, why in monitor.quality.poor.items() if k not in monitor.montage.bad_labels
    }


def signal_findings(desk: Desk) -> list[str]:
    monitor = desk.monitor
    wizard = desk.wizard
    if monitor is None or wizard is None:
        return ["No amplifier is chosen yet. Pick one on the Signals page."]
    if monitor.quality is None or monitor.montage is None:
        return [monitor.problem or "Measuring the signal."]
    poor = unmarked_poor(desk)
    bad = sorted(monitor.montage.bad_labels)
    named = ", ".join(f"{label} ({why})" for label, why in list(poor.items())[:_MOST_NAMED])
    found = [
        desk.montage_problem(),
        f"Poor signal on {len(poor)} of {len(monitor.quality.by_label)} electrodes: {named}"
        f"{', ...' if len(poor) > _MOST_NAMED else ''}. Improve them, or mark them bad."
        if poor
        else "The signal is good on every electrode in use.",
        (f"Marked bad, recorded but not decoded: {', '.join(bad)}." if bad else ""),
        monitor.quality.unit_problem,
        desk.missing_extra(),
        (
            "The stream names no unit, and is taken as µV. Confirm it in the montage."
            if monitor.montage.unit_unknown
            else ""
        ),
        _timing_finding(desk, monitor.header) if wizard.protocol else "",
        disk_warning(
            wizard.assignment.study, [monitor.header, *desk.extras], wizard.assignment.minutes
        ),
    ]
    return list(filter(None, found))


def carry_over_findings(desk: Desk) -> list[str]:
    """What the next run will take over from earlier ones, and what it will not."""
    monitor = desk.monitor
    wizard = desk.wizard
    if wizard is None or wizard.awaits_history or monitor is None or monitor.montage is None:
        return []
    carried = wizard.carry_over(monitor.header, monitor.montage)
    history = wizard.reader.history
    sentences = [carried.eyes_text, carried.difficulty_text]
    if history.own_model and wizard.protocol:
        sentences.append(f"The model can go on {own_model_text(history.own_model)}.")
    return list(filter(None, [*sentences, *history.notices]))


def _timing_finding(desk: Desk, amplifier: StreamHeader) -> str:
    timing = desk.settings.timing_for(amplifier)
    if desk.demo or amplifier.replayed:
        return ""
    if timing is None and not desk.settings.timing:
        return (
            "The timing of this set-up has not been measured, so ERP latencies may be wrong. "
            "Run the timing check under Desk → Set-up."
        )
    if timing is None:
        return (
            "The timing check was made with another amplifier, sampling rate or screen, so no "
            "delay is corrected in this run. Repeat it under Desk → Set-up."
        )
    if timing.pixels is None:
        return (
            "The timing check was made by an earlier release, which did not note the sampling "
            "rate and could miss a large delay. Repeat it under Desk → Set-up."
        )
    return ""
