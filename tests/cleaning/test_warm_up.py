import subprocess
import sys

SCRIPT = """
import gc
from numba.core.dispatcher import Dispatcher
from stream.cleaning.warm_up import compile_kernels, compile_later_kernels
from tests.cleaning.checks.test_contract import CHECKS, push, spoilt
from tests.cleaning.day_review.test_review import flat, readings
from tests.cleaning.test_properties import settings_for, unruly
from tests.integration.feeds import faulty_feed, undisturbed

def loaded():
    kernels = [each for each in gc.get_objects() if isinstance(each, Dispatcher)]
    return {
        (kernel.__name__, str(types)[:200])
        for kernel in kernels
        for types in kernel.signatures
        if kernel.__module__.startswith("stream")
    }

feeds = [(spoilt(check), {}) for check in CHECKS] + [(readings(flat()), {})]
feeds += [(unruly(seed), settings_for(seed)) for seed in range(6)]
compile_kernels()
warm = loaded()
for feed, settings in feeds:
    push(feed, **settings)
print("late:", sorted(loaded() - warm))
undisturbed(faulty_feed())  # whose long gaps have kernels of their own
used = loaded()
compile_later_kernels()
print("compiled in vain:", sorted(loaded() - used))
"""


def test_no_live_reading_has_to_wait_for_a_kernel_after_the_warm_up():
    printed = subprocess.check_output([sys.executable, "-c", SCRIPT], text=True)
    assert printed.splitlines() == ["late: []", "compiled in vain: []"]
