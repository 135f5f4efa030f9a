"""Sort a changelog partition's records into its journal, and the latest state of each name."""

from collections.abc import Iterable, Iterator

from stream.daemon.state.chain import (
    DAMAGED,
    JOURNAL,
    VERSION,
    StoredState,
    Value,
    taken_by,
    unbroken,
    version_of,
)
from stream.daemon.state.chain import Chain as Chain
from stream.daemon.state.entry import Summary
from stream.errors import StateError
from stream.packing import compress as compress
from stream.packing import decompress as decompress
from stream.snapshots import Snapshot, pack, unpack


class Recovery:
    """Collects a partition's records, in order, and gives each name's latest whole state."""

    def __init__(self, topic: str) -> None:
        self.topic = topic
        self.journal: dict[bytes, Value] = {}  # in the order of writing
        self._chains: dict[str, dict[str, dict[int, Value]]] = {}  # by name, chain and link
        self._keys: dict[str, list[bytes]] = {}

    def add(self, key: bytes | None, value: Value | None) -> None:
        """Raises StateError for a record that this version cannot read."""
        place, _, name = (key or b"").decode(errors="replace").partition(":")
        chain, _, link = place.rpartition(".")
        version = VERSION if value is None else version_of(value)
        if not key or not 0 < version <= VERSION or not link.isdecimal():
            raise StateError(
                f"{self.topic} holds a record that is not in state format {VERSION} or older. "
                "A newer gridsieve may have written it: upgrade this worker."
            )
        if chain.startswith(JOURNAL):
            if value is None:
                self.journal.pop(key, None)
            else:
                self.journal[key] = value
            return
        chains = self._chains.setdefault(name, {})
        links = chains.pop(chain, {})
        if value is None:
            links.pop(int(link), None)
        else:
            links[int(link)] = value
        if links:
            chains[chain] = links  # so that the one written last comes last

    def states(self) -> Iterator[StoredState]:
        while self._chains:
            name, chains = self._chains.popitem()
            self._keys[name] = [
                f"{chain}{'.' * bool(chain)}{link}:{name}".encode()
                for chain, links in chains.items()
                for link in links
            ]
            state = StoredState(self.topic, name, [])
            try:
                whole = [unbroken(links) for links in reversed(chains.values()) if 0 in links]
                state.links.extend(max(whole, key=taken_by, default=()))
            except DAMAGED as error:
                raise state.damaged(error) from None
            if state.links:
                yield state

    def snapshots(self) -> Iterable[tuple[str, Snapshot]]:
        """Yield each with the section `bookmark`, which format 4 keeps only in the summary."""
        for state in self.states():
            snapshot = state.snapshot()
            if summary := state.summary():
                snapshot["bookmark"] = pack(unpack(summary, Summary).bookmark)
            yield state.name, snapshot

    def keys(self, name: str) -> list[bytes]:
        """Return those of a name's records, once `states` has come to it."""
        return self._keys.get(name, [])
