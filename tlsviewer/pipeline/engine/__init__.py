"""How a run's work is divided, handed to workers and cached. It knows nothing of forests."""
