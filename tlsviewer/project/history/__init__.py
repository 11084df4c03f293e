"""What an edit is made of, and how the edits are replayed on a run's result."""
