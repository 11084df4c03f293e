"""Popovas et al. (2017)."""
