"""Point clouds: one module a format, each yielding chunks."""
