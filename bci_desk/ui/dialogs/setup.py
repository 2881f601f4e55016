"""The participant's screen, the photodiode, the trigger port and the timing check."""

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QGuiApplication, QScreen
from PySide6.QtWidgets import (
    QCheckBox,
    QDoubleSpinBox,
    QFormLayout,
    QLabel,
    QLineEdit,
    QSpinBox,
    QWidget,
)

from bci_desk.core.errors import DeskError
from bci_desk.session.desk import Desk
from bci_desk.session.processes.task_messages import TaskSetup
from bci_desk.session.processes.task_window import TaskWindow
from bci_desk.session.settings import (
    PARALLEL,
    PATCH_CORNERS,
    PORT_KINDS,
    WINDOW,
    Display,
    setup_name,
    split_port,
)
from bci_desk.session.systems import require_task_window
from bci_desk.session.timing_check import TimingCheck
from bci_desk.ui.dialogs.base import Dialog
from bci_desk.ui.widgets import chosen, combo, label, row, say

_FLASH_MS = 2000


def screen_origin(screen: QScreen) -> tuple[int, int]:
    """Qt scales a screen's size, but leaves its corner where the system and PsychoPy have it."""
    return screen.geometry().x(), screen.geometry().y()


def describe_display(display: Display) -> str:
    origins = [screen_origin(screen) for screen in QGuiApplication.screens()]
    if display.origin is None and len(set(origins)) > 1:
        return "Not confirmed yet"
    if display.origin is not None and display.origin not in origins:
        return "The chosen screen is not connected"
    number = origins.index(display.origin) + 1 if display.origin else 1
    return f"Screen {number}, {'in a window' if display.window else 'full screen'}"


def require_confirmed_screen(display: Display) -> None:
    if not describe_display(display).startswith("Screen") and display.window is None:
        raise DeskError("Choose the participant's screen under Set-up, on the Participant page.")


def flash_numbers(parent: QWidget) -> list[QLabel]:
    signs = []
    for number, screen in enumerate(QGuiApplication.screens(), 1):
        sign = QLabel(str(number), parent, Qt.WindowType.ToolTip)
        sign.setAlignment(Qt.AlignmentFlag.AlignCenter)
        sign.setStyleSheet("font-size: 140px; font-weight: 600; color: white; background: #0b66a8;")
        centre = screen.geometry().center()
        sign.setGeometry(centre.x() - 120, centre.y() - 120, 240, 240)
        sign.show()
        QTimer.singleShot(_FLASH_MS, sign, sign.deleteLater)
        signs.append(sign)
    return signs


