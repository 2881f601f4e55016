"""A run is decoded from its raw streams and the desk's entries, whatever its decoder has logged."""

from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest
from made_files import marker_stream
from made_runs import opening_entries, write_run
from other_labs import CODES, person
from support import STORED, starter

from bci_desk.core import folders
from bci_desk.core.errors import DeskError
from bci_desk.core.types import no_progress
from bci_desk.datasets.options import ReadOptions
from bci_desk.datasets.sources import load_cohort
from bci_desk.decoders.confidence import behaviour
from bci_desk.features.recipes import usual_extractor
from bci_desk.models.model_file import Model, load_model
from bci_desk.online import event_sources, live
from bci_desk.online.checkpoint import PartialCheckpoint
from bci_desk.online.external_trials import ExternalTrials
from bci_desk.online.joining import Handover, NotRecordedYet, Overlap, join
from bci_desk.online.messages import DecoderSetup, JoinFile, Logged, Stop
from bci_desk.online.replay import checkpoint_of
from bci_desk.protocols.catalogue import find_external
from bci_desk.recording.log_entries import BadChannels, ClockState
from bci_desk.recording.stored import join_chunks
from bci_desk.reports.bids import export_study
from bci_desk.reports.review import review_run
from bci_desk.reports.run_summary import known_summary, scored_summary
from bci_desk.session.recovery import FinalState
from bci_desk.session.results import Results
from bci_desk.simulation.cohort import day_amplifier, day_events, play_day
from bci_desk.simulation.participant import Participant
from bci_desk.streams.events import Event, details_header
from bci_desk.streams.header import Chunk
from bci_desk.streams.markers import labelled_event
from bci_desk.streams.presets import described_montage
from bci_desk.training.pretraining import blank_model

ODDBALL = person(n_trials=18)
AMPLIFIER = ODDBALL.amplifier()
SENT = replace(AMPLIFIER[1], values=AMPLIFIER[1].values.astype(np.float32))
LISTENER = blank_model(
    usual_extractor(CODES, AMPLIFIER[0], described_montage(AMPLIFIER[0])).recipe, CODES
)


def listening_run(path, log=(), rows=slice(None), marks=None, relays=(), **more):
    markers = [marker_stream(ODDBALL.marks() if marks is None else marks), *relays]
    log = [*opening_entries(LISTENER), *log]
    return write_run(path, ODDBALL.amplifier(rows), log, markers=markers, classes=CODES, **more)


def levels(outcomes):
    return [outcome.prediction and outcome.prediction.level for outcome in outcomes]


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    outcomes = review_run(listening_run(tmp_path_factory.mktemp("run") / "a.xdf")).outcomes
    assert [o.label for o in outcomes if o.prediction] == ODDBALL.labels()
    return levels(outcomes)


@pytest.mark.parametrize("n_missed_first", [0, 2])
def test_markers_after_the_decoders_death_are_trials_too(tmp_path, n_missed_first):
    heard = ODDBALL.marks()[n_missed_first:]
    log = [labelled_event(k, time + 1e-4, label) for k, (time, label) in enumerate(heard[:3], 1)]
    path = listening_run(tmp_path / "a.xdf", log)
    outcomes = review_run(path).outcomes
    assert [(o.number, o.label) for o in outcomes] == [(k, m[1]) for k, m in enumerate(heard, 1)]
    assert outcomes[2].time == log[2].time and None not in levels(outcomes)
    assert len(load_cohort([path]).days[0].trials) == len(heard)


@pytest.mark.parametrize("n_logged", range(0, 7))
def test_so_are_another_programs_ratings_wherever_it_died(tmp_path, n_logged):
    protocol = find_external(str(STORED / "protocol-2-external.toml")).changed(calibration=2)
    marks = []
    for k, rating in enumerate("1625"):
        names = ("stimulus/left", "response/left", f"rating/{rating}", "wrong")
        marks += [(3 + 5 * k + 0.5 * step, name) for step, name in enumerate(names)]
    made = ExternalTrials(protocol.markers, 2)([Event(name, time) for time, name in marks])
    path = write_run(
        tmp_path / "a.xdf",
        AMPLIFIER,
        [*opening_entries(load_model(folders.behaviour_model())), *made[:n_logged]],
        markers=[marker_stream(marks)],
        protocol=protocol.model_dump(mode="json"),
    )
    review = review_run(path)
    assert review.run.task_events == made
    assert [(o.label, o.correct) for o in review.outcomes] == [(r, False) for r in (0, 1, 0.2, 0.8)]


