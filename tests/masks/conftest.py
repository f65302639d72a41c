import logging

import pytest


@pytest.fixture(autouse=True)
def quiet(caplog):
    """Spare the many clean images their second search; the tests of hints turn it on again."""
    caplog.set_level(logging.ERROR, "napari_exemplar_inpaint.masks")
