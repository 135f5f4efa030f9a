"""A stretch of earlier ticks comes again, with new stamps.

Each tick ends a stretch that is just long enough not to recur by chance. Now and then the hash of
that stretch is kept as a landmark, and a replay runs into one landmark after another.
"""

import numpy as np

from stream.models.arrays import Floats, Ints
from stream.models.jit import kernel
from stream.state_of_charge.checks.fields import FIELDS, METER, OPTED_OUT, REQUESTS
from stream.state_of_charge.checks.frozen import request_nats

SPACING = 20  # ticks between landmarks
LANDMARKS = 1080  # six hours
UNIQUE = 30.0  # nats in a stretch; a year of ticks makes e**24 comparisons
LONGEST = 64  # ticks in a stretch; a fleet that says less than UNIQUE in them is not judged
PRIME = 1_099_511_628_211

STATE = [
    ("hashes", "i8", LONGEST),
    ("nats", "f8", LONGEST),
    ("seen", "i8"),  # ticks
    ("unmarked", "i8"),  # ticks since the latest landmark was kept
    ("marked", "i8"),  # how many have been
    ("replaying", "i8"),  # ticks in which the next must be met
]


@kernel
def _mixed(digest: int, word: int) -> int:
    """Return a hash of both. It keeps to 63 bits, so it is the same with the compiler off."""
    digest = ((digest ^ word) * PRIME) & 0x7FFF_FFFF_FFFF_FFFF
    return digest ^ (digest >> 29)


@kernel
def is_replayed(state: np.void, landmarks: Ints, tick: Floats) -> bool:
    """Take in a tick. The reference is left out: it may be live while the rest is not."""
    digest, words = 1, tick.view(np.int64)
    for field in range(FIELDS):
        if (field <= OPTED_OUT or field == METER) and not np.isnan(tick[field]):
            digest = _mixed(digest, int(words[field]))
    newest = state["seen"] % LONGEST
    is_new = digest != state["hashes"][(newest - 1) % LONGEST]
    state["hashes"][newest] = digest
    state["nats"][newest] = is_new * (
        request_nats(tick[REQUESTS]) + request_nats(tick[REQUESTS + 1])
    )
    state["seen"] += 1
    state["unmarked"] += 1
    state["replaying"] = max(state["replaying"] - 1, 0)

    digest, nats = 1, 0.0
    for back in range(LONGEST):
        digest = _mixed(digest, int(state["hashes"][(newest - back) % LONGEST]))
        nats += state["nats"][(newest - back) % LONGEST]
        if nats >= UNIQUE:
            break
    if nats >= UNIQUE:
        met = 0
        for landmark in range(len(landmarks)):
            met += landmarks[landmark] == digest
        if met:
            state["replaying"] = 2 * SPACING
        elif state["unmarked"] >= SPACING and not state["replaying"]:
            landmarks[state["marked"] % len(landmarks)] = digest
            state["marked"] += 1
            state["unmarked"] = 0
    return bool(state["replaying"] > 0)
