"""Damaged, mis-named and boastful files get one line that names the cause."""

import struct

import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st
from made_files import WRITERS, eeg_header, write_edf, write_fif, write_set, write_vhdr

from bci_desk.core.errors import DeskError
from bci_desk.recording.inspection import inspect
from bci_desk.recording.readers import open_recording
from bci_desk.recording.xdf_format import MAGIC, Tag, pack_chunk, pack_count


@pytest.mark.parametrize("suffix", WRITERS)
def test_what_is_no_recording_is_refused(suffix, tmp_path, refusal):
    path = tmp_path / f"a{suffix}"
    assert "does not exist" in refusal("inspect", path)
    path.touch()
    assert "is empty" in refusal("replay", path)
    path.write_bytes(np.random.default_rng(0).bytes(5000))
    assert "damaged or wrongly named" in refusal("inspect", path, "--json")
    path.write_bytes(WRITERS[suffix](tmp_path / f"b{suffix}").read_bytes()[:110])
    assert "damaged" in refusal("evaluate", path, "--events", "left", "right")
    (tmp_path / f"c{suffix}").mkdir()
    assert "is a folder" in refusal("inspect", tmp_path / f"c{suffix}")


@pytest.mark.parametrize("suffix", WRITERS)
def test_a_file_under_another_formats_name_is_recognised(suffix, tmp_path, refusal):
    content = WRITERS[suffix](tmp_path / f"a{suffix}").read_bytes()
    for other in {*WRITERS, ".dat"} - {suffix}:
        (tmp_path / f"b{other}").write_bytes(content)
        assert f"Rename it to end in {suffix}" in refusal("inspect", tmp_path / f"b{other}")


def test_a_part_of_a_recording_points_to_its_header(tmp_path, refusal):
    write_vhdr(tmp_path / "a.vhdr")
    assert "Open the .vhdr" in refusal("inspect", tmp_path / "a.eeg")
    assert "Open the .vhdr" in refusal("inspect", tmp_path / "a.vmrk")
    assert "not an XDF file" in refusal("repair", tmp_path / "a.vhdr")


@pytest.mark.parametrize(
    ("claims", "cause"),
    [
        ({"signals": [9999]}, "ends inside its header"),
        ({"signals": [-1]}, "claims -1 signals"),
        ({"samples": [99_999_999] * 4}, "The limits are 16384 channels and 1000000 Hz"),
        ({"samples": [99_999_999] * 4, "seconds": [9999]}, "ends inside its first record"),
        ({"samples": [100, -100, 100, 30]}, "no length"),
        ({"seconds": ["1e-30"]}, "The limits are"),
        ({"seconds": ["nan"]}, "The limits are"),
        ({"seconds": [0]}, "no length"),
    ],
)
@pytest.mark.parametrize("suffix", [".edf", ".bdf"])
def test_absurd_edf_headers(suffix, claims, cause, tmp_path, refusal):
    assert cause in refusal("inspect", write_edf(tmp_path / f"a{suffix}", **claims))


@pytest.mark.parametrize(
    ("claims", "cause"),
    [
        ({"NumberOfChannels": 2_000_000_000}, "The limits are 16384 channels"),
        ({"NumberOfChannels": 4}, "does not describe channel 4"),
        ({"NumberOfChannels": 2}, "describes more than its 2 channels"),
        ({"SamplingInterval": 0}, "1000000 Hz"),
        ({"SamplingInterval": -4}, "1000000 Hz"),
        ({"SamplingInterval": ""}, "no SamplingInterval"),
    ],
)
def test_absurd_brainvision_headers(claims, cause, tmp_path, refusal):
    assert cause in refusal("inspect", write_vhdr(tmp_path / "a.vhdr", **claims))


@pytest.mark.parametrize(
    ("claims", "cause"),
    [
        ({"nbchan": 2e9, "chanlocs": []}, "The limits are 16384 channels"),
        ({"srate": 1e12}, "1000000 Hz"),
        ({"pnts": 1e12, "data": "a.fdt"}, "ends before the 1000000000000 samples"),
        ({"trials": 40}, "holds epochs"),
    ],
)
@pytest.mark.parametrize("nested", [False, True])
def test_absurd_eeglab_headers(claims, cause, nested, tmp_path, refusal):
    path = write_set(tmp_path / "a.set")
    fields = {k: v for k, v in scipy.io.loadmat(path).items() if k[0] != "_"} | claims
    scipy.io.savemat(path, {"EEG": fields} if nested else fields, False, do_compression=nested)
    (tmp_path / "a.fdt").write_bytes(bytes(1200))
    assert cause in refusal("inspect", path)


