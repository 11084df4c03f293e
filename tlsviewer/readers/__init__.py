"""Reading files: point clouds, field lists and plot boundaries."""

from tlsviewer.readers.clouds.opening import SUFFIXES, describe, find_scans, open_cloud

__all__ = ["SUFFIXES", "describe", "find_scans", "open_cloud"]
