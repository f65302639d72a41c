"""The papers' experiments, redrawn from synthetic and scikit-image images."""
