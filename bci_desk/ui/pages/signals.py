"""Choosing the amplifier and its montage, and seeing each electrode's quality."""

from PySide6.QtCore import QSignalBlocker, QTimer
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QApplication, QCheckBox

from bci_desk.features.quality import Quality
from bci_desk.streams.header import StreamHeader
from bci_desk.streams.montage import ELECTRODE_ROLES, Montage
from bci_desk.streams.network import lab_config_file
from bci_desk.streams.presets import described_montage
from bci_desk.ui import theme
from bci_desk.ui.dialogs.montage_editor import MontageEditor
from bci_desk.ui.head_map import QualityMap
from bci_desk.ui.page import Host, Page
from bci_desk.ui.widgets import (
    DATA,
    Form,
    add_item,
    chosen,
    combo,
    confirm,
    label,
    listing,
    refill,
    row,
    say,
    ticked,
)

RESTART = 75
"""The exit status with which the desk asks to be started again."""


def _describe(header: StreamHeader, among: list[StreamHeader]) -> str:
    """With all it takes to tell it from another room's stream of the same name."""
    text = f"{header.name} ({header.type}; {header.describe()}) on {header.host}"
    twins = sum((s.name, s.type, s.host) == (header.name, header.type, header.host) for s in among)
    return text + (f", id {header.source_id or header.uid}" if twins > 1 else "")


