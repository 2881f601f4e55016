"""A recording's trials, whether the desk made it or another program did."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from bci_desk.core.errors import DeskError
from bci_desk.core.text import counted
from bci_desk.core.types import Progress
from bci_desk.datasets.accounts import describe_source
from bci_desk.datasets.added_signal import added_sums
from bci_desk.datasets.cohort import Cohort
from bci_desk.datasets.files import NAME_MARKERS
from bci_desk.datasets.label_leaks import leaking_channels
from bci_desk.datasets.options import ReadOptions
from bci_desk.datasets.rated_trials import RatedTrials, from_markers, from_table
from bci_desk.datasets.rating_tables import rating_table
from bci_desk.features.electrodes import Electrodes
from bci_desk.features.epochs import pieces_of
from bci_desk.features.extractor import EpochsAsFeatures, Extractor
from bci_desk.features.interpolation import can_interpolate
from bci_desk.features.pipeline import Answer, Output, Pipeline, Trial
from bci_desk.features.quality import SignalSummary, rejected_text
from bci_desk.features.recipe import Recipe
from bci_desk.features.recipes import (
    external_extractor,
    make_extractor,
    marker_recipe,
    require_fitting,
    usual_recipe,
)
from bci_desk.features.tremmel import RegionalErps
from bci_desk.online.erps import mean_waves
from bci_desk.online.loop import with_answer
from bci_desk.online.replay import checkpoint_of, completed, model_of, pipeline_outputs
from bci_desk.online.tally import TaskTally
from bci_desk.online.trials import Day, Health, Label, LabelledTrial, Outcome, emptied_if_rejected
from bci_desk.protocols.external import EXTERNAL
from bci_desk.recording.choices import Choices, quoted
from bci_desk.recording.contents import amplifier_of, in_chosen_unit, stream_names
from bci_desk.recording.identity import Who, who_by_path
from bci_desk.recording.inspection import Inspection, count_strays, inspect
from bci_desk.recording.marker_sources import MarkerSource, class_trials, on_offer
from bci_desk.recording.rejections import Rejections, load_rejections
from bci_desk.recording.run_log import RunFile, as_run
from bci_desk.recording.stored import Recording, StoredStream
from bci_desk.recording.survey import NO_CODES
from bci_desk.streams.events import LOG_TYPE, Event, Phase
from bci_desk.streams.header import Chunk
from bci_desk.streams.montage import Montage


class NoTrials(DeskError):
    """A recording with nothing to learn from. In a folder it is passed over with a notice."""


def is_rated_elsewhere(path: Path, options: ReadOptions) -> bool:
    return not options.events and bool(
        options.markers or rating_table(path, options.ratings_optional)
    )


def own_run(recording: Recording, options: ReadOptions) -> RunFile | None:
    """A run of the desk's, unless other markers than its own classes are asked for."""
    run = as_run(recording)
    if run and not run.task_events and is_rated_elsewhere(recording.path, options):
        return None  # the desk only recorded
    if run and options.events and set(options.events) != set(run.info.classes):
        return None
    return run


def montage_of(recording: Recording, options: ReadOptions) -> Montage:
    if run := own_run(recording, options):
        return in_chosen_unit(recording, run.signal, run.info.montage)
    return amplifier_of(recording)[1]


def is_own_run(recording: Recording, options: ReadOptions) -> bool:
    return own_run(recording, options) is not None


def usable_electrodes(recording: Recording, options: ReadOptions) -> list[str] | None:
    """The EEG electrodes that are good or can be interpolated; None if it will give no trials."""
    is_logged = recording.of_type(LOG_TYPE) is not None
    if not (options.events or is_logged or is_rated_elsewhere(recording.path, options)):
        return None
    montage = montage_of(recording, options)
    labels = [channel.label for channel in montage.channels if channel.role == "eeg"]
    if is_logged or can_interpolate(montage.bad_labels, labels):
        return labels
    return [label for label in labels if label not in montage.bad_labels]


