import re
from pathlib import Path

import numpy as np
import pytest
from napari.components import ViewerModel
from napari.layers import Image, Shapes
from npe2 import PluginManager, PluginManifest
from PIL import Image as Picture
from skimage import data

from napari_exemplar_inpaint import demo, samples
from napari_exemplar_inpaint.layers import mask_on_image

PLUGIN = "napari-exemplar-inpaint"


@pytest.fixture(autouse=True, scope="module")
def _discover():
    PluginManager.instance().discover()  # a real viewer would


def test_the_manifest_imports_and_offers_the_widget_under_filter():
    manifest = PluginManifest.from_distribution(PLUGIN)
    manifest.validate_imports()
    filters = [item.command for item in manifest.contributions.menus["napari/layers/filter"]]
    assert manifest.contributions.widgets[0].command in filters


@pytest.mark.parametrize(("key", "ndim"), [("slide", 2), ("volume", 3), ("section", 3)])
def test_samples_open_as_an_image_and_its_mask(key, ndim):
    image, mask = ViewerModel().open_sample(PLUGIN, key)
    assert image.ndim == mask.ndim == ndim
    assert np.array_equal(image.extent.world, mask.extent.world)
    assert 0 < mask.data.mean() < 0.1


def test_the_large_slides_line_covers_its_ink():
    (levels, options, _), (line, look, _) = samples.large_slide(2048)
    covered = mask_on_image(Shapes(line, **look), Image(levels, **options))
    tissue = np.pad(data.immunohistochemistry(), [(0, 1536), (0, 1536), (0, 0)], "symmetric")
    inked = (levels[0].compute() != tissue).any(axis=-1)
    assert not (inked & ~covered).any() and inked.sum() > 0.85 * covered.sum()
    assert samples.large_slide()[0][0][0].nbytes == 3 * 2**30


def test_with_no_display_the_demo_writes_before_and_after(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    demo.main([])
    picture = np.asarray(Picture.open("before-after.png"))
    (damaged, *_), (mask, *_) = samples.damaged_slide()
    before, after, truth = picture[:, :512], picture[:, -512:], data.immunohistochemistry() * 1.0
    assert np.array_equal(before, damaged)
    assert np.array_equal(after[mask == 0], truth[mask == 0])
    assert abs(after - truth).mean() < abs(before - truth).mean() / 3


def test_the_tutorials_examples_run(tmp_path, monkeypatch):
    text = (Path(__file__).parents[1] / "docs" / "tutorial.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    names = {"viewer": ViewerModel()}
    for example in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(example, names)
    assert np.array_equal(names["again"][0].data, names["result"].data)
    assert (tmp_path / "slide.ome.zarr").is_dir()
