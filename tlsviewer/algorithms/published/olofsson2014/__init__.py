"""Olofsson, Holmgren and Olsson (2014)."""
