"""One module a format, each yielding chunks."""

from tlsviewer.readers.clouds.opening import SUFFIXES, describe, find_scans, open_cloud

__all__ = ["SUFFIXES", "describe", "find_scans", "open_cloud"]
