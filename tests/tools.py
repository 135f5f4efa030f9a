"""Other programs that some tests use."""

import os
import shutil
import socket
from contextlib import ExitStack

import pytest


def lack(what):
    """Skip a test for want of something, except where CI is set."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")


def need(*programs):
    if lacking := [program for program in programs if not shutil.which(program)]:
        lack(" and ".join(lacking))


def free_ports(count):
    with ExitStack() as stack:
        sockets = [
            stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)
        ]
        return [s.getsockname()[1] for s in sockets]
