"""Energy, time and the limits on them: the walk, and the evaluator that is built on it."""
