"""Faust, topics, checkpoints and metrics. No mathematics."""