def test_an_export_has_those_trials_too(tmp_path):
    (study := tmp_path / "study").mkdir()
    listening_run(study / "a.xdf", [labelled_event(1, *ODDBALL.marks()[0])])
    export_study(study, tmp_path / "bids")
    (table,) = (tmp_path / "bids").rglob("*_events.tsv")
    assert pd.read_csv(table, sep="\t")["trial"].dropna().tolist() == list(range(1, 19))


def test_a_trial_that_two_streams_announce_counts_once(tmp_path, undisturbed):
    relay = marker_stream(ODDBALL.marks(late=0.3), "a relay")
    path = listening_run(tmp_path / "a.xdf", relays=[relay])
    assert levels(review_run(path).outcomes) == pytest.approx(undisturbed)
    overlap = overlap_from(20.0, SENT, [])
    joined = join(JoinFile(1, True, path), overlap, None, [], no_progress)
    assert 'Only "markers" counts' in joined.maker.notice


def test_a_remote_amplifier_is_placed_by_the_recorders_offsets(tmp_path, undisturbed):
    path = listening_run(tmp_path / "a.xdf", offset=lambda time: -86_400.0)
    assert levels(review_run(path).outcomes) == pytest.approx(undisturbed)


@pytest.mark.parametrize("later", [-480.0, -100.0, -900.0])  # at -480, the same stamps come twice
def test_even_if_its_computer_restarts_after_the_decoder_has_died(tmp_path, later):
    rows = (ODDBALL.times < 12) | (ODDBALL.times >= 15.0)
    path = listening_run(
        tmp_path / "a.xdf",
        [ClockState(-500.0, 0, time=1.0).to_event()],
        rows,
        offset=lambda time: -500.0 if time < 14 else later,
    )
    has_signal = [time + 0.8 < 12 or time - 0.2 > 15.0 for time, _ in ODDBALL.marks()]
    assert [o.prediction is not None for o in review_run(path).outcomes] == has_signal


def test_a_fault_that_only_the_decoder_had_costs_no_trial(tmp_path, undisturbed):
    states = [ClockState(0.0, 0, time=1.0), ClockState(0.0, 0, "it had stopped", time=9.0)]
    path = listening_run(tmp_path / "a.xdf", [state.to_event() for state in states], format=2)
    assert levels(review_run(path).outcomes) == pytest.approx(undisturbed)


@pytest.fixture(scope="module")
def corridor():
    """An eye calibration and six trials: the amplifier, and the task's events."""
    who = Participant(3)
    amplifier, events = day_amplifier(who, 128.0), day_events(who, 6)
    signal = join_chunks(amplifier.header, list(play_day(amplifier, events)))
    return (amplifier.header, signal), events


def corridor_run(path, corridor, start=-np.inf, stop=np.inf, log=None, **info):
    (header, signal), events = corridor
    part = signal[(signal.times >= start) & (signal.times < stop)]
    log = opening_entries(starter("corridor-meta")) if log is None else log
    details = [event for event in events if start <= event.time < stop]
    return write_run(path, (header, part), log, details, **info)


def time_of(corridor, name, count):
    return [event.time for event in corridor[1] if event.name.startswith(name)][count - 1]


