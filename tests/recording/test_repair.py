"""``repair``, with pyxdf as the judge."""

import itertools
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from made_files import eeg_header, marker_stream
from support import load_xdf

from bci_desk.core.errors import DeskError
from bci_desk.core.types import no_progress
from bci_desk.recording.readers import open_recording
from bci_desk.recording.repair import cut_files, is_closed, repair
from bci_desk.recording.study import runs_in
from bci_desk.recording.xdf_index import index_xdf
from bci_desk.recording.xdf_writer import XdfWriter
from bci_desk.session import jobs
from bci_desk.streams.header import Chunk


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch):
    monkeypatch.setattr("time.sleep", lambda seconds: None)


@dataclass
class Written:
    content: bytes
    ends: list
    """The byte at which each header or chunk of samples ends, with its stream and values."""

    def whole_before(self, cut):
        found = {}
        for end, name, values in self.ends:
            if end <= cut:
                found.setdefault(name, []).extend(values)
        return found


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    path, ends = tmp_path_factory.mktemp("whole") / "a.xdf", []
    with XdfWriter(path) as writer:
        for header in (eeg_header(), marker_stream([])[0]):
            writer.add_stream(header)
            ends.append((writer.size, header.name, []))
        for second in range(6):
            index = np.arange(20 * second, 20 * second + 20)
            signal = Chunk(index / 100, np.repeat(index[:, None], 3, axis=1))
            marker = marker_stream([(second / 5, "é" * second)])[1]
            for stream_id, name, chunk in ((1, "amp", signal), (2, "markers", marker)):
                writer.write_offset(stream_id, second / 5, 0.0)
                writer.write_samples(stream_id, chunk)
                ends.append((writer.size, name, chunk.values.tolist()))
            writer.write_boundary()
    return Written(path.read_bytes(), ends)


def values_in(path, strict=True):
    streams = load_xdf(path, strict)
    for stream in streams.values():
        assert int(stream["footer"]["info"]["sample_count"][0]) == len(stream["time_stamps"])
    return {name: np.asarray(s["time_series"]).tolist() for name, s in streams.items()}


@pytest.mark.slow
def test_a_file_cut_at_any_byte_gives_back_every_whole_chunk(written, tmp_path):
    numbers = itertools.count()
    near_ends = [end + step for end, *_ in written.ends for step in (-1, 0, 1)]

    @settings(max_examples=80)
    @given(st.integers(1, len(written.content)) | st.sampled_from(near_ends))
    def check(cut):
        path = tmp_path / f"{next(numbers)}.xdf"
        path.write_bytes(written.content[:cut])
        if expected := written.whole_before(cut):
            copy = repair(path).path
            assert values_in(copy) == expected
            assert is_closed(copy) and not open_recording(copy).warnings
        else:
            with pytest.raises(DeskError, match=r"nothing to recover|not an XDF"):
                repair(path)
        assert path.read_bytes() == written.content[:cut]

    check()


def test_zeros_that_a_power_cut_left_are_not_taken_for_samples(written, tmp_path):
    cut = written.ends[6][0] - 100
    (tmp_path / "a.xdf").write_bytes(written.content[:cut] + bytes(4096))
    assert values_in(repair(tmp_path / "a.xdf").path) == written.whole_before(cut)


def test_after_damage_in_the_middle_it_goes_on_from_the_next_boundary(written, tmp_path):
    at = written.ends[4][0]
    (tmp_path / "a.xdf").write_bytes(written.content[:at] + b"junk" + written.content[at + 4 :])
    expected = written.whole_before(len(written.content))
    del expected["markers"][1]
    assert values_in(repair(tmp_path / "a.xdf").path) == expected


def test_one_damaged_header_does_not_cost_the_other_streams(written, tmp_path, refusal, cli):
    path = tmp_path / "a.xdf"
    path.write_bytes(written.content.replace(b"<name>markers", b"<na<e>markers"))
    assert "`bci-desk repair` writes a copy with the other streams" in refusal("inspect", path)
    assert "header is damaged" in cli("repair", path)[1]
    expected = {"amp": written.whole_before(len(written.content))["amp"]}
    assert values_in(tmp_path / "a_repaired.xdf") == expected


