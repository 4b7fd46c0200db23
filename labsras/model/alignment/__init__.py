"""A rotator's errors and a model's place on the mount, from samples."""
