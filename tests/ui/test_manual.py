"""The manual, as the desk shows it."""

import re

from PySide6.QtGui import QAction
from support import ROOT

from bci_desk.ui.dialogs.manual import ManualDialog, anchor, search, topics


def test_every_link_leads_to_a_file_and_a_heading():
    headings = {(topic.page.resolve(), anchor(topic.heading)) for topic in topics()}
    for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        for file, place in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = (page.parent / file if file else page).resolve()
            assert target.exists(), (page.name, file)
            assert not place or (target, place) in headings, (page.name, file, place)


def test_search_puts_headings_first():
    assert search("GELLING", list(topics()))[0].heading == "Gelling the cap"
    assert not search("gelling zebra", list(topics()))


def test_f1_opens_the_help_of_each_page(open_desk):
    drive = open_desk()
    window = drive.window
    (f1,) = (a for a in window.findChildren(QAction) if a.shortcut() == "F1")
    for title in window.pages:
        window.go_to(title)
        f1.trigger()
        (manual,) = (d for d in window.findChildren(ManualDialog) if d.isVisible())
        assert manual.browser.textCursor().block().text() == title
        if title != "Models":
            manual.close()
    manual.search.setText("staircase")
    drive.until(lambda: manual.browser.textCursor().selectedText().lower() == "staircase")
    manual.close()
