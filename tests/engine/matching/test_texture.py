"""Texture features, against a closed form."""

import numpy as np

from napari_exemplar_inpaint.engine.core.scene import Scene
from napari_exemplar_inpaint.engine.matching.texture import texture_features


def test_texture_features_of_a_ramp_are_its_slopes_right_up_to_the_hole():
    hole = np.zeros((1, 40, 40), bool)
    hole[0, 10:20, 10:20] = True
    _, y, x = np.indices(hole.shape)
    scene = Scene(np.float32((3 * y - 3 * x) * ~hole)[..., None], ~hole, hole, ~hole)
    np.testing.assert_allclose(texture_features(scene, 4)[~hole], 3, rtol=1e-5)
