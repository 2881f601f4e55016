"""`python run.py bench [NAME...] [--all] [--json FILE]`."""

import argparse
import json
import os
import platform
import statistics
import sys
from pathlib import Path

from bci_desk.evaluation.tables import as_text
from benchmarks import (
    browser,
    features,
    live,
    load,
    long_run,
    offline,
    recording,
    responsiveness,
    startup,
    traces,
)
from benchmarks.harness import Figure, Suite, bench_world

USUAL: dict[str, Suite] = {
    "traces": traces.measure,
    "latency": live.measure,
    "recorder": recording.measure_cpu,
    "crash_loss": recording.measure_crash_loss,
    "startup": startup.measure,
    "stall": responsiveness.measure_stall,
    "features": features.measure,
}
LONG: dict[str, Suite] = {
    "clicks": responsiveness.measure_clicks,
    "participants": offline.measure_participants,
    "study": offline.measure_study,
    "evaluate": offline.measure_evaluate,
    "long_run": long_run.measure,
    "browser": browser.measure,
    "load": load.measure,
}


def _cell(values: list[float]) -> str:
    spread = f" ({min(values):.3g} to {max(values):.3g})" if len(values) > 1 else ""
    return f"{statistics.median(values):.3g}{spread}" if values else ""


def _row(figure: Figure) -> list[str]:
    ratio = f"{figure.ratio:.3g}" if figure.ratio else ""
    return [figure.name, figure.unit, _cell(figure.ours), _cell(figure.peer), ratio, figure.note]


def main() -> int:
    suites = USUAL | LONG
    parser = argparse.ArgumentParser(prog="run.py bench", description="Measures BCI Desk.")
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(suites))
    parser.add_argument("--all", action="store_true", help="also the long ones")
    parser.add_argument("--json", type=Path, metavar="FILE")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.names if name not in suites]:
        parser.error(f"there is no benchmark {unknown[0]!r}; choose from {', '.join(suites)}")
    if arguments.json and not arguments.json.absolute().parent.is_dir():
        parser.error(f"the folder of {arguments.json} does not exist")
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    figures: list[Figure] = []
    with bench_world() as scratch:
        for name in arguments.names or (suites if arguments.all else USUAL):
            print(f"Measuring {name}", flush=True)
            figures += suites[name](scratch)
            if arguments.json:
                written = {figure.name: figure.summary() for figure in figures}
                arguments.json.write_text(json.dumps(written, indent=2), encoding="utf-8")
    print("Medians, with the range of the repeats. The ratio is peer / ours.")
    print(as_text([["name", "unit", "ours", "peer", "ratio", ""], *map(_row, figures)]))
    return 0


if __name__ == "__main__":
    sys.exit(main())
