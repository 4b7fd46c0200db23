"""The figures of a model's far-field pattern."""
