"""Patch distances, PatchMatch and voting."""
