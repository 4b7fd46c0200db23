"""Absolute gain from links on boresight."""
