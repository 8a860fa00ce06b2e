from hypothesis import given
from hypothesis import strategies as st

from rydscope.app.gui.slots import Slots


def test_a_new_target_does_not_take_anothers_colour():
    slots = Slots()
    assert slots.assign([-30, 45], 0.0) == (0, 1)
    assert slots.assign([-60, -29, 44], 0.1) == (2, 0, 1)
    assert slots.assign([44], 0.2) == (1,)


@given(st.lists(st.lists(st.floats(-90, 90), max_size=6), max_size=8))
def test_targets_of_one_frame_never_share_a_slot(frames):
    slots = Slots()
    for index, angles in enumerate(frames):
        assert len(set(slots.assign(angles, index / 10))) == len(angles)
