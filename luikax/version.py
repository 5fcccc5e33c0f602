"""The version of the package, and of the files that it reads and writes."""

__version__ = "0.3.0"
FORMAT = 1
# Of the part "saved" of a saved result. `study/migration.py` brings older ones to it.
SAVED_FORMAT = 2
