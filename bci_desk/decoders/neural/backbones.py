"""The three backbones of Li et al. (2022), table 1, for any number of channels and samples."""

from enum import IntEnum

from torch import Tensor
from torch.nn import functional

from bci_desk.decoders.neural.network import Layer, Layout, dense

_PAPER_SAMPLES = 128


class Kind(IntEnum):
    QUICK = 0
    """The STNN for several channels. It is the default in model files of format 1."""
    MLP = 1
    STNN = 2
    CNN = 3
    PAPERS = 4
    """The CNN, unless the features are no signal."""


class Backbone:
    """Takes trials of shape (n_trials, n_channels * n_samples), channel by channel."""

    layout: Layout

    def __call__(self, weights: Tensor, Z: Tensor) -> tuple[Tensor, Tensor]:
        """The logits, and the last hidden layer's features."""
        *hidden, output = self.layout.layers(weights)
        features = self.stages(hidden, Z)[-1].flatten(1)
        return dense(features, output), features

    @property
    def n_hidden(self) -> int:
        return self.layout.shapes[-1][1]

    def stages(self, layers: list[Layer], Z: Tensor) -> list[Tensor]:
        """The output of each of the table's hidden rows."""
        raise NotImplementedError


class Mlp(Backbone):
    def __init__(self, n_channels: int, n_samples: int, n_classes: int) -> None:
        self.layout = Layout((300, n_channels * n_samples), (n_classes, 300))

    def stages(self, layers: list[Layer], Z: Tensor) -> list[Tensor]:
        return [dense(Z, layers[0]).relu()]


class Stnn(Backbone):
    """16 spatial and 64 temporal filters, all linear; never more than there are inputs."""

    def __init__(self, n_channels: int, n_samples: int, n_classes: int) -> None:
        spatial, temporal = min(16, n_channels), min(64, n_samples)
        self._shape = (n_channels, n_samples)
        self.layout = Layout(
            (spatial, n_channels), (temporal, n_samples), (n_classes, spatial * temporal)
        )

    def stages(self, layers: list[Layer], Z: Tensor) -> list[Tensor]:
        filters, biases = layers[0]
        spatial = filters @ Z.unflatten(1, self._shape) + biases[:, None]
        return [spatial, dense(spatial, layers[1])]


class Cnn(Backbone):
    """Four convolutions in time and one across channels.

    Longer epochs are pooled more widely. Short ones get shorter kernels and less pooling.
    """

    def __init__(self, n_channels: int, n_samples: int, n_classes: int) -> None:
        self._shape, self._pools = (1, n_channels, n_samples), []
        widest = max(round(2 * (n_samples / _PAPER_SAMPLES) ** (1 / 3)), 2)
        shapes, maps, length = [], 1, n_samples
        for filters, kernel, pool in (
            (16, 16, widest),
            (32, 3, widest),
            (64, 3, widest),
            (128, 3, 1),
        ):
            kernel = min(kernel, max(length // 4, 1))
            length -= kernel - 1
            self._pools.append(pool if length >= 4 * pool else 1)
            shapes.append((filters, maps, 1, kernel))
            maps, length = filters, length // self._pools[-1]
        self.layout = Layout(*shapes, (256, maps, n_channels, 1), (n_classes, 256 * length))

    def stages(self, layers: list[Layer], Z: Tensor) -> list[Tensor]:
        found = [Z.unflatten(1, self._shape)]
        for layer, pool in zip(layers, (*self._pools, 1), strict=True):
            found.append(functional.conv2d(found[-1], *layer).relu())
            if pool > 1:
                found.append(functional.max_pool2d(found[-1], (1, pool)))
        return found[1:]


def make_backbone(kind: int, n_channels: int, n_features: int, n_classes: int) -> Backbone:
    """``n_channels`` is 0 where the features have no known order, as in a table."""
    if n_channels and n_features % n_channels:
        raise ValueError(f"{n_features} features cannot be shared among {n_channels} channels")
    if (chosen := Kind(kind)) in (Kind.QUICK, Kind.PAPERS):
        chosen = _fitting(n_channels, n_features)
        chosen = Kind.CNN if kind == Kind.PAPERS and chosen is Kind.STNN else chosen
    rows = max(n_channels, 1)
    backbone = {Kind.MLP: Mlp, Kind.STNN: Stnn, Kind.CNN: Cnn}[chosen]
    return backbone(rows, n_features // rows, n_classes)


def _fitting(n_channels: int, n_features: int) -> Kind:
    if n_channels > 1:
        return Kind.STNN
    return Kind.CNN if n_channels and n_features >= _PAPER_SAMPLES else Kind.MLP
