"""`bci-desk` as it is, which also writes down what it shows, and where. It takes no orders."""

import json
import sys
from pathlib import Path

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QAbstractButton, QApplication, QLabel, QListWidget

from bci_desk.cli import main
from bci_desk.ui import app
from bci_desk.ui.dialogs.setup import SetupDialog


def centre(widget, area=None):
    point = widget.mapToGlobal((area or widget.rect()).center())
    return point.x(), point.y()


class Watched(app.MainWindow):
    def __init__(self, desk):
        super().__init__(desk)
        self._writer = QTimer(self, interval=100, timeout=self._write)
        self._writer.start()

    def _places(self, visible):
        fields = {
            "code": self.participant.code,
            "amplifier": self.signals.amplifier,
            "note": self.run_bar.note,
        }
        fields |= self.participant.person.entries.editors
        for dialog in (widget for widget in visible if isinstance(widget, SetupDialog)):
            fields["screen"] = dialog.task_screen
        places = {name: centre(field) for name, field in fields.items() if field.isVisible()}
        for widget in visible:
            if isinstance(widget, QAbstractButton) and widget.isEnabled():
                places[widget.text()] = centre(widget)
            elif isinstance(widget, QListWidget):
                for item in map(widget.item, range(min(widget.count(), 6))):
                    area = widget.visualItemRect(item)
                    if item.data(Qt.ItemDataRole.CheckStateRole) is not None:
                        area.setWidth(20)
                    places[item.text().split(":")[0]] = centre(widget.viewport(), area)
        if (table := self.signals.electrodes.table).isVisible():
            for item in map(table.topLevelItem, range(min(table.topLevelItemCount(), 4))):
                area = table.visualItemRect(item)
                area.setWidth(20)
                places[item.text(1)] = centre(table.viewport(), area)
        return places

    def _write(self):
        visible = [widget for widget in QApplication.allWidgets() if widget.isVisible()]
        run, monitor = self.desk.run, self.desk.monitor
        task = run and run.task
        shown = {
            "places": self._places(visible),
            "text": "\n".join(widget.text() for widget in visible if isinstance(widget, QLabel)),
            "code": self.participant.code.currentText(),
            "streams": self.signals.amplifier.count(),
            "bad": sorted(monitor.montage.bad_labels) if monitor and monitor.montage else [],
            "active": self.isActiveWindow(),
            "prompt": bool(task and task.busy and task.prompting and not task.paused),
            "question": bool(task and task.asking),
            "errors": self.errors,
        }
        scratch = Path(sys.argv[1] + ".new")
        scratch.write_text(json.dumps(shown))
        scratch.replace(sys.argv[1])


app.MainWindow = Watched
sys.exit(main([]))
