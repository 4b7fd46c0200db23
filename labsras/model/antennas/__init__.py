"""Antenna models: fitted, built in or from dimensions, and between their frequencies."""
