"""What is computed from measured trees: the stand's figures, comparisons and growth."""
