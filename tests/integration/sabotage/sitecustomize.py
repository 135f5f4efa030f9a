"""Loaded into a daemon under test, so that disturbances can strike at exact moments.

SABOTAGE is empty, or `SIGNAL:MOMENT:N`: the daemon sends itself the signal at the Nth such moment.
HANG stands for a signal that blocks the work, but not the process.
With `FAIL:model:1`, BERT-PIN raises as torch does when it has lost its CUDA context.
States are stored far more often than usual, and the series and fleet named "cursed" raise.
SIGUSR2 has it print where each of its tasks waits.
"""

import asyncio
import gc
import os
import signal
import sys


def print_tasks(*_):
    for task in gc.get_objects():
        if type(task) is asyncio.Task and not task.done():
            places, call = [], task.get_coro()
            while frame := getattr(call, "cr_frame", None):
                places.append(f"{frame.f_code.co_qualname}:{frame.f_lineno}")
                call = call.cr_await
            print("Task", " > ".join(places), file=sys.stderr, flush=True)


def sabotage():
    from stream.cleaning.cleaner import Cleaner
    from stream.daemon.group.membership import Membership
    from stream.daemon.loader import Loader
    from stream.daemon.outbox import Outbox
    from stream.daemon.roles.clean import CleanRole
    from stream.daemon.roles.soc import SocRole
    from stream.daemon.state.changelog import Recovery
    from stream.state_of_charge.estimator import Estimator

    def before(owner, name, action):
        real = getattr(owner, name)
        setattr(owner, name, lambda *a, **k: (action(*a), real(*a, **k))[1])

    def curse(name):
        if name == "cursed":
            raise ArithmeticError("cursed")

    signal.signal(signal.SIGUSR2, print_tasks)
    CleanRole.store_after = SocRole.store_after = 100
    before(Cleaner, "push", lambda cleaner, *_: curse(cleaner.series))
    for method in ("sequence_for", "stretch_for"):
        before(Estimator, method, lambda estimator, *_: curse(estimator.fleet))
    if not os.environ["SABOTAGE"]:
        return
    number, wanted, count = os.environ["SABOTAGE"].split(":")
    left = [int(count)]

    def reach(moment):
        left[0] -= moment == wanted
        if moment == wanted and left[0] == 0:
            print("Sabotage", file=sys.stderr, flush=True)
            os.kill(os.getpid(), signal.Signals[f"SIG{number}"])

    def sending(_, topic, partition, messages):
        if messages and topic.endswith("clean.changelog"):
            key, value = messages[0]
            reach("delete" if value is None else "journal" if key[:7] == b"journal" else "state")
        elif messages:
            reach("output")

    async def hang(*_):
        print("Sabotage", file=sys.stderr, flush=True)
        await asyncio.Event().wait()

    if number == "HANG":
        setattr(*{"batch": (CleanRole, "process"), "load": (Loader, "load")}[wanted], hang)
    before(Outbox, "send_to", sending)
    before(Membership, "commit", lambda *_: reach("commit"))
    before(Recovery, "add", lambda *_: reach("recovery"))


def break_the_model():
    from stream.models.bert_pin.gap_filler import GapFiller

    def fail(*_):
        raise RuntimeError("CUDA error: unspecified launch failure")

    GapFiller.fill = fail


if "run" in sys.orig_argv:
    sabotage()
elif "--multiprocessing-fork" in sys.orig_argv and os.environ["SABOTAGE"] == "FAIL:model:1":
    break_the_model()
