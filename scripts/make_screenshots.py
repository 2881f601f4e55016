"""Rebuilds the manual's pictures from a hands-free demo: `python run.py screenshots`."""

import argparse
import os
import shutil
import tempfile
from contextlib import chdir
from pathlib import Path

from PIL import Image
from PySide6.QtCore import QTimer
from PySide6.QtGui import QPixmap
from PySide6.QtWidgets import QApplication

from bci_desk.core.system import until, virtual_screen
from bci_desk.core.types import no_progress
from bci_desk.protocols.catalogue import find_protocol
from bci_desk.reports.study import Study
from bci_desk.session.plan import Demo
from bci_desk.session.wizard import Step
from bci_desk.simulation.cohort import CohortPlan, write_cohort
from bci_desk.streams.network import choose_private_loopback
from bci_desk.ui.app import open_window
from bci_desk.ui.autopilot import Autopilot
from bci_desk.ui.stepwise import Stepwise
from bci_desk.ui.window import MainWindow

IMAGES = Path(__file__).resolve().parents[1] / "docs" / "images"
IN_THE_MANUAL = ("participant", "signals", "verdict", "run", "review", "study")
_TRIALS = 60
_LAYOUT_DEPTH = 5
_OTHERS = CohortPlan(participants=4, days=2, trials=144)
_SECONDS_OF_TRACES = 10


def scene_of(window: MainWindow) -> str:
    """A name for what is on show; empty until it is worth a picture."""
    wizard, run = window.desk.wizard, window.desk.run
    if window.page is window.calibrate and wizard:
        halfway = run is not None and run.results.answered >= wizard.n_calibration // 2
        shown = halfway or wizard.step is not Step.CALIBRATION
        return wizard.step.name.lower() if shown else ""
    if window.page is window.run:
        return "run" if run and wizard and run.results.answered >= wizard.blocks.n_total - 2 else ""
    return window.page.title.lower()


def take_pictures(demo: Demo, theme: str) -> dict[str, QPixmap]:
    app, pictures = QApplication([]), {}
    window = open_window(demo.settings().model_copy(update={"theme": theme}), demo)

    def take(again: bool = False) -> None:
        if (scene := scene_of(window)) and (again or scene not in pictures):
            for part in (window.page, window.status, window.run_bar):
                part.refresh()
            if any(drawing.busy for drawing in window.page.findChildren(Stepwise)):
                return
            for _ in range(_LAYOUT_DEPTH):
                app.sendPostedEvents()
            pictures[scene] = window.grab()

    def start() -> None:
        take(again=True)
        window.go_to("Participant")
        take(again=True)
        Autopilot(window, finish, lambda why: app.exit(1))
        timer.start()

    def finish(summary: str) -> None:
        until(lambda: not window.review.opening.busy, app.processEvents)
        take(again=True)
        window.go_to("Models")
        take()
        timer.stop()
        write_cohort(others := demo.study.with_name("Others"), _OTHERS)
        shutil.copytree(others, demo.study, dirs_exist_ok=True)
        Study.as_known(demo.study).score(no_progress)
        window.go_to("Study")
        take()
        app.exit(0)

    timer = QTimer(interval=20)
    timer.timeout.connect(take)
    window.go_to("Signals")
    QTimer.singleShot(2000 * _SECONDS_OF_TRACES, start)
    status = app.exec()
    window.shut_down()
    if status:
        raise SystemExit(f"The demo failed: {window.errors}")
    return pictures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--every-page", type=Path, metavar="DIR", help="in place of the manual's")
    parser.add_argument("--protocol", default="corridor")
    parser.add_argument("--trials", type=int, default=_TRIALS)
    parser.add_argument("--theme", choices=("light", "dark"), default="light")
    parser.add_argument("--scale", default="1", help="2 stands for a screen at 200%%")
    arguments = parser.parse_args()
    folder = (arguments.every_page or IMAGES).absolute()
    folder.mkdir(parents=True, exist_ok=True)
    choose_private_loopback()
    with tempfile.TemporaryDirectory() as home, chdir(home), virtual_screen("2732x1536"):
        os.environ.update(
            BCI_DESK_HOME=home, OPENBLAS_NUM_THREADS="1", QT_SCALE_FACTOR=arguments.scale
        )
        demo = Demo(find_protocol(arguments.protocol), arguments.trials, Path("Demo"), True)
        for scene, picture in take_pictures(demo, arguments.theme).items():
            if arguments.every_page or scene in IN_THE_MANUAL:
                picture.save(str(path := folder / f"{scene}.png"))
                Image.open(path).convert("RGB").quantize(dither=Image.Dither.NONE).save(path)
        if app := QApplication.instance():
            app.shutdown()


if __name__ == "__main__":
    main()
