"""Errors that a user can act on. Commands print them as one line, with no traceback."""


class GridsieveError(Exception):
    """Something outside gridsieve went wrong."""

    exit_status = 1


class InputError(GridsieveError, ValueError):
    """A file, message, setting or flag cannot be used. The text says where and why."""

    exit_status = 2


class BrokerError(GridsieveError):
    """Kafka cannot be reached, or refuses a request."""


class StateError(GridsieveError):
    """Stored state cannot be opened by this version."""
