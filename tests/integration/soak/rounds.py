"""Rounds of every disturbance, side by side on one cluster, each with its own topics."""

import random
import signal
import tempfile
import threading
import time
import traceback
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from types import SimpleNamespace

from tests import families
from tests.integration import ordeal as cases
from tests.integration.broker import Cluster
from tests.integration.rig import Rig
from tests.integration.soak.forked import ForkedDaemon

OF_DAEMONS = {
    case.__name__: case
    for case in (
        cases.kill_at_random,
        cases.kill_in_checkpoint,
        cases.kill_in_recovery,
        cases.second_worker_joins_and_leaves,
        cases.second_worker_dies,
        cases.zombie,
        cases.failed_send,
        cases.compaction,
        cases.poison,
        cases.aborted_transaction,
        cases.input_made_anew,
        cases.static_member_with_a_cache,
    )
}
OF_BROKERS = {
    "leader_lost": cases.leader_lost,
    "broker_away": cases.broker_away,
    "broker_away_for_a_minute": partial(cases.broker_away, seconds=60),
    "stopped_with_no_broker": cases.stopped_with_no_broker,
}


class SharedCluster:
    """What stops or starts a broker is done once, when every round has asked for it."""

    def __init__(self, cluster, rounds):
        self._cluster, self._result, self.together = cluster, None, threading.Barrier(rounds)

    def __getattr__(self, name):
        found = getattr(self._cluster, name)
        is_shared = name in ("stop", "start", "wait_until_in_sync")
        return partial(self._once, found) if is_shared else found

    def _once(self, action):
        if self.together.wait() == 0:
            self._result = action()
        self.together.wait()
        return self._result

    def leader(self, topic, partition):
        """Return one round's choice. Each broker leads some partitions of every round."""
        broker = self._once(partial(self._cluster.leader, topic, partition))
        return SimpleNamespace(
            kill=partial(self._once, broker.kill), launch=partial(self._once, broker.launch)
        )


def order(seed, first_seed):
    """Return the disturbances in a random order. The brokers' come at once in all the rounds."""
    names, common = random.Random(seed).sample(list(OF_DAEMONS), len(OF_DAEMONS)), random.Random()
    common.seed(f"brokers {first_seed}")
    for name in OF_BROKERS:
        names.insert(common.randint(0, len(names)), name)
    return names


def one_round(kafka, seed, first_seed):
    """BERT-PIN is away until the end."""
    with Rig(kafka.address, f"soak-{seed}.", launch=ForkedDaemon) as rig:
        try:
            assets = Path(rig.enter_context(tempfile.TemporaryDirectory()), "assets.csv")
            assets.write_text(families.TABLE)
            ordeal = cases.Ordeal(rig, kafka, seed, days=160, assets=assets)
            for name in order(seed, first_seed):
                if name in OF_BROKERS:
                    kafka.together.wait()
                began = time.monotonic()
                (OF_DAEMONS | OF_BROKERS)[name](ordeal)
                print(f"Seed {seed}: {name}, {time.monotonic() - began:.0f} s", flush=True)
            ordeal.check()
            ordeal.check_fills()
        except threading.BrokenBarrierError:
            print(f"Seed {seed}: given up, since another round has failed", flush=True)
            return False
        except Exception:
            kafka.together.abort()
            for daemon in rig.daemons[-2:]:
                daemon.process.send_signal(signal.SIGUSR2)
            time.sleep(3)
            logs = (daemon.log[-20_000:] for daemon in rig.daemons[-2:])
            print(f"Seed {seed} has failed", *logs, traceback.format_exc(), sep="\n", flush=True)
            return False
    print(f"Seed {seed}: the output is that of an undisturbed run", flush=True)
    return True


def side_by_side(seeds):
    """Say whether all the rounds passed."""
    with Cluster() as cluster, ThreadPoolExecutor(len(seeds)) as threads:
        kafka = SharedCluster(cluster, len(seeds))
        return all(list(threads.map(lambda seed: one_round(kafka, seed, seeds[0]), seeds)))
