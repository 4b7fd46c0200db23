"""Fitting an antenna's T_smn to samples."""
