"""Related series as witnesses: each one's own verdicts in, findings about them out. No I/O."""
