"""Training the behaviour network on many people's ratings: docs/behaviour.md."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch

from bci_desk.core.types import Mask, Progress, Vector, no_progress
from bci_desk.decoders.confidence.behaviour import Network
from bci_desk.decoders.confidence.behaviour_inputs import INPUT_NAMES
from bci_desk.decoders.confidence.days import count_errors
from bci_desk.decoders.confidence.history import Episode, Person, unrolled
from bci_desk.decoders.neural.network import as_array, as_tensor

_BATCH = 1024
_LONGEST = 1500


@dataclass(frozen=True)
class TrainingSettings:
    widths: tuple[int, ...] = (128, 128)
    epochs: int = 12
    rate: float = 0.003
    decay: float = 0.05
    seed: int = 0


def _episode(person: Person, lab_mean: float, rng: np.random.Generator) -> Episode:
    """A lab may ask seldom, lack the choice or the time, use part of the scale, or lose trials."""
    n_trials = len(person.ratings)
    start = rng.integers(max(n_trials - 150, 1)) if rng.random() < 0.3 else 0
    rows = np.arange(start, min(start + _LONGEST, n_trials))
    lacks_choices = rng.random() < 0.4
    choices = np.full(len(rows), -1) if lacks_choices else person.choices[rows]
    lacks_time = rng.random(len(rows)) < rng.choice([0, 0.03, 1], p=[0.8, 0.15, 0.05])
    log_rt = np.where(lacks_time, np.nan, person.log_rt[rows])
    ratings = person.ratings[rows]
    if rng.random() < 0.2:
        width = rng.uniform(0.4, 1)
        low = rng.choice([0, 1, 1, rng.random()]) * (1 - width)
        ratings = low + width * ratings
        lab_mean = low + width * lab_mean
    shown = np.where(_asked(log_rt, rng), ratings, np.nan)
    lab_mean = lab_mean + rng.normal(0, 0.03) if rng.random() < 0.5 else np.nan
    return Episode(Person(person.study, log_rt, choices, ratings), shown, lab_mean)


def _asked(log_rt: Vector, rng: np.random.Generator) -> Mask:
    """The trials on which a lab asks for the rating. During calibration it always does."""
    kind = rng.choice(["all", "some", "slow ones", "none"], p=[0.35, 0.35, 0.1, 0.2])
    share = {"all": 1.0, "none": 0.0}.get(kind, 1 / rng.uniform(1.1, 10))
    chance = np.full(len(log_rt), share)
    if kind == "slow ones":
        ranks = log_rt.argsort().argsort()
        chance *= 3 * (ranks / len(log_rt)) ** 2
    n_calibration = rng.choice([24, 24, int(rng.integers(0, 100))])
    chance[:n_calibration] = 1
    return rng.random(len(log_rt)) < chance


def _trial_weights(episodes: Sequence[Episode]) -> Vector:
    """The loss is then near the mean NMSE. A large study counts by the root of its size."""
    study_sizes = Counter(episode.person.study for episode in episodes)
    by_person = []
    for episode in episodes:
        ratings = episode.person.ratings
        size = len(ratings) * study_sizes[episode.person.study]
        by_person.append(np.full(len(ratings), 1 / np.sqrt(size) / (ratings.var() + 0.005)))
    weights = np.concatenate(by_person)
    return np.asarray(weights / weights.mean())


def _lab_means(people: Sequence[Person]) -> Vector:
    """For each person, the mean rating of the others in their study; NaN if there are none."""
    studies = np.array([person.study for person in people])
    means = np.array([person.ratings.mean() for person in people])
    are_peers = (studies[:, None] == studies) & ~np.eye(len(people), dtype=bool)
    n_peers = are_peers.sum(axis=1)
    return np.where(n_peers > 0, are_peers @ means / n_peers.clip(1), np.nan)


def train_network(
    people: Sequence[Person], settings: TrainingSettings, progress: Progress = no_progress
) -> Network:
    """Every epoch thins the labels anew."""
    rng = np.random.default_rng(settings.seed)
    lab_means = _lab_means(people)
    with torch.random.fork_rng():
        torch.manual_seed(settings.seed)
        network = _network(settings)
        optimiser = torch.optim.AdamW(network.parameters(), weight_decay=settings.decay, fused=True)
        for epoch in range(settings.epochs):
            progress(epoch / settings.epochs, "Training the behaviour network")
            episodes = [_episode(*pair, rng) for pair in zip(people, lab_means, strict=True)]
            ratings = np.concatenate([episode.person.ratings for episode in episodes])
            arrays = (*unrolled(episodes), ratings, _trial_weights(episodes))
            tensors = [as_tensor(array) for array in arrays]
            batches = torch.from_numpy(rng.permutation(len(ratings))).split(_BATCH)
            for step, rows in enumerate(batches):
                done = (epoch + step / len(batches)) / settings.epochs
                warm_up = 50 * done + 0.01
                optimiser.param_groups[0]["lr"] = settings.rate * min(warm_up, 1 - done)
                optimiser.zero_grad()
                _loss(network, *(tensor[rows] for tensor in tensors)).backward()
                optimiser.step()
    linear = [layer for layer in network if isinstance(layer, torch.nn.Linear)]
    layers = [(as_array(layer.weight).T, as_array(layer.bias)) for layer in linear]
    expected, sizes = Network(layers, np.empty(0))(*unrolled(episodes))
    counts = count_errors(np.abs(ratings - expected) / sizes)
    return Network(layers, counts / counts.sum())


def _network(settings: TrainingSettings) -> torch.nn.Sequential:
    n_inputs = len(INPUT_NAMES)
    layers: list[torch.nn.Module] = []
    for width in settings.widths:
        layers += [torch.nn.Linear(n_inputs, width), torch.nn.SiLU()]
        n_inputs = width
    return torch.nn.Sequential(*layers, torch.nn.Linear(n_inputs, 2))


def _loss(network: torch.nn.Module, *batch: torch.Tensor) -> torch.Tensor:
    """Squared error for the mean, and the likelihood of that error's size for the spread."""
    inputs, mean, spread, ratings, weights = batch
    shift, log_spread = network(inputs).T
    errors = mean + spread * shift - ratings
    sizes = errors.detach().abs() / spread * torch.exp(-log_spread) + log_spread
    return (weights * errors**2).mean() / (weights * spread**2).mean() + 0.05 * sizes.mean()
