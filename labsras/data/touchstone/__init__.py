"""Touchstone files, alone or as a folder with a file for each pose."""
