"""Faults of a fleet's ticks, a file for each:
they froze, they are replayed, or they contradict each other.
"""
