"""What the checks share: their contract,
and the series' own maxima, recurring patterns and runs that a fault is weighed against.
"""
