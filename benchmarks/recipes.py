"""How much of an ERP each recipe keeps, with the default method: docs/recipes.md.

python -m benchmarks.recipes DATA [erps] [planted] [noise]

The EEG is real. The ratings are made up, or are those of other people.
"""

import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import mne
import numpy as np

from bci_desk.core.types import Matrix, Vector
from bci_desk.datasets.cohort import Cohort, usable
from bci_desk.datasets.sources import load_cohort
from bci_desk.evaluation.leave_one_out import Design, evaluate
from bci_desk.features.pipeline import Pipeline, Trial
from bci_desk.features.recipe_file import RecipeDefinition
from bci_desk.features.recipes import RecipeChoice, make_extractor
from bci_desk.online.external_trials import external_details
from bci_desk.online.trials import Claim, Day, LabelledTrial
from bci_desk.simulation.backgrounds import RecordedBackground
from bci_desk.streams.events import RESPONSE, Event
from bci_desk.streams.header import ChannelHeader, Chunk, StreamHeader
from bci_desk.streams.labels import directions
from bci_desk.streams.presets import described_montage
from bci_desk.training.pretraining import pretrain, without_person

N_PEOPLE = 6
N_TRIALS = 480
N_TEST_TRIALS = 320
BACKGROUNDS = ("S001R05", "S001R06", "S003R01", "S004R01")
"""Those on which the recipe was not chosen."""
SPARSE_CAP = ("Fz", "Cz", "Pz", "Oz")
_SITES_OF_10_20 = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 Oz O2"
CAP_OF_10_20 = _SITES_OF_10_20.split()


@dataclass(frozen=True)
class Recording:
    """One person's signal in µV, (n_samples, n_channels), and their trials."""

    labels: Sequence[str]
    sfreq: float
    values: Matrix
    onsets: Vector
    rts: Vector
    ratings: Vector

    def trials(self, recipe: RecipeChoice) -> Cohort:
        channels = tuple(ChannelHeader(label, "EEG", "microvolts") for label in self.labels)
        header = StreamHeader("EEG", "EEG", self.sfreq, "float32", channels, "made")
        montage = described_montage(header)
        pipeline = Pipeline(header, montage, make_extractor(recipe, header, montage))
        for number, (onset, rt) in enumerate(zip(self.onsets, self.rts, strict=True), 1):
            pipeline.add_event(Event(RESPONSE, onset + rt, {**external_details(number), "rt": rt}))
        outputs = pipeline.add_chunk(Chunk(np.arange(len(self.values)) / self.sfreq, self.values))
        trials = [output for output in outputs if isinstance(output, Trial)]
        rated = zip(trials, self.ratings.tolist(), strict=True)
        labelled = tuple(LabelledTrial(**vars(trial), label=rating) for trial, rating in rated)
        return Cohort(pipeline.extractor.recipe, (Day("", "", labelled),))


@dataclass(frozen=True)
class Wave:
    """Its peak changes by ``microvolts`` for one standard deviation of the rating."""

    lock: str
    peak: float
    width: float
    site: str
    microvolts: float = 2.4


SLOW = Wave("stimulus", 0.5, 0.15, "Pz")
PLANTED = {
    "slow, parietal, after the stimulus": (SLOW, ()),
    "the same, twice as large": (replace(SLOW, microvolts=4.8), ()),
    "the same on 20 channels": (SLOW, CAP_OF_10_20),
    "the same on 4 channels": (SLOW, SPARSE_CAP),
    "slow, parietal, before the response": (Wave("response", -0.3, 0.12, "CPz"), ()),
    "fast, frontal, after the response": (Wave("response", 0.06, 0.03, "FCz"), ()),
}


def rated_flashes(path: Path, rng: np.random.Generator) -> Recording:
    """A speller's flashes as trials. Targets are rated high, and only the EEG tells which."""
    raw = mne.io.read_raw_edf(path, verbose="error")
    flashes = raw.annotations.onset
    is_target = raw.annotations.description == "target"
    chosen: list[int] = []
    wants_target = False
    for index in np.flatnonzero((flashes > 3) & (flashes < raw.times[-1] - 2)):
        is_apart = not chosen or flashes[index] - flashes[chosen[-1]] >= 0.8
        if is_apart and is_target[index] == wants_target:
            chosen.append(int(index))
            wants_target = rng.random() < 0.4
    ratings = rng.normal(np.where(is_target[chosen], 0.7, 0.3), 0.1).clip(0, 1)
    rts = rng.uniform(0.5, 0.6, len(chosen))
    values = 1e6 * raw.get_data().T
    return Recording(raw.ch_names, raw.info["sfreq"], values, flashes[chosen], rts, ratings)


def on_background(
    background: RecordedBackground, cap: Sequence[str], rts: Vector, ratings: Vector
) -> Recording:
    """The next stretch of the background's endless loop, with a trial every few seconds."""
    labels = [channel.label for channel in background.montage.channels]
    cap = cap or labels
    onsets = 3 + np.append(0, np.cumsum(rts + 1.8)[:-1])
    values = background.read(int((onsets[-1] + rts[-1] + 3) * background.sfreq))
    values = values[:, [labels.index(label) for label in cap]]
    return Recording(cap, background.sfreq, values, onsets, rts, ratings)


