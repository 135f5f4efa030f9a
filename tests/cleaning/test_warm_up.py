import subprocess
import sys

SCRIPT = """
import gc
from numba.core.dispatcher import Dispatcher
from stream.cleaning.warm_up import compile_kernels, compile_later_kernels
from tests.cleaning.checks.test_contract import CHECKS, push, spoilt
from tests.cleaning.day_review.test_review import flat, readings
from tests.cleaning.test_properties import settings_for, unruly

OF_LONG_GAPS = "rank_days", "pooled"  # which the cleaner itself does not fill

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
compile_later_kernels()  # in another process it would be in vain, with other types than theirs
print(*sorted(each for each in loaded() - warm if each[0] not in OF_LONG_GAPS), sep="\\n", end="")
"""


def test_no_live_reading_has_to_wait_for_a_kernel_after_the_warm_up():
    assert subprocess.check_output([sys.executable, "-c", SCRIPT], text=True) == ""
