"""The N-shot study's results as tables."""

from bci_desk.evaluation.studies.shots import METRICS, ShotStudy
from bci_desk.evaluation.tables import SIMULATED, Table, as_text
from bci_desk.online.scores import show

TESTS = (
    "Wilcoxon tests over participants: the lead in balanced accuracy (p). "
    "* marks Benjamini–Hochberg q < 0.05, and = equal scores"
)


def _columns(study: ShotStudy) -> list[str]:
    return [f"{shots}-shot" for shots in study.design.shots]


def metric_table(study: ShotStudy, metric: str) -> Table:
    index = METRICS.index(metric)
    baseline = ["(baseline)", *[show(study.baseline[index], 3)] * len(study.design.shots)]
    rows = (
        [row, *(show(mean, 3) for mean in scores[:, :, index].mean(axis=0))]
        for row, scores in study.scores.items()
    )
    return [[metric, *_columns(study)], *rows, baseline]


def leads_table(study: ShotStudy) -> Table:
    """Empty if nothing can be compared."""
    cells = {
        key: f"{c.difference:+.3f} ({c.p:.2g}){'*' if c.significant else ''}"
        for key, c in study.comparisons().items()
    }
    rows = (
        [*pair, *(cells.get((pair, shots), "=") for shots in study.design.shots)]
        for pair in study.pairs
    )
    return [["method", "against", *_columns(study)], *rows] if cells else []


def how(study: ShotStudy) -> str:
    order = (
        "Transductive: some calibration trials come after scored ones, which no live run allows."
        if study.transductive
        else "Every calibration trial comes before the scored ones."
    )
    return (
        "Means over participants, each left out in turn. N trials of each class are drawn from "
        f"the first half of a person's trials ({study.design.seeds} seeds), the rest of that half "
        f"is unlabelled, and the second half is scored. {order}"
    )


def summary(study: ShotStudy) -> str:
    parts = [SIMULATED] if study.cohort.simulated else []
    parts += [how(study), *(as_text(metric_table(study, metric)) for metric in METRICS)]
    if tests := leads_table(study):
        parts.append(f"{TESTS}:\n{as_text(tests)}")
    return "\n\n".join(parts)
