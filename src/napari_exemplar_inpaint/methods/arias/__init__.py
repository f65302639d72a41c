"""The four variational methods of Arias et al. 2011 and 2012."""

from .variants import NLGradientMedians, NLMeans, NLMedians, NLPoisson

__all__ = ["NLGradientMedians", "NLMeans", "NLMedians", "NLPoisson"]
