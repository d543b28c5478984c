"""Private. Evaluation and simulation."""
