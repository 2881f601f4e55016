"""Setting difficulty in practice: Kaernbach's (1991) weighted up-down method."""

from pydantic import Field

from bci_desk.protocols.schema import Share, Table


class Difficulty(Table):
    start: Share = 0.3
    """From 0, the easiest, to 1."""
    staircase: bool = False
    """Whether practice adjusts it."""
    target: float = Field(default=0.8, gt=0.5, lt=1)
    """The share of correct answers that the staircase aims at."""
    first_step: Share = 0.4
    last_step: Share = 0.15


class Staircase:
    """Steps up and down in the ratio at which the ``target`` share of correct answers is level."""

    def __init__(self, settings: Difficulty, start: float, n_trials: int) -> None:
        self.level = start
        self._settings, self._n_trials = settings, n_trials
        self._visited = [start]

    def update(self, correct: bool) -> None:
        settings, done = self._settings, (len(self._visited) - 1) / self._n_trials
        step = settings.first_step + done * (settings.last_step - settings.first_step)
        self.level = min(max(self.level + step * (correct - settings.target), 0.0), 1.0)
        self._visited.append(self.level)

    @property
    def settled(self) -> float:
        """The mean of the second half, which is steadier than the last level."""
        later = self._visited[len(self._visited) // 2 :]
        return round(sum(later) / len(later), 3)
