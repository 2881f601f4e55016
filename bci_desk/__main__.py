"""``python -m bci_desk``, and the entry of the frozen build."""

import sys

from bci_desk.cli import main

if __name__ == "__main__":
    sys.exit(main())
