"""A state machine per series or fleet. Messages in, messages out, a snapshot: no I/O."""