@pytest.mark.parametrize(
    ("true", "claimed"),
    [
        (struct.pack("<4I", 5, 8, 1, 3), struct.pack("<4I", 5, 8, 2**31 - 1, 3)),  # a shape
        (struct.pack("<2I", 9, 8), struct.pack("<2I", 57, 8)),  # a type: SciPy would crash
    ],
)
def test_a_spoilt_array_in_an_eeglab_file(true, claimed, tmp_path, refusal):
    path = write_set(tmp_path / "a.set")
    path.write_bytes(path.read_bytes().replace(true, claimed))
    assert "does not hold what it claims" in refusal("inspect", path)


@pytest.mark.parametrize(
    ("tag", "value"),
    [
        (struct.pack(">3i", 200, 3, 4), struct.pack(">i", 2_000_000_000)),  # channels
        (struct.pack(">3i", 201, 4, 4), struct.pack(">f", 1e12)),  # rate
    ],
)
def test_absurd_fif_headers(tag, value, tmp_path, refusal):
    content = write_fif(tmp_path / "a.fif").read_bytes()
    at = content.index(tag) + 16
    (tmp_path / "a.fif").write_bytes(content[:at] + value + content[at + 4 :])
    assert "a.fif" in refusal("inspect", tmp_path / "a.fif")


def xdf_of(path, headers, rest=b""):
    chunks = (pack_chunk(Tag.STREAM_HEADER, xml.encode(), k) for k, xml in enumerate(headers))
    path.write_bytes(MAGIC + b"".join(chunks) + rest)
    return path


@pytest.mark.parametrize(
    ("true", "claimed", "copies", "cause"),
    [
        ("count>3<", "count>2000000000<", 1, "the limit is 16384"),
        ("count>3<", "count>16384<", 5, "65536 channels"),
        ("count>3<", "count>3<", 1025, "1024 streams"),
        (">100.0<", ">1e300<", 1, "the limit is 1000000"),
        (">100.0<", ">nan<", 1, "the limit is 1000000"),
        ("float32", "float128", 1, "unknown sample format"),
        ("<info>", '<!DOCTYPE info [<!ENTITY a "b">]><info>', 1, "XML entities"),
        ("</info>", "", 1, "header is damaged"),
    ],
)
def test_absurd_xdf_headers(true, claimed, copies, cause, tmp_path, refusal):
    path = xdf_of(tmp_path / "a.xdf", [eeg_header().to_xml().replace(true, claimed)] * copies)
    assert cause in refusal("inspect", path)
    assert cause in refusal("repair", path)


@pytest.mark.parametrize(
    "chunk",
    [
        pack_chunk(Tag.SAMPLES, pack_count(2**60) + bytes(13), 0),
        pack_count(2**62) + b"\3\0\0\0\0\0",
    ],
)
def test_an_xdf_chunk_that_claims_too_much_is_passed_over(chunk, tmp_path):
    recording = open_recording(xdf_of(tmp_path / "a.xdf", [eeg_header().to_xml()], chunk))
    assert recording.streams[0].n_samples == 0
    assert recording.warnings[0].startswith(f"{len(chunk)} bytes are damaged")


@pytest.mark.parametrize("suffix", WRITERS)
def test_a_cut_or_spoilt_file_is_described_or_refused_in_one_line(suffix, tmp_path):
    path = WRITERS[suffix](tmp_path / f"a{suffix}")
    content = path.read_bytes()
    places = st.randoms(use_true_random=False).map(lambda r: r.randrange(1, len(content)))

    @given(places, st.one_of(st.none(), st.binary(min_size=1, max_size=8)))
    def check(at, noise):
        path.write_bytes(content[:at] + (noise + content[at + len(noise) :] if noise else b""))
        try:
            found = inspect(open_recording(path))
        except DeskError as error:
            said = str(error)
        else:
            said = " ".join([found.as_text().splitlines()[0], *found.warnings])
            if noise is None and found.recording.streams[0].n_samples < 400:
                assert found.warnings, "samples were lost without a word"
        assert path.name in said and "\n" not in said

    check()
