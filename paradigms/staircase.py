"""Setting difficulty in practice: Kaernbach's (1991) weighted up-down method."""

from pydantic import Field

from bci_desk.protocols.schema import Share, Table


class Difficulty(Table):
    start: Share = Field(default=0.3, title="Difficulty at the start")
    """0 is the easiest, and 1 the hardest."""
    offset: float = Field(default=0.0, ge=-1, le=1, title="Added in the main trials")
    """With this, a condition is harder or easier than the level that the staircase has found."""
    staircase: bool = Field(default=False, title="Adjust it during practice")
    target: float = Field(default=0.8, gt=0.5, lt=1, title="Accuracy to aim at")
    """It lies between 0.5 and 1."""
    first_step: Share = Field(default=0.4, title="First step of the staircase")
    """Steps are on the scale of the difficulty, and get smaller."""
    last_step: Share = Field(default=0.15, title="Last step of the staircase")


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
