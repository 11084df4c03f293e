"""The algorithms of the published methods, one folder a paper."""
