"""Training the behaviour network on many people's ratings: docs/behaviour.md."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch

from bci_desk.core.types import Progress, Vector, no_progress
from bci_desk.decoders.confidence.behaviour import Network
from bci_desk.decoders.confidence.days import count_errors
from bci_desk.decoders.confidence.history import Episode, History, Person, unrolled
from bci_desk.decoders.neural.network import as_array, as_tensor

_BATCH = 1024
_LONGEST = 1500


@dataclass(frozen=True)
class Settings:
    widths: tuple[int, ...] = (128, 128)
    epochs: int = 12
    rate: float = 0.003
    decay: float = 0.05
    seed: int = 0


def _episode(person: Person, lab_mean: float, rng: np.random.Generator) -> Episode:
    """A lab may ask seldom, lack the choice or the time, use part of the scale, or lose trials."""
    n = len(person.ratings)
    start = rng.integers(max(n - 150, 1)) if rng.random() < 0.3 else 0
    rows = np.arange(start, min(start + _LONGEST, n))
    log_rt, choices, ratings = (part[rows] for part in person[1:])
    if rng.random() < 0.4:
        choices = np.full(len(rows), -1)
    log_rt = np.where(
        rng.random(len(rows)) < rng.choice([0, 0.03, 1], p=[0.8, 0.15, 0.05]), np.nan, log_rt
    )
    if rng.random() < 0.2:
        width = rng.uniform(0.4, 1)
        low = rng.choice([0, 1, 1, rng.random()]) * (1 - width)
        ratings, lab_mean = low + width * ratings, low + width * lab_mean
    kind = rng.choice(["all", "some", "slow ones", "none"], p=[0.35, 0.35, 0.1, 0.2])
    chance = np.full(len(rows), {"all": 1.0, "none": 0.0}.get(kind, 1 / rng.uniform(1.1, 10)))
    if kind == "slow ones":
        chance *= 3 * (log_rt.argsort().argsort() / len(rows)) ** 2
    chance[: rng.choice([24, 24, int(rng.integers(0, 100))])] = 1
    shown = np.where(rng.random(len(rows)) < chance, ratings, np.nan)
    lab_mean = lab_mean + rng.normal(0, 0.03) if rng.random() < 0.5 else np.nan
    return Episode(Person(person.study, log_rt, choices, ratings), shown, lab_mean)


def _trial_weights(episodes: Sequence[Episode]) -> Vector:
    """The loss is then near the mean NMSE. A large study counts by the root of its size."""
    studies = [episode.person.study for episode in episodes]
    sizes = {study: studies.count(study) for study in set(studies)}
    weights = np.concatenate(
        [
            np.full(n := len(ratings), 1 / np.sqrt(n * sizes[study]) / (ratings.var() + 0.005))
            for (study, _, _, ratings), _, _ in episodes
        ]
    )
    return np.asarray(weights / weights.mean())


def train_network(
    people: Sequence[Person], settings: Settings, progress: Progress = no_progress
) -> Network:
    """Every epoch thins the labels anew."""
    rng = np.random.default_rng(settings.seed)
    studies = np.array([person.study for person in people])
    means = np.array([person.ratings.mean() for person in people])
    alike = (studies[:, None] == studies) & ~np.eye(len(people), dtype=bool)
    lab_means = np.where(alike.any(axis=1), alike @ means / alike.sum(axis=1).clip(1), np.nan)
    with torch.random.fork_rng():
        torch.manual_seed(settings.seed)
        network = _network(settings)
        optimiser = torch.optim.AdamW(network.parameters(), weight_decay=settings.decay, fused=True)
        for epoch in range(settings.epochs):
            progress(epoch / settings.epochs, "Training the behaviour network")
            episodes = [_episode(*pair, rng) for pair in zip(people, lab_means, strict=True)]
            ratings = np.concatenate([episode.person.ratings for episode in episodes])
            columns = [*map(as_tensor, (*unrolled(episodes), ratings, _trial_weights(episodes)))]
            batches = torch.from_numpy(rng.permutation(len(ratings))).split(_BATCH)
            for step, rows in enumerate(batches):
                done = (epoch + step / len(batches)) / settings.epochs
                optimiser.param_groups[0]["lr"] = settings.rate * min(50 * done + 0.01, 1 - done)
                optimiser.zero_grad()
                _loss(network, *(column[rows] for column in columns)).backward()
                optimiser.step()
    linear = (layer for layer in network if isinstance(layer, torch.nn.Linear))
    trained = Network(
        [(as_array(each.weight).T, as_array(each.bias)) for each in linear], np.empty(0)
    )
    expected, sizes = map(np.concatenate, trained.follow(episodes))
    counts = count_errors(np.abs(ratings - expected) / sizes)
    return Network(trained.layers, counts / counts.sum())


def _network(settings: Settings) -> torch.nn.Sequential:
    n_inputs = History.n_inputs()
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
