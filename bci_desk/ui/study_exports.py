"""The Study page's menu of what can be written from the whole study."""

from functools import partial

from bci_desk.design.study_file import has_design
from bci_desk.models import study_pack
from bci_desk.session import jobs, trial_export
from bci_desk.session.design_pack import write_pack_of
from bci_desk.ui.page import Page
from bci_desk.ui.widgets import Actions, ask_folder, ask_new_file


def exports_of(page: Page) -> Actions:
    exports = {"Table of trials…": _export_trials, "EEG-BIDS…": _export_bids}
    if has_design(page.desk.settings.study):
        exports["Study pack of the design…"] = _export_pack
    return {text: partial(page.host.attempt, partial(own, page)) for text, own in exports.items()}


def _export_trials(page: Page) -> None:
    page.desk.require_idle()
    study = page.desk.settings.study
    if out := ask_new_file(page, "Save the table of trials", str(study / trial_export.USUAL_NAME)):
        work = partial(trial_export.export_trials, study, out)
        page.host.start_job("Writing the table of trials", work, page.host.tell)


def _export_bids(page: Page) -> None:
    page.desk.require_idle()
    if out := ask_folder(page, "An empty folder for the BIDS data set"):
        work = jobs.exporting(page.desk.settings.study, out)
        page.host.start_job("Exporting", work, page.host.tell)


def _export_pack(page: Page) -> None:
    page.desk.require_idle()
    study = page.desk.settings.study
    if out := ask_new_file(page, "Save the study pack", study.name + study_pack.SUFFIX):
        work = partial(write_pack_of, study, out)
        page.host.start_job("Making the study pack", work, page.host.tell)
