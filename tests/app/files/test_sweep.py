import pytest

from rydscope.app import UserError
from rydscope.app.files.sweep import read_sweep


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "lo_db,file\n-1.125,a/é.tif\n2,b.tif",
        "Sweep, Monday\r\n\r\nLO dB;File;\r\n-1,125;a\\é.tif;\r\n;;\r\n+2 dB; b.tif ;\r\n",
        'file\tnote\tlo_db\n"a/é.tif"\t=x\t–1.125\nb.tif\t\t2e0\n\n',
        'sep=,\n"lo_db","file"\n"-1,125","a/é.tif"\n# next\n2,b.tif\n',
        "LO (dB),File name\n[dB],\n'-1.125,a/é.tif\n\u00a02\u00a0,b.tif",
        "# lo_db  file\n-  -\n-1.125  a/é.tif\n2       b.tif",
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, text, encoding):
    (tmp_path / "sweep.csv").write_bytes(text.encode(encoding))
    assert read_sweep(tmp_path / "sweep.csv") == [
        (-1.125, tmp_path / "a/é.tif"),
        (2, tmp_path / "b.tif"),
    ]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("level,file\n1,a.tif", "header"),
        ("lo_db,file\n", "0 levels"),
        ("lo_db,file\n1,a.tif\nloud,b.tif", "line 3: lo_db must be a number"),
        ("lo_db,file\n-10 dBm,a.tif", "line 2: lo_db must be a number"),
        ("lo_db,file\nnan,a.tif", "line 2: lo_db must be a number"),
        ("lo_db,file\n1", "line 2 needs both"),
        ("lo_db,file\n-1,5,a.tif", "line 2 has more cells"),
        ("lo_db,file\n1,a.tif\n#N/A,b.tif", "line 3: lo_db must be a number"),
        ("file,lo_db\na.tif,1\n#REF!,2", "line 3 needs both"),
        ("lo_db,file\ndBm,\n1,a.tif", "line 2"),
        ('lo_db,file,note\n1,a.tif,"dim\n2,b.tif,', "line 2: a quote is never closed"),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, text, words):
    (tmp_path / "sweep.csv").write_text(text)
    with pytest.raises(UserError, match=rf"sweep\.csv.*{words}"):
        read_sweep(tmp_path / "sweep.csv")
