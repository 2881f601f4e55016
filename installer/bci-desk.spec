# The PyInstaller specification, for Linux and Windows. `python run.py package` runs it.
import os
import sys
from pathlib import Path

ROOT = Path(SPECPATH).parent
sys.path.insert(0, str(ROOT))

from installer import contents, licences

# PsychoPy installs PyQt6. PyInstaller would take it for pyqtgraph's Qt, and leave parts of ours out.
os.environ["QT_API"] = "pyside6"
analysis = Analysis(
    [str(ROOT / "bci_desk" / "__main__.py")],
    pathex=[str(ROOT)],
    datas=contents.data_files(),
    hiddenimports=contents.hidden_imports(),
    excludes=contents.left_out(),
    hooksconfig={"matplotlib": {"backends": ["Agg", "SVG"]}},
    runtime_hooks=[str(ROOT / "installer" / "environment.py")],
    # Bytecode lies in the folder, so that the two programs do not each carry a copy.
    noarchive=True,
    # MNE's readers remember their arguments only if they see their own full file name.
    # The protocol editor shows the notes that stand in our source.
    module_collection_mode=dict.fromkeys(("mne.io", "paradigms", "bci_desk.protocols"), "py"),
)
files = contents.shipped(analysis.binaries + analysis.datas)
notices = Path(workpath) / licences.FILE
notices.write_text(licences.notices(files), encoding="utf-8")
files.append((licences.FILE, str(notices), "DATA"))
archive = PYZ(analysis.pure)
programs = [
    EXE(
        archive,
        analysis.scripts,
        name=name,
        console=console,
        exclude_binaries=True,
        contents_directory=contents.LIBRARY_FOLDER,
        icon=str(ROOT / "assets" / "icon.png") if sys.platform == "win32" else None,
    )
    for name, console in (("bci-desk", True), ("bci-desk-window", False))
]
COLLECT(*programs, files, name="bci-desk")
