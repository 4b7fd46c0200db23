"""Verifying where the rotator points, and finding a position that was lost."""