def trials_of(recording: Recording, options: ReadOptions, progress: Progress) -> Cohort:
    """The day's participant is empty if neither the file nor its path has a code."""
    path = recording.path
    run = own_run(recording, options)
    if run:  # its log says which streams and electrodes were used
        run = completed(run)
        recording = replace(recording, choices=Choices(microvolts=recording.choices.microvolts))
    inspection = inspect(recording)
    if run is None and not (options.events or is_rated_elsewhere(path, options)):
        raise NoTrials(
            f"{path} is not a run of one of the desk's tasks, and has no table of ratings. "
            f"{NAME_MARKERS} {on_offer(inspection.sources)}"
        )

    stream = run.signal if run else amplifier_of(recording)[0]
    montage = montage_of(recording, options)
    extractor = _extractor(run, stream, montage, options)
    if options.epochs_as_features:
        extractor = EpochsAsFeatures(extractor)
    pipeline = Pipeline(
        stream.header,
        montage,
        extractor,
        keep_waveforms=options.waveforms,
        keep_wide_waves=options.waveforms,
        keep_epochs=options.epochs and not options.epochs_as_features,
    )
    signal = SignalSummary(stream.header, montage)
    watch = signal.add if options.waveforms else None

    if run:
        who = Who(run.info.participant, f"{run.info.day:02}")
        task = run.info.protocol["name"]
        marker_sources = [task]
        pipeline.rejections = load_rejections(path)
        outputs = pipeline_outputs(run, pipeline, progress, watch)
        trials, late_labels = _paired(outputs, task, checkpoint_of(run).today)
        trials = [emptied_if_rejected(trial, pipeline.rejections) for trial in trials]
    else:
        who = who_by_path(path)
        events, marker_sources = _marker_trials(inspection, options)
        outputs = _marker_outputs(recording, stream, events, pipeline, progress, watch)
        trials, late_labels = _paired(outputs)
    if not trials:
        raise NoTrials(f"{path} has no trials beyond practice.")

    stream_name = stream_names(recording)[recording.streams.index(stream)][0]
    source = describe_source(stream_name, marker_sources, montage, extractor.recipe.channels)
    day = Day(
        who.participant,
        who.session,
        tuple(replace(t, erp=None, scalp=None, waveforms=None, wide_waves=None) for t in trials),
        simulated=run.info.simulated if run else stream.header.simulated,
        late_labels=late_labels,
        sources=(f"{path}: {source}",),
    )
    classes = run.info.classes if run else tuple(sorted(options.events))
    if options.waveforms:
        waves = mean_waves(Electrodes(montage).eeg_labels, trials)
        waves = replace(waves, added=added_sums(trials, classes, pipeline.eye_weights))
        day = replace(day, waves=(waves,), health=(_health(path.name, signal, run, trials),))
    has_epochs = options.epochs or options.epochs_as_features
    layout = extractor.epoch_layout if has_epochs else None
    cohort = Cohort(extractor.recipe, (day,), classes, epoch_layout=layout)
    warnings = [*inspection.warnings, *_leak_warnings(cohort), *_about_marks(pipeline.rejections)]
    notices = [f"{path.name}: {warning}" for warning in warnings]
    if run and cohort.rated and not (options.recipe or options.methods_recipe):
        notices += _about_earlier_recipe(run, cohort.recipe)
    return replace(cohort, notices=tuple(notices))


def _about_marks(rejections: Rejections) -> list[str]:
    if not rejections.marks:
        return []
    channels = ", ".join(sorted({mark.channel for mark in rejections.marks}))
    spans = counted(len(rejections.marks), "span")
    return [f"The review marked {spans} of {channels} as bad. The trials there do without them."]


def _leak_warnings(cohort: Cohort) -> list[str]:
    leaking = leaking_channels(cohort)
    if not leaking:
        return []
    return [
        f"Channel {quoted(leaking)} alone reveals the classes, as a trigger would. "
        'The scores may not be from the brain. A montage can give it the role "other".'
    ]


def _extractor(
    run: RunFile | None, stream: StoredStream, montage: Montage, options: ReadOptions
) -> Extractor:
    rated = not (run.info.classes if run else options.events)
    usual = usual_recipe(rated) if run or rated else marker_recipe(len(options.channels))
    preferred = options.methods_recipe or usual
    require_fitting(options.recipe or preferred, rated)
    is_external = run is None or run.info.protocol.get("paradigm") == EXTERNAL
    if rated and is_external and not options.recipe:
        return external_extractor(stream.header, montage, options.channels, preferred)
    return make_extractor(options.recipe or preferred, stream.header, montage, options.channels)


def _about_earlier_recipe(run: RunFile, recipe: Recipe) -> list[str]:
    """A study that began with the earlier default must not change its features unnoticed."""
    try:
        model = model_of(run)
    except DeskError:  # its trials can be read without it
        return []
    if model is None or model.card.recipe.name != RegionalErps.name:
        return []
    return [
        f"Some runs were decoded live with recipe {RegionalErps.name}, and these trials have "
        f"recipe {recipe.name}. For the features of those runs, give --recipe {RegionalErps.name}."
    ]


def _health(
    file: str, signal: SignalSummary, run: RunFile | None, trials: Sequence[Trial]
) -> Health:
    tally = TaskTally.of(run.task_events if run else ())
    rejected = rejected_text(trials)
    facts = (
        signal.quality_text(),
        f"Gaps: {signal.gaps.describe() or 'none'}",
        tally.frames_text() if tally.trials else "",
        rejected and f"Most often rejected: {rejected}",
    )
    return Health(file, tuple(filter(None, facts)))


