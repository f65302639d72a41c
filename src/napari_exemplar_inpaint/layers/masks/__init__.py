"""Masks from layers, and layers from masks."""
