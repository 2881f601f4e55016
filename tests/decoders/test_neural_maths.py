"""The neural decoders' mathematics, against the papers' tables and equations."""

import numpy as np
import pytest

torch = pytest.importorskip("torch", reason="the neural decoders need the extra `deep`")

from bci_desk.decoders.neural import backbones  # noqa: E402
from bci_desk.decoders.neural import feature_selection as selection  # noqa: E402
from bci_desk.decoders.neural import meta_learning as meta  # noqa: E402
from bci_desk.decoders.neural.ann import nearest_levels, read_out  # noqa: E402
from bci_desk.decoders.neural.dann import AdversarialNetwork, reverse_gradient  # noqa: E402
from bci_desk.decoders.neural.network import Adam, EarlyStopping, as_tensor  # noqa: E402

Kind = backbones.Kind
TABLE_1 = {
    Kind.MLP: ([(300,)], [(300, 4096), (2, 300)]),
    Kind.STNN: ([(16, 128), (16, 64)], [(16, 32), (64, 128), (2, 1024)]),
    Kind.CNN: (
        [
            *[(16, 32, 113), (16, 32, 56), (32, 32, 54), (32, 32, 27)],
            *[(64, 32, 25), (64, 32, 12), (128, 32, 10), (256, 1, 10)],
        ],
        [
            (16, 1, 1, 16),
            (32, 16, 1, 3),
            (64, 32, 1, 3),
            (128, 64, 1, 3),
            (256, 128, 32, 1),
            (2, 2560),
        ],
    ),
}
every_backbone = pytest.mark.parametrize("kind", TABLE_1, ids=lambda kind: kind.name)


@every_backbone
def test_layers_are_those_of_table_1(kind):
    backbone = backbones.make_backbone(kind, 32, 32 * 128, 2)
    layers = backbone.layout.layers(backbone.layout.initial(np.random.default_rng(0)))
    stages = backbone.stages(layers[:-1], torch.zeros(3, 32 * 128))
    assert [tuple(stage.shape[1:]) for stage in stages] == TABLE_1[kind][0]
    assert list(backbone.layout.shapes) == TABLE_1[kind][1]


@every_backbone
@pytest.mark.parametrize(("channels", "size"), [(0, 1), (0, 10), (8, 80), (14, 700), (1, 3000)])
def test_backbones_adapt_to_other_shapes(kind, channels, size):
    backbone = backbones.make_backbone(kind, channels, size, 5)
    weights = backbone.layout.initial(np.random.default_rng(0))
    logits, features = backbone(weights, torch.ones(2, size))
    assert (logits.shape, features.shape) == ((2, 5), (2, backbone.n_hidden))


def test_the_backbone_follows_the_shape():
    shapes = (0, 200), (8, 1024), (1, 3000), (1, 10)
    chosen = [type(backbones.make_backbone(0, *shape, 2)).__name__ for shape in shapes]
    assert chosen == ["Mlp", "Stnn", "Cnn", "Mlp"]
    with pytest.raises(ValueError, match="among 3 channels"):
        backbones.make_backbone(0, 3, 10, 2)


def small_problem(kind, first_order=False):
    rng, backbone = np.random.default_rng(0), backbones.make_backbone(kind, 2, 24, 3)
    centres = torch.tensor(rng.normal(size=(3, backbone.n_hidden)))
    batches = [meta.Batch(torch.tensor(rng.normal(size=(6, 24))), np.arange(6) % 3) for _ in "ab"]
    weights = backbone.layout.initial(rng).double().requires_grad_()
    return meta.Objective(backbone, centres, 0.01, 0.05, first_order), weights, *batches


@every_backbone
def test_the_meta_gradient_matches_finite_differences(kind):
    objective, weights, support, query = small_problem(kind)
    (gradient,) = torch.autograd.grad(objective.meta_loss(weights, support, [query]), weights)
    for seed in range(3):
        step = 1e-8 * torch.tensor(np.random.default_rng(seed).normal(size=len(weights)))
        up, down = (objective.meta_loss(weights + s, support, [query]) for s in (step, -step))
        assert (up - down).item() / 2e-8 == pytest.approx((gradient @ step).item() / 1e-8, rel=1e-4)


def test_first_order_is_the_gradient_at_the_adapted_weights():
    gradients = []
    for first_order in (False, True):
        objective, weights, support, query = small_problem(Kind.STNN, first_order)
        gradients += torch.autograd.grad(objective.meta_loss(weights, support, [query]), weights)
    adapted = weights - 0.05 * torch.autograd.grad(objective.loss(weights, support), weights)[0]
    (expected,) = torch.autograd.grad(objective.loss(adapted, query), adapted)
    assert torch.allclose(gradients[1], expected)
    assert not torch.allclose(gradients[0], expected, atol=1e-2)


def test_the_joint_loss_is_equation_4():
    objective, weights, batch, _ = small_problem(Kind.MLP)
    logits, features = (v.detach().numpy() for v in objective.backbone(weights, batch.Z))
    p = np.exp(logits) / np.exp(logits).sum(axis=1, keepdims=True)
    spread = ((features - objective.centres.numpy()[batch.labels]) ** 2).sum() / 2
    expected = -np.log(p[np.arange(6), batch.labels]).sum() + 0.01 * spread
    assert objective.loss(weights, batch).item() == pytest.approx(expected)