def require_every_class(
    cohort: Cohort, open_first: Callable[[Choices], Recording], options: ReadOptions
) -> None:
    """A mistyped marker name would otherwise be a class that never occurs."""
    seen = {trial.label for day in cohort.days for trial in day.trials}
    absent = [name for name in options.events if name not in seen]
    if not absent:
        return
    first = open_first(options.choices)
    if not own_run(first, options):
        raise DeskError(
            f'No recording has a trial of "{absent[0]}". The first is {first.path.name}. '
            f"{on_offer(inspect(first).sources)}"
        )


def _marker_trials(inspection: Inspection, options: ReadOptions) -> tuple[list[Event], list[str]]:
    """The trials of a recording made elsewhere, and the names of their sources."""
    recording = inspection.recording
    if not options.events:
        trials, names, notices = _rated_trials(inspection, options)
        inspection.warnings.extend(notices)
        _require_decodable(inspection, inspection.sources)
        return trials, names
    if options.trials_from:
        trials = options.trials_from(inspection.markers)
        used = inspection.sources
    else:
        trials, used = class_trials(recording, inspection.sources, options.events)
    if not trials:
        wanted = " or ".join(f'"{name}"' for name in options.events)
        analogue = "".join(f" {text}" for text in inspection.warnings if NO_CODES in text)
        raise NoTrials(
            f"{recording.path} has no marker {wanted}. {on_offer(inspection.sources)}{analogue}"
        )
    _require_decodable(inspection, used)
    return trials, [source.name for source in used]


def _rated_trials(inspection: Inspection, options: ReadOptions) -> RatedTrials:
    """The protocol's markers come before a table, unless only the table has the ratings."""
    path = inspection.recording.path
    markers = options.markers
    marked = from_markers(inspection, markers) if markers else RatedTrials([], [], [])
    if marked.tells("confidence"):
        return marked
    table = rating_table(path)
    if table is None and options.ratings_optional:
        table = None if marked.tells("correct") else rating_table(path, ratings_optional=True)
        if table is None and marked.tells("rt"):
            return marked
    if table is None:
        raise NoTrials(
            f"{path} has no stimulus, response and rating markers as the protocol names them, and "
            f"no table of ratings. {on_offer(inspection.sources)}"
        )
    return from_table(inspection, table, options.scale or (0, 1), markers)


def _require_decodable(inspection: Inspection, used: Sequence[MarkerSource]) -> None:
    streams = (amplifier_of(inspection.recording)[0], *(source.stream for source in used))
    problems = [stream.clock_problem for stream in streams] + [inspection.amplitude_problem]
    for problem in problems:
        if problem:
            raise DeskError(f"{inspection.recording.path} cannot be decoded. {problem}")


def _marker_outputs(
    recording: Recording,
    stream: StoredStream,
    trials: list[Event],
    pipeline: Pipeline,
    progress: Progress,
    watch: Callable[[Chunk], None] | None,
) -> Iterator[Output]:
    for event in trials:
        yield from pipeline.add_event(event)
    n_read = 0
    middles = []
    for chunk in stream.chunks():
        n_read += len(chunk.times)
        middles += [float(np.median(piece.times)) for piece in pieces_of(chunk, 1024)]
        progress(n_read / stream.n_samples, f"Reading {recording.path.name}")
        if watch:
            watch(chunk)
        yield from pipeline.add_chunk(chunk)
    yield from pipeline.finish()
    if pipeline.clock_resets:
        raise DeskError(
            f'The time stamps of stream "{stream.header.name}" in {recording.path} jump back, so '
            "the same times occur twice, and the file does not show which its markers mean."
        )
    if count_strays(trials, min(middles), max(middles)) == len(trials):
        raise DeskError(
            f'In {recording.path}, stream "{stream.header.name}" and the markers are on different '
            f"clocks: they are {abs(middles[0] - trials[0].time):.0f} s apart, so no trial can be "
            "placed. Both programs must stamp with LSL's clock, and not with the time of day."
        )


def _paired(
    outputs: Iterable[Output], task: str = "", carried: Sequence[Outcome] = ()
) -> tuple[list[LabelledTrial], dict[float, Label]]:
    """This file's own trials; and by response time, the labels of those that it took over."""
    trials: dict[int, LabelledTrial] = {}
    earlier = {outcome.number: outcome for outcome in carried}
    for output in outputs:
        if not isinstance(output, Trial | Answer) or output.phase is Phase.PRACTICE:
            continue
        number = output.number
        if isinstance(output, Trial):
            # The file before cannot hold a trial whose signal is in this one.
            belongs_here = number not in earlier or output.features is not None
            if belongs_here and number not in trials:
                trials[number] = LabelledTrial(**vars(output), task=task)
        elif number in trials:
            trials[number] = with_answer(trials[number], output)
        elif number in earlier:
            earlier[number] = with_answer(earlier[number], output)
    late_labels = {
        outcome.rt: outcome.label
        for outcome in earlier.values()
        if outcome.rt is not None and outcome.label is not None
    }
    return list(trials.values()), late_labels
