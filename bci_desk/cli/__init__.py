"""The command line: arguments in, one call out. Commands import late, so ``--help`` is instant."""

import importlib
import os
import sys
from collections.abc import Sequence

from bci_desk.cli.arguments import build_parser

_FILE_LISTS = {"sources", "models", "background"}
_ONE_THREAD = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")


def main(argv: Sequence[str] | None = None) -> int:
    """Run ``bci-desk``, and return its exit status: 0 for success, and 2 for bad input.

    Parameters
    ----------
    argv : sequence of str, optional
        The words after ``bci-desk``. The default is this process's own command line.
    """
    argv = list(sys.argv[1:] if argv is None else argv)
    # The matrices are small, and BLAS threads would take the task's core.
    for name in _ONE_THREAD:
        os.environ.setdefault(name, "1")
    os.environ["MPLBACKEND"] = "Agg"
    if argv[:1] == ["--child"]:
        from bci_desk.session.processes.children import run_child

        run_child(argv[1])
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            # Windows would write a file or a pipe in a code page that lacks most letters.
            keeps = sys.platform != "win32" or "PYTHONIOENCODING" in os.environ
            stream.reconfigure(encoding=None if keeps else "utf-8", errors="replace")
    arguments = build_parser().parse_args(argv)

    from bci_desk.cli.console import guarded
    from bci_desk.core.files import expanded

    module, function = arguments.run.split(":")

    def run() -> int | None:
        for name in _FILE_LISTS & vars(arguments).keys():
            setattr(arguments, name, expanded(getattr(arguments, name)))
        command = getattr(importlib.import_module(f"bci_desk.cli.{module}"), function)
        status: int | None = command(arguments)
        return status

    return guarded(run)
