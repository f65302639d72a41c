"""The claims of Arias et al. 2011 and Newson et al. 2017 in docs/explanation/experiments.md."""

import numpy as np
import pytest

from benchmarks.papers import arias, newson
from benchmarks.scores import grain
from napari_exemplar_inpaint import inpaint


@pytest.mark.parametrize(("name", "mix"), [row[:2] for row in arias.TABLE_1])
def test_confidence_bridges_a_wider_gap(name, mix):
    assert arias.bridges(name, mix, decay=0, gap=3)
    assert not arias.bridges(name, mix, decay=0, gap=20)
    assert arias.bridges(name, mix, decay=5, gap=32, tolerance=0.05)


def test_confidence_leads_a_line_only_as_deep_as_the_hole_is_wide():
    assert not arias.bridges("nl_means", None, decay=5, gap=32, line=arias.Line(hole_width=21))


def test_with_confidence_gradient_medians_lead_and_medians_overtake_means():
    assert arias.bridges("nl_gradient_medians", 0.001, decay=5, gap=47, tolerance=0.05)
    assert not arias.bridges("nl_poisson", 0.1, decay=5, gap=47)
    assert arias.bridges("nl_medians", None, decay=5, gap=36)
    assert not arias.bridges("nl_means", None, decay=5, gap=36)


@pytest.mark.xfail(strict=True, raises=AssertionError, reason="they bridge 11 and 12 pixels")
@pytest.mark.parametrize("mix", [0.001, 0.01])
def test_without_confidence_gradient_medians_bridge_more_than_poisson(mix):
    assert arias.bridges("nl_gradient_medians", mix, decay=0, gap=17)


@pytest.mark.xfail(strict=True, raises=AssertionError, reason="they bridge 44 pixels")
def test_with_confidence_gradient_medians_bridge_over_56_pixels():
    assert arias.bridges("nl_gradient_medians", 0.01, decay=5, gap=57)


def test_poisson_bridges_more_than_means_and_means_more_than_medians():
    assert arias.bridges("nl_poisson", 0.1, decay=0, gap=13)
    assert not arias.bridges("nl_means", None, decay=0, gap=13)
    assert arias.bridges("nl_means", None, decay=0, gap=8)
    assert not arias.bridges("nl_medians", None, decay=0, gap=8)


@pytest.mark.parametrize(
    ("name", "least", "most"),
    [
        ("nl_medians", 0, 2),
        ("nl_means", 5, 15),  # up to a patch
        ("nl_poisson", 22, 36),  # up to the hole
        ("nl_gradient_medians", 22, 36),
    ],
)
def test_two_tones_meet_in_a_step_or_a_ramp_and_selectivity_denoises(name, least, most):
    sharp, soft = (arias.fill_two_tones(name, h) for h in (0, arias.SELECTIVITY[name]))
    assert least <= arias.ramp_width(sharp) <= most
    assert arias.noise_left(soft) < 0.6 * arias.noise_left(sharp)


@pytest.mark.parametrize(
    "names", [("nl_means", "nl_medians"), ("nl_poisson", "nl_gradient_medians")]
)
def test_l1_keeps_more_variance_than_l2(names):
    squares, norms = (arias.variance_kept(arias.fill_noise(name)) for name in names)
    assert 1.2 * squares < norms < 1.1


@pytest.mark.parametrize(("name", "mix"), [("nl_poisson", 0.01), ("nl_gradient_medians", 0.001)])
def test_gradients_carry_the_shading_and_intensity_takes_it_away(name, mix):
    pure, mixed, means = (arias.shading_error(arias.fill_shading(name, m)) for m in (0, mix, 1))
    assert pure < 2 < mixed < means / 2


L1_KEEPS_STEPS = pytest.mark.xfail(
    strict=True, raises=AssertionError, reason="a step costs an L1 energy no more than a ramp"
)


@pytest.mark.parametrize(
    ("name", "mix"),
    [("nl_poisson", 0.1), pytest.param("nl_gradient_medians", 0.01, marks=L1_KEEPS_STEPS)],
)
def test_the_default_weight_softens_the_step_that_means_leave(name, mix):
    step, plain = (arias.shading_step(arias.fill_shading(name, m)) for m in (mix, 1))
    assert step < plain / 2


def test_poisson_forgets_the_edge_at_the_rate_that_equation_15_gives():
    """Below a dark edge, with only bright exemplars, row k keeps rate**k of the difference."""
    image = np.repeat([0.0, 255.0], [20, 60])[:, None] * np.ones(24)
    mask, source = np.zeros((2, *image.shape), bool)
    mask[20:50] = source[55:] = True
    method = arias.one_level("nl_poisson", 0.1, confidence_decay=0, tolerance=1e-3)
    rate = np.roots([1, -2 - 0.1 / 0.9, 1]).min()
    fill = inpaint(image, mask, method=method, source=source)
    np.testing.assert_allclose(255 - fill[20:28, 12], 255 * rate ** np.arange(1, 9), atol=0.5)


def test_the_onion_peel_continues_a_pole_that_a_smooth_start_breaks():
    assert newson.pole_restored(newson.fill_pole("onion")) == 1
    assert newson.pole_restored(newson.fill_pole("smooth")) < 0.5


def test_texture_features_keep_a_smooth_region_out_of_the_grass():
    without, with_features = (grain(newson.fill_lawn(w), *newson.lawn()) for w in (0, 50))
    assert without < 0.5 < 0.8 < with_features
