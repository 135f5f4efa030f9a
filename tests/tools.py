"""Other programs that some tests use."""

import os
import shutil
import socket
from contextlib import suppress
from itertools import cycle, islice

import pytest

# Each process has its own. They lie below those that the system hands out, or a client could be
# given one while its server is still starting.
_PORTS = cycle(range(10_000 + os.getpid() % 100 * 200, 32_000)[:200])


def lack(what):
    """Skip a test for want of something, except where CI is set."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")


def need(*programs):
    if lacking := [program for program in programs if not shutil.which(program)]:
        lack(" and ".join(lacking))


def _is_free(port):
    with suppress(OSError), socket.create_server(("127.0.0.1", port)):
        return True
    return False


def free_ports(count):
    return list(islice(filter(_is_free, _PORTS), count))
