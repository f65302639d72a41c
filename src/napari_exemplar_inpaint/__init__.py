"""Exemplar-based inpainting of scientific images."""
