"""Exemplars: find measured pieces of the image that fit the hole."""
