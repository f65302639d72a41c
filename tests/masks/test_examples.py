import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage
from skimage import data, morphology

from napari_exemplar_inpaint import masks
from napari_exemplar_inpaint.masks import examples as module


def smudged():
    """Gravel with smudges that differ from it in texture alone, and strokes on two of them."""
    image = data.gravel()[:200, :240].astype(float)
    smudges = np.zeros(image.shape, bool)
    smudges[35::65, 40::80] = True
    smudges = ndimage.binary_dilation(smudges, morphology.disk(13))
    image[smudges] = ndimage.gaussian_filter(image, 5)[smudges]
    examples = np.zeros(image.shape, "u1")
    examples[33:37, 29:52] = examples[89:112, 118:122] = 1
    examples[65:69, 10:200] = examples[10:190, 78:82] = 2
    return image, examples, smudges


@pytest.mark.parametrize("factor", [1, 1e-15])
def test_a_few_strokes_find_the_other_smudges(factor):
    image, examples, smudges = smudged()
    image[0, 0] = np.nan
    found = masks.from_examples(image * factor, examples)
    assert found[smudges].mean() > 0.8
    assert found[~ndimage.binary_dilation(smudges, iterations=3)].mean() < 0.01
    assert found[examples == 1].all() and not found[examples == 2].any()


def test_strokes_on_one_frame_serve_a_lazy_colour_stack(monkeypatch):
    monkeypatch.setattr(module, "_TILE", 64)
    image, specks = data.immunohistochemistry()[:140, :100].copy(), np.zeros((140, 100), bool)
    specks[20:26, 20:26] = specks[100:106, 62:68] = True
    image[specks] = (40, 160, 60)
    stack, specks = image.reshape(2, 70, 100, 3), specks.reshape(2, 70, 100)
    examples = specks * [[[1]], [[0]]]
    examples[0, 40:44] = 2
    found = masks.from_examples(stack, examples, -1)
    assert_array_equal(found, specks)
    lazy = masks.from_examples(da.from_array(stack, 37), da.from_array(examples, 50), -1)
    assert isinstance(lazy, da.Array)
    assert_array_equal(lazy.compute(), found)


def test_a_tiny_image():
    assert masks.from_examples([[0, 9, 9]], [[2, 1, 1]]).tolist() == [[False, True, True]]
