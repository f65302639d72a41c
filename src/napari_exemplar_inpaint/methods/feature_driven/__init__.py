"""The feature-driven method of Reshniak, Trageser and Webster 2020."""

from .method import FeatureDriven
from .models import Feature, Model

__all__ = ["Feature", "FeatureDriven", "Model"]
