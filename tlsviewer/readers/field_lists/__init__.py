"""Tree lists as field crews and other programs keep them."""