def with_wave(
    background: RecordedBackground, wave: Wave, cap: Sequence[str], rng: np.random.Generator
) -> Recording:
    """Each person's wave has its own place, latency and size."""
    rts = rng.lognormal(np.log(0.8), 0.3, N_TRIALS + N_TEST_TRIALS)
    certainties = rng.standard_normal(len(rts))
    person = on_background(background, cap, rts, (0.5 + 0.15 * certainties).clip(0, 1))
    centre = directions()[wave.site] + rng.normal(0, [0.15, 0.15, 0])
    places = np.array([directions()[label] for label in person.labels])
    distances = np.linalg.norm(places - centre / np.linalg.norm(centre), axis=1)
    pattern = wave.microvolts * rng.lognormal(0, 0.25) * np.exp(-((distances / 0.6) ** 2) / 2)
    events = person.onsets + rts if wave.lock == "response" else person.onsets
    peaks = events + rng.normal(wave.peak, wave.width / 3)
    times = np.arange(len(person.values)) / person.sfreq
    for peak, certainty in zip(peaks, certainties, strict=True):
        rows = slice(*np.searchsorted(times, [peak - 1, peak + 1]))
        course = np.exp(-(((times[rows] - peak) / wave.width) ** 2) / 2)
        person.values[rows] += certainty * np.outer(course, pattern)
    return person


def cohort_of(people: Sequence[Recording], recipe: RecipeChoice) -> Cohort:
    parts = [person.trials(recipe) for person in people]
    days = (Day(str(number), "", part.days[0].trials) for number, part in enumerate(parts, 1))
    return Cohort(parts[0].recipe, tuple(days))


def plain_means(channels: Sequence[str], band: tuple[float, float]) -> RecipeDefinition:
    """The rival: means of 50 ms after the stimulus."""
    return RecipeDefinition(
        name=f"means of 50 ms from {band[0]:g} Hz",
        lock="stimulus",
        band=band,
        window=(0.0, 0.8),
        bins=tuple((k / 20, (k + 1) / 20) for k in range(16)),
        baseline=(-0.2, 0.0),
        channels=tuple(channels),
        end_at_response=False,
    )


def show(what: str, people: Sequence[Recording], recipes: Sequence[RecipeChoice]) -> None:
    for recipe in recipes:
        cohort = cohort_of(people, recipe)
        result = evaluate({"tracking": cohort}, Design())
        mean = result.mean("tracking")
        each = " ".join(f"{own.model['NMSE']:.2f}" for own in result.scores("tracking").values())
        print(
            f"{what}, {cohort.recipe.name}: NMSE {mean.model['NMSE']:.3f} ({each}), "
            f"behaviour alone {mean.controls['behaviour']:.3f}, r {mean.model['r']:.3f}, "
            f"the EEG adds for {result.n_claimed('tracking')[Claim.EEG]} of {len(people)}",
            flush=True,
        )


def recovery(cohort: Cohort) -> float:
    """Of later trials, by the EEG alone, after ``N_TRIALS`` of each person have been learnt."""
    first_trials = cohort.where(lambda trial: trial.number <= N_TRIALS)
    model = pretrain("linear", first_trials, use_rt=False)
    correlations = []
    for day in cohort.days:
        X, y, _, _ = Cohort(cohort.recipe, (day,)).training_arrays()
        eeg = X[:, np.isin(cohort.recipe.features, model.card.inputs)]
        decoder = without_person(model, day.participant).new_decoder()
        decoder.partial_fit(eeg[:N_TRIALS], y[:N_TRIALS])
        correlations.append(np.corrcoef(decoder.predict(eeg[N_TRIALS:]), y[N_TRIALS:])[0, 1])
    return float(np.mean(correlations))


def measure_erps(data: Path) -> None:
    rng = np.random.default_rng(0)
    people = [rated_flashes(path, rng) for path in sorted((data / "p300").glob("*.edf"))]
    rivals = [plain_means((), band) for band in ((0.1, 20.0), (1.0, 20.0))]
    show("real ERPs", people, ["whitened-erp", *rivals, "fernandez-vargas-2021"])


def measure_planted(data: Path) -> None:
    for what, (wave, cap) in PLANTED.items():
        rng = np.random.default_rng(0)
        background = _background(data)
        people = [with_wave(background, wave, cap, rng) for _ in range(N_PEOPLE)]
        recipes: list[RecipeChoice] = ["whitened-erp", plain_means(SPARSE_CAP, (0.1, 20.0))]
        for recipe in recipes if cap == SPARSE_CAP else [*recipes, "tremmel-2022"]:
            cohort = cohort_of(people, recipe)
            print(f"{what}, {cohort.recipe.name}: r {recovery(cohort):.3f}", flush=True)


def measure_noise(data: Path) -> None:
    """Real people's ratings and response times, over EEG that has nothing to do with them."""
    table = load_cohort([data / "tables" / "confidence_eeg.csv"])
    background = _background(data)
    people = []
    for code in table.participants[: 2 * N_PEOPLE]:
        trials = [trial for day in table.days_of(code) for trial in usable(day.trials)][:N_TRIALS]
        rts, ratings = np.array([(trial.rt, trial.label) for trial in trials], float).T
        people.append(on_background(background, CAP_OF_10_20, rts, ratings))
    show("noise", people, ["whitened-erp", "tremmel-2022"])


def _background(data: Path) -> RecordedBackground:
    return RecordedBackground([data / "background" / f"{name}.edf" for name in BACKGROUNDS])


if __name__ == "__main__":
    parts = {"erps": measure_erps, "planted": measure_planted, "noise": measure_noise}
    for name in sys.argv[2:] or parts:
        parts[name](Path(sys.argv[1]))
