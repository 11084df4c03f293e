"""Pitkänen, Raunonen and Kangas (2019)."""
