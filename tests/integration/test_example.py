import re
import subprocess
import sys

from tests.integration.rig import ROOT


def test_feedback_from_the_daemon_keeps_devices_from_opting_out():
    command = [sys.executable, ROOT / "examples/control_loop.py", "--hours", "4"]
    blind, steered = map(
        int, re.findall(r"at most (\d+)", subprocess.check_output(command, text=True))
    )
    assert steered < 10 < 30 < blind
