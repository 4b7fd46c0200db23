"""Calibrating a rotator on the bench."""
