"""The study's title, its site and its montage."""

from PySide6.QtCore import QRegularExpression
from PySide6.QtGui import QRegularExpressionValidator

from bci_desk.ui.design.section import Section
from bci_desk.ui.widgets import Form, chosen, combo, label


class GeneralSection(Section):
    title = "General"
    hint = (
        "A design says who does what, and on which day. The desk then follows it for every "
        "participant. Go through the list on the left, or start from a template below."
    )

    def build(self) -> None:
        self.study_title = self.line(self.draft, "title")
        self.site = self.line(self.draft, "site")
        self.site.setValidator(QRegularExpressionValidator(QRegularExpression("[A-Za-z]{0,8}")))
        self.montage = combo(self._montages(), self.draft.montage)
        self.montage.activated.connect(
            lambda: self.set(self.draft, "montage", chosen(self.montage))
        )
        form = Form()
        form.add_row("Title", self.study_title)
        form.add_row("Montage", self.montage)
        form.add_row("", label("Every participant is recorded with these electrodes.", "faint"))
        form.add_row("Site code", self.site)
        site_hint = "It is for a study in several labs. With B, this lab's codes are B01, B02, …"
        form.add_row("", label(site_hint, "faint"))
        self.body.addLayout(form, 1)

    def _montages(self) -> list[tuple[str, object]]:
        offered = self.desk.montages()
        choices: list[tuple[str, object]] = [("That of the first recording", None)]
        own = self.draft.montage
        if own and own not in offered:
            choices.append((f"This study's: {own.name}", own))
        in_use = self.desk.monitor.montage if self.desk.monitor else None
        if in_use and in_use not in (own, *offered):
            choices.append((f"In use: {in_use.name}", in_use.with_bad(set())))
        return [*choices, *((montage.name, montage) for montage in offered)]
