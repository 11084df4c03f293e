"""Ritter et al. (2017)."""
