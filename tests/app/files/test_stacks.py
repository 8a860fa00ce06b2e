import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st

from rydscope.app import UserError
from rydscope.app.files.stacks import load_stack

FRAMES = np.random.default_rng(0).integers(0, 60_000, (5, 6, 40), dtype=np.uint16)


@pytest.mark.parametrize("count", [1, 3, 5])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"bigtiff": True},
        {"imagej": True},
        {"ome": True},
        {"byteorder": ">"},
        {"compression": "lzw"},
    ],
)
def test_kinds_of_tiff_read_alike(tmp_path, options, count):
    tifffile.imwrite(tmp_path / "a.tif", FRAMES[:count], photometric="minisblack", **options)
    assert np.array_equal(load_stack(tmp_path / "a.tif"), FRAMES[:count])


@pytest.mark.parametrize("array", [FRAMES, FRAMES[0], np.asfortranarray(FRAMES), FRAMES / 7])
def test_npy_files(tmp_path, array):
    np.save(tmp_path / "a.npy", array)
    assert np.array_equal(load_stack(tmp_path / "a.npy"), array.reshape(-1, 6, 40))


@pytest.mark.parametrize(
    ("write", "words"),
    [
        (lambda path: None, "no such file"),
        (lambda path: path.mkdir(), "is a folder"),
        (lambda path: path.touch(), "is empty"),
        (lambda path: path.write_text("angle,1\n"), "neither a TIFF nor"),
        (lambda path: np.save(path, np.arange(9)), "shape"),
        (lambda path: np.save(path, FRAMES * 1j), "real numbers"),
        (lambda path: np.save(path, np.array([{}])), "damaged"),
        (lambda path: tifffile.imwrite(path, np.zeros((8, 9, 3), np.uint8)), "colour"),
    ],
)
def test_an_unusable_file_is_named_with_the_cause(tmp_path, write, words):
    write(tmp_path / "odd.npy")
    with pytest.raises(UserError, match=rf"odd\.npy.*{words}"):
        load_stack(tmp_path / "odd.npy")


@given(share=st.floats(0, 1), name=st.sampled_from(["a.tif", "a.npy"]))
def test_a_file_cut_short_never_passes_for_fewer_frames(tmp_path_factory, share, name):
    path = tmp_path_factory.mktemp("cut") / name
    (np.save if name == "a.npy" else tifffile.imwrite)(path, FRAMES)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    try:
        outcome = load_stack(path)
    except UserError as error:
        outcome = str(error)
    assert name in outcome if isinstance(outcome, str) else np.array_equal(outcome, FRAMES)