@pytest.mark.parametrize("format", [2, 3])
def test_a_file_begun_after_the_decoders_death_takes_over_from_the_one_before(
    tmp_path, corridor, format
):
    whole = review_run(corridor_run(tmp_path / "whole.xdf", corridor)).outcomes
    cut = time_of(corridor, "rating/", 3) - 0.01
    first = corridor_run(tmp_path / "run-01.xdf", corridor, stop=cut, format=format)
    log = opening_entries(starter("corridor-meta"), PartialCheckpoint()) if format > 2 else []
    second = corridor_run(
        tmp_path / "run-02.xdf", corridor, cut, log=log, continues=first.name, format=format
    )
    outcomes = review_run(second).outcomes
    assert [o.label for o in outcomes] == [o.label for o in whole]
    assert levels(outcomes)[:3] == pytest.approx(levels(whole)[:3]) and all(levels(outcomes)[4:])
    assert FinalState.read(second, no_progress).checkpoint.eye_weights is not None
    assert [t.label for t in load_cohort([first, second]).days[0].trials] == [
        o.label for o in whole
    ]


def test_what_was_cached_of_it_is_forgotten_when_the_file_before_it_arrives(tmp_path, corridor):
    cut = time_of(corridor, "rating/", 3) - 0.01
    log = opening_entries(starter("corridor-meta"), PartialCheckpoint())
    second = corridor_run(tmp_path / "run-02.xdf", corridor, cut, log=log, continues="run-01.xdf")
    options = ReadOptions(recipe="tremmel-2022")  # it cannot do without the first file's eye cues
    with pytest.raises(DeskError, match="the eyes have not been calibrated"):
        load_cohort([second], options)
    assert scored_summary(second).is_done and known_summary(second).is_done
    corridor_run(tmp_path / "run-01.xdf", corridor, stop=cut)
    assert not known_summary(second).is_done
    assert len(load_cohort([second], options).training_arrays()[0]) >= 2


def test_without_the_file_before_it_takes_what_the_desk_knew(tmp_path, corridor):
    cut = time_of(corridor, "rating/", 2) + 0.01
    known = FinalState.read(corridor_run(tmp_path / "a.xdf", corridor, stop=cut), no_progress)
    log = opening_entries(known.model, PartialCheckpoint(**vars(known.checkpoint)))
    path = corridor_run(tmp_path / "b.xdf", corridor, cut, log=log, continues="a deleted one.xdf")
    outcomes = review_run(path).outcomes
    assert len(outcomes) == 6 and all(levels(outcomes)[3:])


@pytest.mark.parametrize("format", [2, 3])
def test_a_runs_controls_keep_their_network_when_another_is_shipped(
    tmp_path, corridor, monkeypatch, format
):
    def controls(path):
        behaviour.shipped_network.cache_clear()
        return [o.prediction.controls["behaviour"] for o in review_run(path).outcomes]

    old = corridor_run(tmp_path / "old.xdf", corridor, format=format)
    before = controls(old)
    shipped = load_model(folders.behaviour_model())
    arrays = shipped.arrays | {"net_biases0": shipped.arrays["net_biases0"] + 0.1}
    (later := tmp_path / "later.bcimodel").write_bytes(Model(shipped.card, arrays).to_bytes())
    with monkeypatch.context() as release:
        release.setattr(folders, "behaviour_model", lambda: later)
        kept, new = controls(old), controls(corridor_run(tmp_path / "new.xdf", corridor))
    behaviour.shipped_network.cache_clear()
    assert kept == before != new


def overlap_from(began, signal, events):
    return Overlap(began, [signal[signal.times >= began]], [e for e in events if e.time >= began])


def decoded_on(joined):
    list(joined.decoding.take(joined.decoding.pipeline.finish()))
    return list(joined.decoding.decoder.outcomes.values())


@pytest.mark.parametrize("seconds", [-0.3, 0.2, 1.5])
def test_a_decoder_that_joins_in_mid_trial_reaches_the_state_of_a_replay(
    tmp_path, corridor, seconds
):
    now = time_of(corridor, "response/", 3) + seconds
    mark = BadChannels.of({"Cz"}, now - 0.05)  # it has not reached the file
    log = [*opening_entries(starter("corridor-meta")), mark.to_event()]
    whole = review_run(corridor_run(tmp_path / "whole.xdf", corridor, log=log)).outcomes
    file = JoinFile(1, True, corridor_run(tmp_path / "so far.xdf", corridor, stop=now))
    overlap = overlap_from(now - 2, corridor[0][1], corridor[1])
    outcomes = decoded_on(join(file, overlap, None, [mark], no_progress))
    assert levels(outcomes) == pytest.approx(levels(whole), abs=1e-12) and all(levels(whole))


