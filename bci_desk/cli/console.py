"""What commands share: errors as one message, notices, progress and Ctrl+C."""

import contextlib
import logging
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator

from bci_desk.core import folders
from bci_desk.core.errors import DeskError
from bci_desk.core.folders import rotate_log, start_logging
from bci_desk.core.types import Progress
from bci_desk.core.windows import interrupt_when_console_closes


def guarded(command: Callable[[], int | None]) -> int:
    rotate_log()
    start_logging("desk")
    interrupt_when_console_closes()
    try:
        return command() or 0
    except DeskError as error:
        print(f"bci-desk: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("bci-desk: stopped.", file=sys.stderr)
        return 130
    except BrokenPipeError:
        return 1
    except OSError as error:
        logging.getLogger(__name__).exception("A command failed")
        print(
            f"bci-desk: {error.filename or 'A file'}: {error.strerror or error}.", file=sys.stderr
        )
        return 2
    except Exception as error:
        logging.getLogger(__name__).exception("A command failed")
        print(f"bci-desk: internal error ({error!r}). See {folders.log_file()}.", file=sys.stderr)
        return 1


def tell(notices: Iterable[str]) -> None:
    for notice in dict.fromkeys(notices):
        print(f"Notice: {notice}", file=sys.stderr)


@contextlib.contextmanager
def progress_bar() -> Iterator[Progress]:
    """Shown on a terminal only."""
    from tqdm import tqdm

    layout = "{desc} {percentage:3.0f}% |{bar}| {elapsed}"
    with tqdm(total=1000, bar_format=layout, leave=False, disable=None) as bar:

        def progress(fraction: float, doing: str) -> None:
            bar.set_description_str(doing, refresh=False)
            bar.update(int(1000 * fraction) - bar.n)

        yield progress


def stop_signal() -> threading.Event:
    """Set by Ctrl+C or a request to end, in place of dying half way through a write."""
    stop = threading.Event()
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
        if (
            hasattr(signal, name) and signal.getsignal(getattr(signal, name)) != signal.SIG_IGN
        ) or name == "SIGINT":
            signal.signal(getattr(signal, name), lambda *_: stop.set())
    return stop
