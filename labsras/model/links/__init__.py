"""Samples as links between two antennas, and what the models predict for them."""
