"""Made-up trial tables, in which the features tell something of the rating or the class."""

import numpy as np
import pandas as pd


def rated_table(people=range(4), n=60, sessions=(1,)):
    days = []
    for person in people:
        for session in sessions:
            rng = np.random.default_rng([person, session])
            pz, fz, slow, noise = rng.normal(size=(4, n))
            sure = 0.6 + 0.05 * rng.normal() + 0.12 * pz - 0.06 * slow + 0.08 * noise
            day = {
                "participant": f"p{person}",
                "session": session,
                "task": np.where(np.arange(n) < n / 2, "dots", "letters"),
                "trial": np.arange(1, n + 1),
                "correct": (rng.random(n) < sure + 0.15).astype(int),
                "confidence": np.clip(sure, 0, 1).round(1),
                "rt": np.exp(0.3 * slow).round(3),
                "pz": (5 * pz).round(3),
                "fz": (5 * fz).round(3),
            }
            days.append(pd.DataFrame(day))
    return pd.concat(days, ignore_index=True)


def labelled_table(people=range(4), n=60, names=("correct", "error")):
    table = rated_table(people, n)
    table["label"] = np.where(table.confidence < 0.6, names[1], names[0])
    return table.drop(columns=["confidence", "rt", "correct", "task"])


def saved(table, path):
    table.to_csv(path, index=False)
    return path


def printed_score(output, method, column=1):
    """From the first row of a printed table that starts with ``method``."""
    rows = (line.split() for line in output.splitlines())
    return float(next(row[column] for row in rows if row[:1] == [method]))