def test_the_centre_update_is_equation_5():
    centres = torch.tensor([[1.0, 1.0], [0.0, 2.0], [5.0, 5.0]])
    features = torch.tensor([[2.0, 0.0], [4.0, 0.0], [0.0, 6.0]])
    change = meta.centre_change(centres, features, np.array([0, 0, 1]))
    np.testing.assert_allclose(change.numpy(), [[-4 / 3, 2 / 3], [0, -2], [0, 0]], rtol=1e-6)


def test_centres_settle_on_their_classes_means():
    objective, weights, batch, _ = small_problem(Kind.STNN)
    for _ in range(60):
        objective.move_centres(weights, batch, 0.5)
    features = objective.backbone(weights, batch.Z)[1]
    assert torch.allclose(objective.centres, features.view(2, 3, -1).mean(dim=0), atol=1e-6)


def test_pseudo_labels_need_both_probability_and_nearness():
    logits = torch.tensor([[0.95, 0.05], [0.85, 0.15], [0.05, 0.95], [0.05, 0.95]]).log()
    centres = torch.tensor([[0.0, 0.0], [3.0, 3.0]])
    features = torch.tensor([[0.0, 0.0], [0.0, 0.0], [3.0, 4.9], [3.0, 5.1]])
    labels, sure = meta.pseudo_labels(logits, features, centres, 0.9, 1.0)
    assert (labels.tolist(), sure.tolist()) == ([0, 0, 1, 1], [True, False, True, False])


def test_support_sets_are_balanced_without_repeats():
    labels, rng = np.repeat([0, 2, 3], [50, 4, 9]), np.random.default_rng(0)
    rows = meta.balanced_rows(labels, 10, rng)
    assert labels[rows].tolist() == [[0, 2, 3]] * 4
    assert len(np.unique(rows)) == 12
    assert meta.balanced_rows(labels, 2, rng).shape == (2, 3)


def test_the_read_out_on_worked_examples():
    probabilities = np.zeros((3, 10))
    probabilities[0, [9, 7, 4, 0]] = 0.35, 0.3, 0.2, 0.15
    probabilities[1, [9, 0]] = 0.6, 0.4
    probabilities[2, [2, 5, 8]] = 0.5, 0.25, 0.25
    assert read_out(probabilities) == pytest.approx([(0.35 + 0.3 * 0.8) / 0.65, 1.0, 0.3])
    assert nearest_levels(np.array([0, 0.1, 0.26, 0.7, 1])).tolist() == [0, 0, 2, 6, 9]


def test_downdates_equal_refitting():
    rng = np.random.default_rng(0)
    Z, y, held_out = rng.normal(size=(60, 7)), rng.normal(size=60), np.arange(60) < 15
    fit, left = selection.Regression(Z, y, held_out), np.array([0, 1, 3, 4, 6])
    fit.drop(2)
    fit.drop(5)
    afresh = [selection.Regression(Z[:, left[left != k]], y, held_out).error() for k in left]
    assert fit.errors_without(left) == pytest.approx(afresh)
    assert fit.error() == pytest.approx(selection.Regression(Z[:, left], y, held_out).error())


def test_selection_keeps_what_predicts_among_129_features():
    rng = np.random.default_rng(0)
    Z, useful = rng.normal(size=(1000, 129)), [3, 64, 128]
    y = Z[:, useful].sum(axis=1) + rng.normal(size=1000)
    people = np.repeat(np.arange(10), 100)
    folds = selection.fold_numbers(people)
    kept = selection.select_features(Z, y, folds)
    assert kept[useful].all()
    assert kept.sum() < 50
    assert not np.ptp(folds.reshape(10, 100), axis=1).any()


def test_gradient_reversal():
    values = torch.tensor([1.0, -2.0], requires_grad=True)
    passed = reverse_gradient(values, 0.5)
    assert torch.equal(passed, values)
    assert torch.autograd.grad(passed.square().sum(), values)[0].tolist() == [-1.0, 2.0]


def test_only_the_shared_layers_work_against_the_critic():
    network, rng = AdversarialNetwork(3), np.random.default_rng(0)
    weights, Z = network.initial(0.7, rng).requires_grad_(), as_tensor(rng.normal(size=(5, 3)))
    opposed, plain = (
        network.layout.layers(torch.autograd.grad(network(weights, Z, s)[1].sum(), weights)[0])
        for s in (1.0, -1.0)
    )
    for layer, sign in ((0, -1), (1, -1), (3, 1), (4, 1)):
        assert plain[layer][0].any()
        assert torch.allclose(opposed[layer][0], sign * plain[layer][0])


def test_adam_is_pytorchs():
    start = torch.tensor([1.0, -2.0, 0.5])
    ours, theirs = Adam(start, 0.1, 0.01), start.clone().requires_grad_()
    reference = torch.optim.Adam([theirs], 0.1, weight_decay=0.01)
    for _ in range(20):
        ours.descend(ours.weights.sin().sum())
        reference.zero_grad()
        theirs.sin().sum().backward()
        reference.step()
    assert torch.allclose(ours.weights, theirs, atol=1e-5)


def test_early_stopping_keeps_the_best_weights():
    best = EarlyStopping(torch.zeros(1), 2)
    stops = [best.should_stop(torch.tensor([k]), e) for k, e in enumerate([3, 4, 2, 5, 4])]
    assert (stops, best.weights.item()) == ([False] * 4 + [True], 2)
