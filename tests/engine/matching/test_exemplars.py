"""Which patches may be copied, against SciPy's erosion."""

import numpy as np
import pytest
from scipy import ndimage as ndi

from napari_exemplar_inpaint import methods, solve
from napari_exemplar_inpaint.engine.core.canvas import Canvas
from napari_exemplar_inpaint.engine.core.scene import Scene
from napari_exemplar_inpaint.engine.matching.distance import Patch
from napari_exemplar_inpaint.engine.matching.exemplars import find_exemplars


def centres(known, hole, radius, reach):
    canvas = Canvas(Scene(np.zeros((*hole.shape, 1), np.float32), known, hole, known), (4, 4, 4))
    return canvas.crop(find_exemplars(canvas, Patch(radius), reach).grades) != 0


@pytest.mark.parametrize(("low", "high"), [(0, 0), (0, 1), (-1, 0), (-2, 1)])
def test_the_features_of_an_exemplar_read_only_measured_pixels(low, high):
    hole, unmeasured = np.zeros((2, 1, 40, 40), bool)
    hole[0, 8:14, 9:13] = unmeasured[0, 25:28, 22:30] = True
    known, read = ~hole & ~unmeasured, np.zeros((1, 9, 9), bool)
    read[0, 3 + low : 6 + high, 3 + low : 6 + high] = True
    found = centres(known, hole, (0, 1, 1), ((0, low, low), (0, high, high)))
    np.testing.assert_array_equal(found, ndi.binary_erosion(known, read))


def test_a_volume_of_few_planes_keeps_its_exemplars():
    hole = np.zeros((3, 20, 20), bool)
    hole[1, 2:4, 2:4] = True
    assert centres(~hole, hole, (1, 1, 1), ((0, 0, 0), (1, 1, 1)))[1, 8:18, 8:18].all()


@pytest.mark.parametrize(
    ("method", "reach"),
    [
        (methods.NLPoisson(patch_size=1, intensity_weight=0), (0, 1)),
        (methods.NLGradientMedians(patch_size=1, intensity_weight=0), (0, 1)),
        (methods.FeatureDriven(patch_size=1, feature="nonlocal_power", prefer_near=0), (3, 3)),
    ],
)
def test_no_method_prefers_the_edge_where_differences_vanish(method, reach):
    image, mask = np.random.default_rng(0).random((40, 40)), np.zeros((40, 40), bool)
    mask[14:26, 14:26] = True
    sources = np.argwhere(mask) + solve(image, mask, method=method).nnf[mask]
    assert reach[0] <= sources.min() <= sources.max() < 40 - reach[1]