def test_the_copy_replaces_nothing_and_takes_the_cut_files_place(written, tmp_path, cli, refusal):
    path = tmp_path / "séance 1.xdf"
    path.write_bytes(written.content[: written.ends[-1][0] - 3])
    assert cut_files(tmp_path) == [path]
    assert "already exists" in refusal("repair", path, "--out", path)
    assert "must end in .xdf" in refusal("repair", path, "--out", tmp_path / "b.txt")
    assert "cannot be written" in refusal("repair", path, "--out", path / "b.xdf")
    assert '120 samples of "amp"; 5 samples of "markers"' in cli("repair", path)[1]
    assert "already exists" in refusal("repair", path)
    assert cut_files(tmp_path) == []
    assert sorted(p.name for p in tmp_path.iterdir()) == ["séance 1.xdf", "séance 1_repaired.xdf"]


@pytest.mark.parametrize("name", ["minimal", "empty_streams", "muse", "clock_resets"])
def test_other_recorders_files_come_through_unchanged(name, data, tmp_path):
    path = data / "formats" / f"{name}.xdf"
    before, after = (load_xdf(p, False) for p in (path, repair(path, tmp_path / "a/b.xdf").path))
    assert before.keys() == after.keys()
    for key, stream in before.items():
        for part in ("time_series", "time_stamps", "clock_times", "clock_values"):
            np.testing.assert_array_equal(after[key][part], stream[part])


def test_a_file_that_is_still_growing_is_refused(written, tmp_path, refusal, monkeypatch):
    path = tmp_path / "a.xdf"
    path.write_bytes(written.content[: written.ends[4][0]])

    def record_on(_seconds):
        with path.open("ab") as file:
            file.write(written.content[file.tell() :][:10])

    monkeypatch.setattr("time.sleep", record_on)
    assert "still being written" in refusal("repair", path)
    assert "still being written" in jobs.repair([path], no_progress)
    assert list(tmp_path.iterdir()) == [path]


def test_a_file_that_grows_during_its_repair_gets_no_copy(written, tmp_path, monkeypatch):
    path = tmp_path / "a.xdf"
    path.write_bytes(written.content[: written.ends[4][0]])

    def index_and_grow(path):
        index = index_xdf(path)
        path.write_bytes(written.content)
        return index

    monkeypatch.setattr("bci_desk.recording.repair.index_xdf", index_and_grow)
    with pytest.raises(DeskError, match="still being written"):
        repair(path)
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("later_end", [5, -1])
def test_a_copy_never_hides_an_original_that_holds_more(written, tmp_path, later_end):
    path = tmp_path / "a.xdf"
    path.write_bytes(written.content[: written.ends[4][0]] + bytes(4096))
    copy = repair(path).path
    assert runs_in(tmp_path) == [copy]
    end = written.ends[later_end][0]
    path.write_bytes(written.content[:end])
    assert runs_in(tmp_path) == cut_files(tmp_path) == [path]
    assert values_in(repair(path).path) == written.whole_before(end)
    assert runs_in(tmp_path) == [copy]


def test_a_copy_stands_for_an_original_whose_other_chunks_are_damaged(written, tmp_path):
    content = bytearray(written.content)
    content[written.ends[5][0] - 3] = 200  # the length of the marker "é"
    (tmp_path / "a.xdf").write_bytes(content)
    repaired = repair(tmp_path / "a.xdf")
    assert repaired.lost_bytes and runs_in(tmp_path) == [repaired.path]


def test_of_two_files_that_each_hold_more_neither_is_hidden_or_replaced(written, tmp_path):
    path = tmp_path / "a.xdf"
    path.write_bytes(written.content[: written.ends[6][0]])
    copy = repair(path).path
    at = written.ends[4][0]
    path.write_bytes(written.content[:at] + b"junk" + written.content[at + 4 :])
    assert runs_in(tmp_path) == [path, copy]
    with pytest.raises(DeskError, match="already exists"):
        repair(path)