class SetupDialog(Dialog):
    def __init__(self, parent: QWidget, desk: Desk) -> None:
        super().__init__(parent, "Set-up", "Save")
        self._desk, display = desk, desk.settings.display
        self.check: TimingCheck | None = None
        screens = enumerate(QGuiApplication.screens(), 1)
        self.task_screen = combo(
            ((f"Screen {n}: {s.name()}", screen_origin(s)) for n, s in screens), display.origin
        )
        self._windowed = QCheckBox("In a window, for trying things out")
        self._windowed.setChecked(display.window is not None)
        self._width = QDoubleSpinBox(
            minimum=5, maximum=1000, decimals=1, value=display.width_cm, suffix=" cm"
        )
        self._distance = QDoubleSpinBox(
            minimum=10, maximum=2000, decimals=0, value=display.distance_cm, suffix=" cm"
        )
        self.patch = combo(((corner, corner) for corner in PATCH_CORNERS), display.photodiode)
        kind, address = split_port(display.trigger_port)
        self.port_kind = combo(((text, prefix) for prefix, text in PORT_KINDS.items()), kind)
        self.port = QLineEdit(address)
        self.port.setAccessibleName("Address of the trigger port")
        self.baud = QSpinBox(minimum=300, maximum=12_000_000, suffix=" baud")
        self.baud.setValue(display.trigger_baud)
        self.baud.setAccessibleName("Baud rate of the serial port")
        self.port_kind.currentIndexChanged.connect(self._show_port_kind)
        self._show_port_kind()
        self.screen_delay = QDoubleSpinBox(
            maximum=200, decimals=1, value=display.delay_ms, suffix=" ms"
        )
        self.screen_delay.setSpecialValueText("not known")
        self.screen_delay.setToolTip(
            "This is the time from a flip to the light. See the screen's data sheet."
        )
        channels = desk.monitor.montage.channels if desk.monitor and desk.monitor.montage else ()
        ordered = sorted(enumerate(channels), key=lambda pair: pair[1].role != "other")
        self.channel = combo((channel.label, column) for column, channel in ordered)
        self.measure, self.finding = self.button("Measure", self._start_check), label(role="faint")
        form = QFormLayout()
        form.addRow(
            "Participant's screen",
            row(
                self.task_screen,
                self.button("Identify", lambda: flash_numbers(self)),
                grow=self.task_screen,
            ),
        )
        form.addRow("", self._windowed)
        form.addRow("Screen width", self._width)
        form.addRow("Viewing distance", self._distance)
        form.addRow("Screen delay", self.screen_delay)
        form.addRow("Triggers go to", self.port_kind)
        form.addRow("Its address", row(self.port, self.baud, grow=self.port))
        form.addRow("Photodiode patch", self.patch)
        form.addRow("Timing check, on channel", row(self.channel, self.measure, grow=self.channel))
        self.body.addLayout(form)
        self.body.addWidget(self.finding)
        self.finding.setMinimumHeight(5 * self.fontMetrics().height())
        self._timer = QTimer(self, interval=30)
        self._timer.timeout.connect(lambda: self.attempt(self._follow_check))
        self.finished.connect(self._end_check)
        self._show_timing(display)

    def display(self) -> Display:
        return Display(
            origin=chosen(self.task_screen),
            window=WINDOW if self._windowed.isChecked() else None,
            width_cm=self._width.value(),
            distance_cm=self._distance.value(),
            photodiode=chosen(self.patch),
            trigger_port=self._trigger_port(),
            trigger_baud=self.baud.value(),
            delay_ms=self.screen_delay.value(),
        )

    def apply(self) -> None:
        self._desk.settings.display = self.display()
        self._desk.save_settings()

    def _trigger_port(self) -> str:
        typed_kind, address = split_port(self.port.text().strip())
        kind = typed_kind or chosen(self.port_kind)
        return f"{kind}{address}" if address else ""

    def _show_port_kind(self) -> None:
        is_serial = chosen(self.port_kind) != PARALLEL
        self.port.setPlaceholderText("COM3 or /dev/ttyUSB0" if is_serial else "0x378")
        self.baud.setEnabled(is_serial)

    def _show_timing(self, display: Display, more: str = "") -> None:
        monitor = self._desk.monitor
        settings = self._desk.settings.model_copy(update={"display": display})
        text = "The delay has not been measured for this screen, amplifier and sampling rate."
        if monitor and (timing := settings.timing_for(monitor.header)):
            screen, amplifier = (1000 * delay for delay in settings.delays(monitor.header))
            text = (
                f"The delay is {timing.delay_ms:.1f} ms, and its SD is {timing.jitter_ms:.1f} ms "
                f"({timing.flashes} flashes, {timing.measured}). Of the delay, {screen:.1f} ms "
                f"count as the screen's and {amplifier:.1f} ms as the amplifier's."
            )
            if timing.screen_ms is None:
                text += (
                    " No trigger reached the amplifier, so the screen's delay is the value above."
                )
        say(self.finding, f"{text} {more}".strip())

    def _start_check(self) -> None:
        require_task_window()
        monitor, self._measured = self._desk.live_monitor(), self.display()
        if self.channel.currentIndex() < 0:
            raise DeskError(
                "Close this window, and choose the amplifier on the Signals page first."
            )
        if self._measured.photodiode == "off":
            raise DeskError("Choose the corner on which the photodiode lies.")
        task = TaskWindow(
            self._desk.pool.take("task"), None, TaskSetup(self._measured, rehearsal=True)
        )
        assert monitor.montage is not None
        self.check = TimingCheck(task, monitor.header, monitor.montage, chosen(self.channel))
        self.measure.setEnabled(False)
        self._timer.start()

    def _follow_check(self) -> None:
        if (check := self.check) is None:
            return
        self._desk.show_to_simulator(check.task)
        say(self.finding, f"Flashing: {check.fraction:.0%}")
        try:
            timing = check.poll()
        except DeskError:
            self._end_check()
            raise
        if timing and self._desk.monitor:
            self._desk.settings.timing[setup_name(self._measured, self._desk.monitor.header)] = (
                timing
            )
            self.apply()
            self._end_check()
            self._show_timing(self._measured, f"The window was {check.task.describe_screen()}.")

    def _end_check(self) -> None:
        self._timer.stop()
        if self.check:
            self.check.close()
            self._show_timing(self._measured)
        self.check = None
        self.measure.setEnabled(True)
