import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from stream import packing
from stream.packing import Packable, pack_attributes, pack_numbers, unpack_numbers


class Owner:
    held = Packable()

    def __init__(self, held):
        self.held = held


@given(
    st.data(), arrays(st.sampled_from(["f4", "f8", "i4"]), array_shapes(max_dims=2, max_side=300))
)
def test_owners_that_take_turns_get_back_every_bit(data, first):
    plain, owners = [first.copy(), first.copy()], [Owner(first.copy()), Owner(first.copy())]
    for turn in data.draw(st.lists(st.integers(0, 1), max_size=8)):
        rows = slice(*sorted(data.draw(st.tuples(st.integers(0, 300), st.integers(0, 300)))))
        plain[turn][rows] = data.draw(arrays(first.dtype, plain[turn][rows].shape))
        owners[turn].held[rows] = plain[turn][rows]
        pack_attributes(data.draw(st.sampled_from(owners)))
    assert [o.held.tobytes() for o in owners] == [array.tobytes() for array in plain]


def test_a_ring_is_compressed_again_only_after_many_changes(monkeypatch):
    sizes = []

    def counted(numbers):
        sizes.append(len(packed := pack_numbers(numbers)))
        return packed

    monkeypatch.setattr(packing, "pack_numbers", counted)
    ring = np.random.default_rng(0).normal(600, 5, 12_288).round(2).astype(np.float32)
    owner = Owner(ring)
    for slot in range(packing.MOST_CHANGES + 2):
        owner.held[slot] = 1.5
        pack_attributes(owner)
    assert 2 <= len(sizes) <= 3
    assert max(sizes) < 0.4 * ring.nbytes


def test_what_is_assigned_replaces_what_was_packed():
    owner = Owner(np.ones(3))
    for value in (np.zeros(5, np.float32), np.empty(0), {"a": [1]}):
        pack_attributes(owner)
        owner.held = value
        pack_attributes(owner)
        assert repr(owner.held) == repr(value)


def test_damage_is_a_value_error():
    with pytest.raises(ValueError, match="pco"):
        unpack_numbers(pack_numbers(np.arange(500.0))[:-9])
