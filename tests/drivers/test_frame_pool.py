import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from rydscope.drivers import CameraState
from rydscope.drivers.frame_pool import FramePool

WORDS = np.dtype(np.uint16)


def prepared():
    pool = FramePool()
    pool.prepare(CameraState(4, 8, frame_rate_hz=1.0), WORDS)
    return pool


def test_the_memory_of_a_frame_that_has_gone_is_used_again():
    pool = prepared()
    pool.take((4, 8), WORDS)[:] = 7
    assert (pool.take((4, 8), WORDS) == 7).all()


VIEWS = (lambda p: p, lambda p: p[1:, ::2].T[0], lambda p: p.view(np.int16), memoryview, None)


@given(st.lists(st.sampled_from(VIEWS), max_size=20))
def test_no_frame_is_written_over_while_any_view_of_it_is_left(views):
    pool, kept = prepared(), {}
    for number, view in enumerate(views):
        pixels = pool.take((4, 8), WORDS)
        pixels[:] = number
        if view:
            kept[number] = view(pixels)
        del pixels
    assert all((np.asarray(view) == number).all() for number, view in kept.items())


def test_frames_of_another_size_get_their_own_memory():
    pool = prepared()
    old = pool.take((4, 8), WORDS)
    assert pool.take((2, 3), WORDS).shape == (2, 3)
    pool.prepare(CameraState(16, 8), WORDS)
    del old
    assert pool.take((16, 8), WORDS).nbytes == 256