class SignalsPage(Page):
    title = "Signals"

    def __init__(self, host: Host) -> None:
        super().__init__(host, "Next: Calibrate")
        self.amplifier, self.montage = combo([]), combo([])
        self.amplifier.activated.connect(lambda: host.attempt(self._choose_amplifier))
        self.montage.activated.connect(lambda: host.attempt(self._choose_montage))
        self.extras = listing("Streams to record as well", 3)
        self.electrodes = listing("Electrodes")
        self.extras.itemChanged.connect(
            lambda: host.attempt(lambda: self.desk.choose_extras(ticked(self.extras)))
        )
        self.electrodes.itemChanged.connect(self._mark_ticked)
        self.electrodes.setFixedWidth(170)
        self.head = QualityMap()
        self.head.clicked.connect(lambda name: host.attempt(lambda: self._toggle_bad(name)))
        self.network = QCheckBox("Look on the lab network too")
        self.network.setChecked(self.desk.settings.lab_network)
        self.network.clicked.connect(lambda: host.attempt(self._switch_network))
        self._edit = self.button("Edit…", self._edit_montage)
        self.problem, self._roles = label(role="warning"), label(role="faint", wrap=False)
        self._own_config = None if self.desk.demo else lab_config_file()
        form = Form()
        form.add_row("Amplifier", self.amplifier)
        form.add_row(
            "",
            label(f"The network is set by {self._own_config}.", "faint")
            if self._own_config
            else self.network,
        )
        form.add_row("Record also", self.extras)
        form.add_row("Montage", row(self.montage, self._edit, grow=self.montage))
        form.add_row("", self._roles)
        self.add(form, self.problem)
        self.add(row(self.electrodes, self.head, grow=self.head), stretch=1)
        self.add(
            label(
                "Tick or click an electrode to mark it bad. F flat, C clipped, N noisy, M mains.",
                "faint",
            )
        )
        self._streams: object = None
        self._shown: object = None
        self._listed: Montage | None = None

    def go_on(self) -> None:
        self.desk.live_monitor()
        self.host.go_to("Calibrate")

    def refresh(self) -> None:
        desk, monitor = self.desk, self.desk.monitor
        for widget in (self.amplifier, self.montage, self.extras, self._edit):
            widget.setEnabled(not desk.recording)
        self.network.setEnabled(not desk.recording and not desk.demo)
        self._list_streams()
        montage, quality = (monitor.montage, monitor.quality) if monitor else (None, None)
        if montage != self._listed:
            self._list_montage(montage)
        verdicts = quality.by_label if quality else {}
        if (shown := (verdicts, theme.current())) != self._shown:
            self._shown = shown
            self._show_quality(verdicts)
        self.head.show_quality(montage, verdicts)
        problems = (
            [monitor.problem, monitor.notice, quality.unit_problem if quality else ""]
            if monitor
            else []
        )
        if not self.amplifier.count():
            problems = [
                (
                    "No stream found. Start the amplifier's LSL program; if it runs on "
                    "another computer, switch on the lab network."
                )
            ]
        say(self.problem, " ".join(filter(None, problems)))

    def _list_streams(self) -> None:
        desk, offered = self.desk, self.desk.streams()
        if desk.demo and desk.monitor is None and offered:
            desk.choose_amplifier(offered[0])
        current = desk.monitor.header if desk.monitor else None
        identities = {header.identity for header in offered}
        gone = [h for h in (current, *desk.extras) if h and h.identity not in identities]
        streams, extra = [*offered, *gone], {header.identity for header in desk.extras}
        if (state := (streams, current and current.identity, extra)) == self._streams:
            return
        self._streams = state
        signals = [s for s in streams if s.is_signal]
        refill(self.amplifier, ((_describe(s, streams), s) for s in signals))
        self.amplifier.setPlaceholderText("Choose a stream" if signals else "")
        self.amplifier.setCurrentIndex(
            next((k for k, s in enumerate(signals) if s.identity == state[1]), -1)
        )
        with QSignalBlocker(self.extras):
            self.extras.clear()
            for header in (s for s in streams if s.identity != state[1]):
                add_item(self.extras, _describe(header, streams), header, header.identity in extra)

    def _list_montage(self, montage: Montage | None) -> None:
        same_labels = (
            self._listed and montage and self._listed.with_bad(set()) == montage.with_bad(set())
        )
        self._listed = montage
        scrolled = self.electrodes.verticalScrollBar().value()
        current = self.electrodes.currentRow()
        channels, self._shown = montage.channels if montage else (), None
        with QSignalBlocker(self.electrodes):
            self.electrodes.clear()
            for channel in (c for c in channels if c.role in ELECTRODE_ROLES):
                add_item(self.electrodes, channel.label, channel.label, channel.bad)
        if same_labels:
            self.electrodes.setCurrentRow(current)
            self.electrodes.verticalScrollBar().setValue(scrolled)
        roles = [channel.role for channel in channels]
        self._roles.setText(
            ", ".join(f"{roles.count(role)} {role}" for role in dict.fromkeys(roles))
        )
        monitor = self.desk.monitor
        choices = (
            [montage, described_montage(monitor.header), *self.desk.montages()]
            if montage and monitor
            else []
        )
        refill(self.montage, {m.name: m for m in reversed(choices)}.items())
        self.montage.setCurrentText(montage.name if montage else "")

    def _show_quality(self, verdicts: dict[str, Quality]) -> None:
        colours = theme.current()
        with QSignalBlocker(self.electrodes):
            for item in map(self.electrodes.item, range(self.electrodes.count())):
                verdict = verdicts.get(name := item.data(DATA).value)
                item.setText(f"{name}:  {verdict}" if verdict else name)
                item.setForeground(
                    QColor(colours.text if verdict in (Quality.GOOD, None) else colours.warning)
                )

    def _choose_amplifier(self) -> None:
        self.desk.choose_amplifier(chosen(self.amplifier))

    def _choose_montage(self) -> None:
        self._listed = None  # so that the list shows the montage in use, should this one not fit
        self.desk.choose_montage(chosen(self.montage))

    def _mark_ticked(self) -> None:
        labels = set(ticked(self.electrodes))
        # Later, since marking rebuilds the list that is still handling this click.
        QTimer.singleShot(0, self, lambda: self._mark(labels))

    def _mark(self, labels: set[str]) -> None:
        self.host.attempt(lambda: self.desk.mark_bad(labels))
        self._list_montage(self._listed)  # a mark that was refused must not stay ticked

    def _toggle_bad(self, name: str) -> None:
        if self._listed:
            self.desk.mark_bad(self._listed.bad_labels ^ {name})

    def _edit_montage(self) -> None:
        MontageEditor(self, self.desk).open()

    def _switch_network(self) -> None:
        wanted = self.network.isChecked()
        if confirm(self, "Restart the desk?", "LSL takes its network only when a program starts."):
            self.desk.settings.lab_network = wanted
            self.desk.save_settings()
            QApplication.exit(RESTART)
        else:
            self.network.setChecked(not wanted)
