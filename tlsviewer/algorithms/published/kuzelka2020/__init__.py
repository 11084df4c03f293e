"""Kuželka, Slavík and Surový (2020)."""
