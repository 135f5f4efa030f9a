"""The edits and backfills that the `clean` role has read,
and their place among the readings of each series.
"""
