"""The claims of Arias et al. 2011 and Newson et al. 2017 that hold in docs/experiments.md."""

import pytest

from benchmarks.papers import arias, newson
from benchmarks.scores import grain


@pytest.mark.parametrize(("name", "mix"), [row[:2] for row in arias.TABLE_1])
def test_confidence_bridges_a_wider_gap(name, mix):
    assert arias.bridges(name, mix, decay=0, gap=3)
    assert not arias.bridges(name, mix, decay=0, gap=20)
    assert arias.bridges(name, mix, decay=5, gap=20)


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


def test_the_onion_peel_continues_a_pole_that_a_smooth_start_breaks():
    assert newson.pole_restored(newson.fill_pole("onion")) == 1
    assert newson.pole_restored(newson.fill_pole("smooth")) < 0.5


def test_texture_features_keep_a_smooth_region_out_of_the_grass():
    without, with_features = (grain(newson.fill_lawn(w), *newson.lawn()) for w in (0, 50))
    assert without < 0.5 < 0.8 < with_features
