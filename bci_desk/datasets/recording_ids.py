"""What a recording is known by in a model's card."""

import hashlib
from pathlib import Path

from bci_desk.core.cache import Entry, content_of
from bci_desk.recording.identity import ID_DIGITS, identity_of, is_xdf
from bci_desk.recording.readers import open_recording


def recording_id(path: Path) -> str:
    """The same for every copy. One that the desk did not make is known by all its content."""
    if is_xdf(path) and (recording := identity_of(path).recording):
        return recording
    content = content_of(path)
    parts = Entry(("parts", (path.name, content))).get(lambda: open_recording(path).parts)
    files = [path.with_name(name) for name in parts]
    contents = sorted({content, *(content_of(file) for file in files if file.is_file())})
    return hashlib.sha256("".join(contents).encode()).hexdigest()[:ID_DIGITS]
