import itertools
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rydscope.app import UserError
from rydscope.app.files.stacks import load_stack, open_stack

VALUES = np.random.default_rng(0).integers(8000, 14_000, 40) / 10
STEP_MM = 0.577


def table(form, header="", values=VALUES):
    rows = (form.format(i=i, x=i * STEP_MM, v=v, n=round(v)) for i, v in enumerate(values))
    return "\n".join([header, *rows, ""])


def read(folder, text, encoding="utf-8", part=""):
    (folder / "profile.csv").write_bytes(text.encode(encoding))
    with open_stack(Path(f"{folder / 'profile.csv'}{part}")) as stack:
        return np.array([stack.frame(index)[0] for index in range(stack.count)]), stack.length_m


@settings(max_examples=100)
@given(
    seed=st.integers(0, 99),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,"]),
    placed=st.booleans(),
    headed=st.booleans(),
    quoted=st.booleans(),
    digits=st.sampled_from([".1f", ".3f", ".6e"]),
    title=st.sampled_from(["", "Profile of 2 May, cell at 25 °C\n\n", "# exposure: 10\n"]),
    gap=st.sampled_from(["\n", "\r\n", "\r\n\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
)
def test_a_profile_reads_the_same_however_it_was_saved(
    tmp_path_factory, seed, marks, placed, headed, quoted, digits, title, gap, encoding
):
    values = np.random.default_rng(seed).integers(8000, 14_000, 40) / 10
    rows = [["Distance_(µm)", "Gray_Value"]] * headed + [
        [f"{number:{digits}}".replace(".", marks[1]) for number in (6.5 * index, value)]
        for index, value in enumerate(values)
    ]
    lines = [marks[0].join(f'"{c}"' if quoted else c for c in row[1 - placed :]) for row in rows]
    found, length_m = read(tmp_path_factory.mktemp("saved"), title + gap.join(lines), encoding)
    assert found.tolist() == [values.tolist()]
    assert length_m == (pytest.approx(40 * 6.5e-6) if placed and headed else None)


@pytest.mark.parametrize(
    ("text", "has_length"),
    [
        (table("{i},{v}", "Distance_(pixels),Gray_Value"), False),
        (table("{x:.4f},{v}", "Distance_(inches),Gray_Value"), False),
        (table("{x:.3f},{v}", "x (10^-3 m),Y"), False),
        (table("{i},{v}", "Position (pixels of 6.5 µm),Y"), False),
        (table("{x:.3f},{v}", "X1 mm,Y"), True),
        (table("{x:.3f},{v}", "Position 1,Signal\nmm,counts"), True),
        (table("{v}", 'Monday\n""\nValue'), False),
        (table("{i},{x:.3f},{v}", " ,x_mm,Y"), True),
        (table("{x:.0f},{v}", "x / mm,Y"), True),
        (table("{v},{x:.3f}", "counts,Position [mm]"), True),
        (table(";{x:.3f};{v};ok", ";Position;Signal;Note\n;mm;counts;") + ";Mean;1100\n", True),
        (table("  {x:9.3f}   {v:9.2f}", "# x (mm)  value"), True),
        (table('{i},"{v:,.2f}"'), False),
        (table("{i};{v:,.2f}").replace(",", "\u202f").replace(".", ","), False),
        (table("{v},", "Value,"), False),
        (table("{v}", "Value\n-"), False),
        (table("{x:.3f} mm,{v}"), True),
        (table("{i},{v}", ",0"), False),
        (table("{i},{v}", "Camera,Orca\nExposure,10"), False),
        (",".join(map(str, VALUES)), False),
        ("x," + ",".join(map(str, range(40))) + "\ny," + ",".join(map(str, VALUES)), False),
        ("\n".join(table("{x:.3f},{v}").split()[::-1]), False),
    ],
    ids=itertools.count(),
)
def test_layouts(tmp_path, text, has_length):
    found, length_m = read(tmp_path, text)
    assert found.tolist() == [VALUES.tolist()]
    assert length_m == (pytest.approx(40e-3 * STEP_MM, rel=0.01) if has_length else None)


def test_whole_numbers_are_not_taken_for_decimal_commas(tmp_path):
    assert read(tmp_path, table("{i},{n}"))[0].tolist() == [VALUES.round().tolist()]


def test_a_fading_probe_is_not_taken_for_positions(tmp_path):
    values = np.round(VALUES / 100 + 30_000 * np.exp(-np.arange(40) / 50), 2)
    text = table("{v}", values=values).replace(".", ",")
    assert read(tmp_path, text)[0].tolist() == [values.tolist()]


@pytest.mark.parametrize("form", ["{v}", "{i},{v}"])
@pytest.mark.parametrize("mark", ["#N/A", "#DIV/0!", "NaN", '""'])
def test_a_missing_value_keeps_its_place(tmp_path, form, mark):
    values = np.where(np.arange(40) % 12 == 0, -1, VALUES)
    found, _ = read(tmp_path, table(form, values=values).replace("-1.0", mark))
    np.testing.assert_array_equal(found[0], np.where(values < 0, np.nan, values))


def test_numbered_columns_are_frames_and_others_are_chosen(tmp_path):
    both = [VALUES.tolist(), VALUES.round().tolist()]
    assert read(tmp_path, table("{i},{v},{i},{n}", "X0,Y0,X1,Y1"))[0].tolist() == both
    text = table("{i},{v},{n}", "x,Mean,Error")
    with pytest.raises(UserError, match="choose one of Mean, Error"):
        read(tmp_path, text)
    assert read(tmp_path, text, part=":mean")[0].tolist() == both[:1]
    assert read(tmp_path, text, part=":3")[0].tolist() == both[1:]
    text = table("{i},{v},{n}", "x,Signal 780 nm,Stray 480 nm")
    assert read(tmp_path, text, part=":2")[0].tolist() == both[:1]


def test_a_folder_of_profiles_is_a_stack(tmp_path):
    for number in (10, 9):
        (tmp_path / f"Values{number}.csv").write_text(table("{i},{v}", "X,Y", VALUES + number))
    assert load_stack(tmp_path).tolist() == [[list(VALUES + 9)], [list(VALUES + 10)]]


def without(text, line):
    lines = text.split("\n")
    return "\n".join(lines[: line - 1] + lines[line:])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (without(table("{i},{v}", "X,Y"), 20), "line 20: the positions are not evenly spaced"),
        (without(table("{i},{n}"), 3), "line 3: the positions are not evenly spaced"),
        (table("{i},{v}").replace("\n7,", "\n7,x"), "line 9: 'x.*' is not a number"),
        ("81o.5" + table("{v}"), "line 1: '81o.5' is not a number"),
        ("Value\nabout " + table("{v}").strip(), "line 2: 'about .*' is not a number"),
        (table("{i},{v}", "X,Y").replace("\n0,", "\n,"), "the positions are not evenly spaced"),
        (table("{i},{v}", "X,Y\n,12.5"), "line 3: the positions are not evenly spaced"),
        (table("{i},{v}", "X,Y\nabout 0.0,12.5"), "line 2: 'about 0.0' is not a number"),
        (table("{x},", "X,Y"), "no column of values"),
        (table("{i},{v}") + "40,", "line 42: the last row is cut short"),
        (table("{i},{v}", "X,Y").replace(".", ","), "line 2 has more numbers"),
        (table("{i},{v}").replace(".", ","), "line 2 has more numbers"),
        (table("{i}\t{n:,}"), "decimals or thousands"),
        (table("{i};{n:,}").replace(",", "."), "decimals or thousands"),
        (table("{v}\t{n}\t{v}"), "save a whole image as TIFF"),
        (table("{i},{v}", 'X,"Y'), "line 1: a quote is never closed"),
        (table("{i},{v}", values=VALUES[:5]), "5 rows of numbers"),
        ("1\n" * 250_001, "limit of 250,000 lines"),
        ("1," * 250_001, "limit of 250,000 cells"),
    ],
    ids=itertools.count(),
)
def test_a_doubtful_table_is_named_with_the_cause(tmp_path, text, words):
    with pytest.raises(UserError, match=rf"profile\.csv.*{words}"):
        read(tmp_path, text)


@settings(max_examples=100)
@given(st.integers(0, 500), st.integers(0, 6), st.text('019,;.-e#" \t\nx', max_size=5))
def test_an_edit_spoils_only_its_own_rows_or_is_reported(tmp_path_factory, start, length, typed):
    text = table("{i},{v}", "X,Y")
    try:
        found, _ = read(
            tmp_path_factory.mktemp("edit"), text[:start] + typed + text[start + length :]
        )
    except UserError as error:
        found = str(error)
    assert "profile.csv" in found if isinstance(found, str) else np.isin(found, VALUES).sum() >= 38