@pytest.mark.parametrize("now", [10.0, 10.9, 11.02])
def test_it_takes_each_of_another_programs_markers_once(tmp_path, undisturbed, now):
    recorded = [mark for mark in ODDBALL.marks() if mark[0] < now]
    log = [labelled_event(1, *recorded[0])]
    path = listening_run(tmp_path / "a.xdf", log, ODDBALL.times < now, recorded)
    markers = [Event(name, time + 1e-9, {"source": "markers"}) for time, name in ODDBALL.marks()]
    overlap = overlap_from(now - 2.2, SENT, markers)
    joined = join(JoinFile(1, True, path), overlap, None, [], no_progress)
    assert levels(decoded_on(joined)) == pytest.approx(undisturbed, abs=1e-6)
    assert [e.details["trial"] for e in joined.entries if e.name == "trial"] == [*range(2, 19)]


def test_a_handover_keeps_what_the_old_decoder_heard_between_two_files(tmp_path, corridor):
    rated = time_of(corridor, "rating/", 2)
    first = corridor_run(tmp_path / "a.xdf", corridor, stop=rated + 0.2)
    known = FinalState.read(first, no_progress)
    log = opening_entries(known.model, PartialCheckpoint())
    second = corridor_run(tmp_path / "b.xdf", corridor, rated + 0.1, rated + 2.5, log)
    overlap = overlap_from(rated - 0.1, corridor[0][1], corridor[1])
    joined = join(
        JoinFile(2, True, second), overlap, Handover(known.checkpoint, None), [], no_progress
    )
    at_once = decoded_on(joined)
    final = corridor_run(tmp_path / "c.xdf", corridor, rated + 0.1, log=log + joined.entries)
    replayed = review_run(final).outcomes
    assert levels(replayed) == pytest.approx(levels(at_once), abs=1e-12)
    assert [o.label for o in replayed] == [o.label for o in at_once] and at_once[1].label


def test_a_rating_and_the_staircase_outlive_the_recorder(tmp_path, corridor):
    rated = time_of(corridor, "rating/", 2)
    late = [replace(e, time=e.time + 0.8) if e.time == rated else e for e in corridor[1]]
    corridor, cut = (corridor[0], late), rated + 0.7
    known = FinalState.read(corridor_run(tmp_path / "a.xdf", corridor, stop=cut), no_progress)
    log = opening_entries(known.model, PartialCheckpoint())
    second = corridor_run(tmp_path / "b.xdf", corridor, cut, log=log)
    handover = Handover(known.checkpoint, None)
    overlap = overlap_from(cut, corridor[0][1], late)
    joined = join(JoinFile(2, True, second), overlap, handover, [], no_progress)
    final = corridor_run(tmp_path / "c.xdf", corridor, cut, log=log + joined.entries)
    carry = checkpoint_of(review_run(final).run)
    difficulties = [e.details["difficulty"] for e in late if "difficulty" in e.details]
    assert (carry.unanswered, carry.difficulty) == (2, difficulties[1])
    ratings = [e.details["confidence"] or None for e in late if e.name.startswith("rating/")]
    assert [o.label for o in decoded_on(joined)] == ratings
    assert [t.label for t in load_cohort([known.path, final]).days[0].trials] == ratings


def test_a_decoder_that_starts_in_the_second_file_tells_the_trials_of_the_first(tmp_path, corridor):
    cut = time_of(corridor, "rating/", 3) + 0.01
    first = corridor_run(tmp_path / "run-01.xdf", corridor, stop=cut)
    log = opening_entries(starter("corridor-meta"), PartialCheckpoint())
    second = corridor_run(
        tmp_path / "run-02.xdf", corridor, cut, cut + 2, log, continues=first.name
    )
    overlap = overlap_from(cut, corridor[0][1], corridor[1])
    joined, results = join(JoinFile(2, True, second), overlap, None, [], no_progress), Results()
    for update in joined.updates:
        results.take(update)
    assert list(results.outcomes) == [1, 2, 3, 4, 5, 6]
    assert [entry.name for entry in joined.entries][:2] == ["carry", "clock"]


