"""Matching a project with a field list, an earlier survey or a map frame."""
