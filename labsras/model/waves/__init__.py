"""Spherical waves: their coefficients, rotation, translation and far field."""
