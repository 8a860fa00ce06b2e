import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rydscope.drivers.genicam.frame_ids import FrameIds
from rydscope.drivers.genicam.pixels import FORMATS, image_bytes, unpack
from rydscope.sim_backends.gentl import encoding


@pytest.mark.parametrize(
    ("name", "data", "counts"),
    [
        ("Mono8", "00 7f ff", [0, 127, 255]),
        ("Mono16", "34 12 ff ff", [0x1234, 0xFFFF]),
        ("Mono10p", "ff 07 00 a0 aa", [0x3FF, 0x001, 0x200, 0x2AA]),
        ("Mono12p", "bc 3a 12", [0xABC, 0x123]),
        ("Mono14p", "ff 7f 00 00 00 aa aa", [0x3FFF, 0x0001, 0x2000, 0x2AAA]),
        ("Mono10Packed", "ff 13 80", [0x3FF, 0x201]),
        ("Mono12Packed", "ab 3c 12", [0xABC, 0x123]),
    ],
)
def test_known_bytes_give_known_counts(name, data, counts):
    assert unpack(bytes.fromhex(data), FORMATS[name], 1, len(counts)).tolist() == [counts]


@pytest.mark.parametrize("name", ["Mono10p", "Mono12p", "Mono12Packed"])
def test_harvesters_unpacks_the_same(name):
    with warnings.catch_warnings():
        from harvesters.util.pfnc import Dictionary

    data = np.random.default_rng(1).integers(0, 256, image_bytes(FORMATS[name], 9, 400), np.uint8)
    theirs = Dictionary.get_proxy(name).expand(data)
    np.testing.assert_array_equal(unpack(data.data, FORMATS[name], 9, 400).ravel(), theirs)


@given(
    st.sampled_from(list(FORMATS)),
    st.integers(1, 7),
    st.integers(1, 150),
    st.sampled_from([0, 0, 1, 2, 7]),
)
def test_any_shape_and_padding_survives_the_wire(name, rows, columns, padding):
    counts = np.random.default_rng(columns).integers(0, 1 << 16, (rows, columns), np.uint16)
    sender = encoding.Encoder(
        0, 0, columns, rows, (1, 1), 0, encoding.FORMATS[name], padding, 65535
    )
    data = sender.encode(counts)
    assert len(data) == sender.payload_bytes
    pixels = unpack(data.data, FORMATS[name], rows, columns, padding)
    np.testing.assert_array_equal(pixels, counts >> 16 - FORMATS[name].bits)
    assert pixels.flags.c_contiguous
    assert not np.shares_memory(pixels, data)


@pytest.mark.parametrize("name", FORMATS)
def test_too_few_bytes_are_never_read_past(name):
    with pytest.raises(ValueError, match="smaller"):
        unpack(bytes(image_bytes(FORMATS[name], 3, 8) - 1), FORMATS[name], 3, 8)


@pytest.mark.parametrize(
    ("counters", "ids"),
    [
        ([7, 8, 11], [0, 1, 4]),
        ([65534, 65535, 1, 2], [0, 1, 2, 3]),
        ([65534, 2], [0, 3]),
        ([65535, 0, 1], [0, 1, 2]),
        ([254, 255, 0, 2], [0, 1, 2, 4]),
        ([2**32 - 1, 1], [0, 2]),
        ([2**64 - 1, 0], [0, 1]),
        ([5000, 1, 2], [0, 1, 2]),
        ([3 * 10**9, 1], [0, 1]),
        ([0, 0, 0], [0, 1, 2]),
        ([None, None], [0, 1]),
    ],
)
def test_ids_rise_by_the_number_of_exposures(counters, ids):
    numbering = FrameIds()
    assert [numbering.next(each) for each in counters] == ids
