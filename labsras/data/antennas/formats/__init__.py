"""Other programs' antenna files. docs/formats.md gives their conventions.

A format is one module with a `read`, and perhaps a `write`, and one line in `registry.FORMATS`.
"""
