"""Reading the earlier runs in a job, while the experimenter prepares the cap."""

from collections.abc import Collection
from functools import partial
from pathlib import Path

from bci_desk.core.errors import DeskError
from bci_desk.core.files import file_state
from bci_desk.recording import rejections
from bci_desk.recording.identity import identity_of
from bci_desk.recording.study import beside, runs_in
from bci_desk.recording.study_notes import exclusions_of
from bci_desk.session.designed import allowed_models
from bci_desk.session.history import History, Wanted, read_history
from bci_desk.session.plan import Assignment
from bci_desk.session.processes.children import ProcessPool
from bci_desk.session.processes.job import Job


class HistoryReader:
    """``history`` is empty until it has been read. The files in ``ignored`` never serve."""

    def __init__(self, ignored: Collection[Path] = ()) -> None:
        self.history = History()
        self.has_failed = False
        """After a failure or ``give_up``, it reads again only after ``forget`` or a change."""
        self._ignored = set(ignored)
        self._wanted: Wanted | None = None
        self._job: Job[History] | None = None

    @property
    def is_reading(self) -> bool:
        return self._job is not None

    @property
    def fraction(self) -> float:
        return self._job.fraction if self._job else 1.0

    def read(self, who: Assignment, is_real: bool, pool: ProcessPool) -> None:
        """It does nothing if the same is wanted of the same files as the last time."""
        try:
            wanted = self._wanted_by(who, is_real)
            if wanted == self._wanted:
                return
            self.forget()
            self._wanted = wanted
            self.history = History.before_reading(wanted)
            if wanted.own_runs or wanted.study_runs:
                self._job = Job(pool.take("job"), partial(read_history, wanted))
        except (DeskError, OSError) as error:
            self._fail(str(error))

    def poll(self) -> None:
        try:
            history = self._job.poll() if self._job else None
        except DeskError as error:
            self._fail(str(error))
            return
        if history:
            self.history = history
            self._job = None

    def give_up(self) -> None:
        """The experimenter does not want to wait."""
        if self._job:
            self._fail("The experimenter did not wait for them to be read.")

    def forget(self) -> None:
        self._clear()
        self._wanted = None

    def _fail(self, why: str) -> None:
        self._clear()
        self.has_failed = True
        self.history.notices.append(f"Nothing is taken over from earlier runs. {why}")

    def _clear(self) -> None:
        if self._job:
            self._job.cancel()
        self._job = None
        self.history = History()
        self.has_failed = False

    def _wanted_by(self, who: Assignment, is_real: bool) -> Wanted:
        runs = [path for path in runs_in(who.study) if identity_of(path).recording]
        excluded = exclusions_of(runs)
        runs = [path for path in runs if path not in excluded and path not in self._ignored]
        own = [path for path in runs if _is_earlier_run_of(who, path)]

        protocol = who.file.protocol if who.file else None
        classes = protocol.classes if protocol else ()
        allowed = allowed_models(who)
        return Wanted(
            study=who.study,
            own_runs=() if who.listens_only else tuple(own),
            study_runs=() if allowed.starting else tuple(runs),
            day=who.day,
            task=who.task_name,
            paradigm=protocol.paradigm if protocol else "",
            classes=None if who.listens_only else classes,
            takes_own_model=allowed.own,
            is_designed=who.is_designed,
            is_real=is_real,
            n_excluded=sum(_is_earlier_run_of(who, path) for path in excluded),
            states=tuple(map(_state_of, own)),
        )


def _state_of(run: Path) -> object:
    files = (run, beside(run, rejections.SUFFIX))
    return [file_state(file) for file in files if file.exists()]


def _is_earlier_run_of(who: Assignment, path: Path) -> bool:
    identity = identity_of(path)
    return identity.is_of(who.participant) and identity.day <= who.day
