"""The limbs of one tree: paths through its points, a skeleton, circles at its nodes, and a rule for the rest."""
