"""The manual, with search."""

import functools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from PySide6.QtCore import Qt, QTimer, QUrl
from PySide6.QtGui import QDesktopServices, QImage, QTextCursor, QTextDocument
from PySide6.QtWidgets import QLineEdit, QListWidgetItem, QTextBrowser, QVBoxLayout, QWidget

from bci_desk.core import folders
from bci_desk.ui.dialogs.base import Dialog
from bci_desk.ui.widgets import DATA, add_item, listing, row

_FIRST = ("first-session", "pages", "running-a-participant", "troubleshooting", "glossary")
_PICTURE_WIDTH = 720
_TYPING_MS = 250


class Topic(NamedTuple):
    page: Path
    title: str
    heading: str
    text: str


def anchor(heading: str) -> str:
    """As in a link to it."""
    return re.sub(r"[^\w -]", "", heading.strip().lower()).replace(" ", "-")


def topics() -> Iterator[Topic]:
    pages = sorted((folders.manual() / "docs").glob("*.md"))
    for page in sorted(pages, key=lambda page: (*_FIRST, page.stem).index(page.stem)):
        text = re.sub(
            r"(?s)```.*?```", lambda code: code[0].replace("\n#", "\n"), page.read_text("utf-8")
        )
        parts = [part.partition("\n") for part in re.split(r"(?m)^#+ ", text)[1:]]
        yield from (Topic(page, parts[0][0], heading, body) for heading, _, body in parts)


def search(words: str, among: list[Topic]) -> list[Topic]:
    """Those that have every word, and first those that have them in their heading."""
    wanted = words.casefold().split()
    found = (t for t in among if all(word in f"{t.heading} {t.text}".casefold() for word in wanted))
    return sorted(
        found, key=lambda topic: -sum(word in topic.heading.casefold() for word in wanted)
    )


class _Browser(QTextBrowser):
    def loadResource(self, kind: int, name: QUrl | str) -> Any:
        if kind != QTextDocument.ResourceType.ImageResource.value:
            return super().loadResource(kind, name)
        return _picture(QUrl(name).fileName(), self.devicePixelRatioF())


@functools.cache
def _picture(name: str, ratio: float) -> QImage:
    image = QImage(str(folders.manual() / "docs" / "images" / name))
    smoothly = Qt.TransformationMode.SmoothTransformation
    image = image.scaledToWidth(int(_PICTURE_WIDTH * ratio), smoothly)
    image.setDevicePixelRatio(ratio)
    return image


class ManualDialog(Dialog):
    def __init__(self, parent: QWidget, topic: str) -> None:
        super().__init__(parent, "Manual", "Close")
        self._topics, self._history = list(topics()), list[tuple[Path, str]]()
        self.search = QLineEdit(placeholderText="Search the manual", clearButtonEnabled=True)
        typing = QTimer(self, interval=_TYPING_MS, singleShot=True)
        typing.timeout.connect(lambda: self._list(self.search.text()))
        self.search.textChanged.connect(lambda: typing.start())
        self.found, self.browser = listing("Topics"), _Browser(openLinks=False)
        self.found.setWordWrap(True)
        self.found.currentItemChanged.connect(self._open)
        self.browser.anchorClicked.connect(self._follow)
        side = QVBoxLayout()
        for part in (self.search, self.found):
            part.setFixedWidth(230)
            side.addWidget(part)
        self.body.addLayout(row(side, self.browser, grow=self.browser))
        self.footer.insertWidget(0, self.button("Back", self._back))
        self.cancel.hide()
        self.fit(1040, 720)
        self._list("")
        name, _, place = topic.partition("#")
        self._show(folders.manual() / "docs" / name, place)

    def showEvent(self, event: Any) -> None:
        super().showEvent(event)
        self._scroll_to(self._history[-1][1])

    def _list(self, words: str) -> None:
        self.found.clear()
        pages = [*{topic.page: topic for topic in reversed(self._topics)}.values()][::-1]
        for topic in search(words, self._topics) if words.strip() else pages:
            add_item(self.found, ": ".join(dict.fromkeys([topic.title, topic.heading])), topic)
        if not self.found.count():
            self.browser.setPlainText("Nothing was found. Try fewer or other words.")
        elif words.strip():
            self.found.setCurrentRow(0)

    def _open(self, item: QListWidgetItem | None) -> None:
        if item is None:
            return
        topic: Topic = item.data(DATA).value
        self._show(topic.page, anchor(topic.heading))
        if words := self.search.text().split():
            self.browser.find(words[0])

    def _follow(self, link: QUrl) -> None:
        if not link.isRelative():
            QDesktopServices.openUrl(link)
        else:
            page = self._history[-1][0]
            self._show(page.parent / link.path() if link.path() else page, link.fragment())

    def _back(self) -> None:
        if len(self._history) > 1:
            self._history.pop()
            self._show(*self._history.pop())

    def _show(self, page: Path, place: str) -> None:
        self._history.append((page, place))
        self.browser.setMarkdown(page.read_text("utf-8"))
        self._scroll_to(place)

    def _scroll_to(self, place: str) -> None:
        document = self.browser.document()
        block = document.begin()
        while block.isValid() and not (
            block.blockFormat().headingLevel() and anchor(block.text()) == place
        ):
            block = block.next()
        if block.isValid():
            self.browser.setTextCursor(QTextCursor(block))
            top = document.documentLayout().blockBoundingRect(block).top()
            self.browser.verticalScrollBar().setValue(int(top))
