"""Kriging: predict the hole from the pixels around it, with the covariance measured there."""
