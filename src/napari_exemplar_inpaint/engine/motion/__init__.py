"""Measure how one frame moves into another, and move it. NaN marks what was not measured."""
