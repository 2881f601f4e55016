"""Choosing the amplifier and its montage, and seeing each electrode's quality."""

from PySide6.QtCore import QSignalBlocker
from PySide6.QtWidgets import QCheckBox, QWidget

from bci_desk.recording.readers import OPENBCI_SUFFIXES, RECORDING_SUFFIXES
from bci_desk.streams.header import StreamHeader
from bci_desk.streams.montage import Montage
from bci_desk.streams.network import lab_config_file
from bci_desk.streams.presets import described_montage
from bci_desk.ui.dialogs.montage_editor import MontageEditor
from bci_desk.ui.gelling import GellingView
from bci_desk.ui.page import Host, Page
from bci_desk.ui.widgets import (
    Form,
    add_item,
    ask_file,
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

_NO_STREAM = (
    "No amplifier was found. Start its LSL program. If that runs on another computer, the desk "
    "must look on the lab network. You can also try the desk without an amplifier."
)


def _describe(header: StreamHeader, among: list[StreamHeader]) -> str:
    """With all it takes to tell it from another room's stream of the same name."""
    text = f"{header.name} ({header.type}; {header.describe()}) on {header.host}"
    twins = sum((s.name, s.type, s.host) == (header.name, header.type, header.host) for s in among)
    return text + (f", id {header.source_id or header.uid}" if twins > 1 else "")


class SignalsPage(Page):
    title = "Signals"
    shows_traces = True
    most_width = 10_000

    def __init__(self, host: Host) -> None:
        super().__init__(host, "Next: Calibrate")
        self.amplifier, self.montage = combo([]), combo([])
        self.amplifier.activated.connect(lambda: host.attempt(self._choose_amplifier))
        self.montage.activated.connect(lambda: host.attempt(self._choose_montage))
        self.extras = listing("Streams to record as well", 2)
        self.extras.itemChanged.connect(
            lambda: host.attempt(lambda: self.desk.choose_extras(ticked(self.extras)))
        )
        self.electrodes = GellingView()
        self.electrodes.marked.connect(lambda bad: host.attempt(lambda: self.desk.mark_bad(bad)))
        self.network = QCheckBox("Look on the lab network too")
        self.network.setChecked(self.desk.settings.lab_network)
        self.network.clicked.connect(lambda: host.attempt(self._switch_network))
        self._edit = self.button("Edit…", self._edit_montage)
        self.problem, self._roles = label(role="warning"), label(role="faint", wrap=False)
        own_config = None if self.desk.demo else lab_config_file()
        self._choices, form = QWidget(), Form()
        self._choices.setLayout(form)
        form.setContentsMargins(0, 0, 0, 0)
        form.add_row("Amplifier", self.amplifier)
        form.add_row(
            "",
            label(f"The network is set by {own_config}.", "faint") if own_config else self.network,
        )
        self._extras_caption = form.add_row("Record also", self.extras)
        form.add_row("Montage", row(self.montage, self._edit, grow=self.montage))
        form.add_row("", self._roles)
        self.simulate = self.button("Use a simulated amplifier", self._simulate)
        self.replay = self.button("Replay a file…", self.ask_replay)
        self.restore = self.button("Use the study's montage", self._use_study_montage)
        self._about = label(role="faint")
        self._stop = self.button("Stop the replay", lambda: self.desk.replay(None))
        self.large = self.button("Large view for gelling", self._enlarge)
        self.large.setCheckable(True)
        self.footer.insertWidget(0, self.large)
        self.footer.insertWidget(1, self._stop)
        self.add(self._choices, self.problem)
        self.add(row(self.simulate, self.replay, self.restore, None), self._about)
        self.add(self.electrodes, stretch=100)
        self.body.addStretch(1)
        self._streams: object = None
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
        if self.large.isChecked() and (desk.recording or monitor is None):
            self.large.click()
        self.large.setVisible(monitor is not None and not desk.recording)
        self._stop.setVisible(desk.replayer is not None and not desk.recording)
        self.electrodes.setVisible(monitor is not None)
        self.electrodes.show_state(montage, quality, monitor.impedances if monitor else {})
        for part in (self.extras, self._extras_caption):
            part.setVisible(self.extras.count() > 0)
        self._offer_a_start()

    def ask_replay(self) -> None:
        self.desk.require_idle()
        kinds = f"Recordings (*{' *'.join((*RECORDING_SUFFIXES, *OPENBCI_SUFFIXES))})"
        if path := ask_file(self, "Replay a recording", kinds, self.desk.settings.study):
            self.desk.replay(path)
            self.host.go_to("Signals")

    def _offer_a_start(self) -> None:
        desk, monitor = self.desk, self.desk.monitor
        stranded = monitor is None and not desk.demo and not desk.replayer
        for each in (self.simulate, self.replay):
            each.setVisible(stranded)
        about = (
            "The simulated amplifier opens the demo, which keeps its files apart from your study."
        )
        reading = desk.replayer and desk.replayer.amplifiers is None
        say(self._about, about if stranded else "The file is being read…" if reading else "")
        problems = [_NO_STREAM] if stranded and not self.amplifier.count() else []
        montage_problem = desk.montage_problem()
        self.restore.setVisible(bool(montage_problem))
        if monitor:
            problems = [
                montage_problem,
                monitor.problem,
                monitor.notice,
                monitor.quality.unit_problem if monitor.quality else "",
            ]
        say(self.problem, " ".join(filter(None, problems)))

    def _simulate(self) -> None:
        file = self.desk.wizard.assignment.file if self.desk.wizard else None
        task = ("--protocol", str(file.path)) if file and file.path.is_file() else ()
        self.host.reopen("demo", "--language", self.desk.settings.language, *task)

    def _enlarge(self) -> None:
        large = self.large.isChecked()
        self.shows_traces = not large
        self._choices.setVisible(not large)
        self.electrodes.set_large(large)

    def _list_streams(self) -> None:
        desk, offered = self.desk, self.desk.streams()
        if desk.demo and desk.monitor is None and not desk.replayer and offered:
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
        self._listed, channels = montage, montage.channels if montage else ()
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

    def _choose_amplifier(self) -> None:
        self.desk.choose_amplifier(chosen(self.amplifier))

    def _choose_montage(self) -> None:
        self._listed = None  # so that the list shows the montage in use, should this one not fit
        self.desk.choose_montage(chosen(self.montage))

    def _use_study_montage(self) -> None:
        self.desk.study_montage.apply(self.desk.live_monitor())

    def _edit_montage(self) -> None:
        MontageEditor(self, self.desk).open()

    def _switch_network(self) -> None:
        wanted = self.network.isChecked()
        if confirm(self, "Restart the desk?", "The desk must start again to change its network."):
            self.desk.settings.lab_network = wanted
            self.desk.save_settings()
            self.host.reopen()
        else:
            self.network.setChecked(not wanted)