def test_a_file_that_lags_or_lacks_the_model_is_not_joined_yet(tmp_path, corridor):
    now = time_of(corridor, "response/", 2)
    overlap = overlap_from(now, corridor[0][1], corridor[1])
    file = JoinFile(1, True, corridor_run(tmp_path / "a.xdf", corridor, stop=now - 1))
    bare = corridor_run(tmp_path / "b.xdf", corridor, stop=now + 1, log=opening_entries(None))
    for path, why in (
        (file.path, "newest samples"),
        (bare, "the model"),
        (tmp_path / "c.xdf", "read"),
    ):
        with pytest.raises(NotRecordedYet, match=why):
            join(replace(file, path=path), overlap, None, [], no_progress)


@pytest.mark.parametrize("bad_byte", [b"A", b"\x01"])
def test_one_bad_byte_in_the_controls_model_is_told_and_costs_no_trial(tmp_path, bad_byte):
    content = (STORED / "run-3.xdf").read_bytes()
    at = content.index(b'{"event": "controls"') + 50_000
    (path := tmp_path / "a.xdf").write_bytes(content[:at] + bad_byte + content[at + 1 :])
    review = review_run(path)
    assert "The controls use this release's" in " ".join(review.findings())
    assert "reproduces 4 of its 4" in review.agreement


class SteppedStreams:
    """The live decoder's two inlets, and its clock. Sleeping steps the clock."""

    def __init__(self, corridor, monkeypatch):
        (self.header, signal), events = corridor
        self.now = signal.times[0]
        texts = np.array([[event.to_json()] for event in events], object)
        self._chunks = {True: signal, False: Chunk(np.array([e.time for e in events]), texts)}
        for module in (live, event_sources):
            monkeypatch.setattr(module, "clock", lambda: self.now)
            monkeypatch.setattr(module, "Subscription", self.inlet)
        monkeypatch.setattr(live.time, "sleep", self.sleep)

    def sleep(self, seconds):
        self.now += max(seconds, 0.05)

    def inlet(self, header):
        chunk, pulled = self._chunks[header is self.header], [-np.inf]

        def pull():
            new = chunk[(chunk.times >= pulled[-1]) & (chunk.times < self.now)]
            pulled.append(self.now)
            return new if len(new.times) else None

        return Mock(pull=pull, connections=1, clock_offset=lambda: 0.0, wait_for_samples=self.sleep)


def test_a_run_that_ends_just_after_a_new_file_began_keeps_the_trial_between_the_two(
    tmp_path, corridor, monkeypatch
):
    streams, log = SteppedStreams(corridor, monkeypatch), []
    cut = time_of(corridor, "response/", 2) - 0.2
    first = corridor_run(tmp_path / "run-01.xdf", corridor, stop=streams.now + 1)
    due = [(0, JoinFile(1, True, first)), (cut, JoinFile(2, True, tmp_path)), (cut + 1, Stop())]

    def tell(message):
        if isinstance(message, Logged) and streams.now > cut:
            log.append(message.event)

    montage = described_montage(streams.header)
    setup = DecoderSetup(streams.header, montage, details_header("a"))
    live.OnlineDecoder(setup, Mock(), tell).run(
        lambda: [due.pop(0)[1]] if due and streams.now > due[0][0] else []
    )
    first.unlink()
    corridor_run(first, corridor, stop=cut)
    log[:0] = opening_entries(starter("corridor-meta"), PartialCheckpoint())
    second = corridor_run(
        tmp_path / "run-02.xdf", corridor, cut, cut + 1, log, continues=first.name
    )
    assert "reproduces 1 of its 1" in review_run(second).agreement
