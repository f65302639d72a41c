"""The graph-cut method of Liu and Caselles 2013."""

from .method import GraphCut

__all__ = ["GraphCut"]
