import numpy as np
import pytest

from fastmfp import read_density
from fastmfp.read.grids import read_field

GRID = [[0.5, 1234.5, 0], [2, 0.125, 7]]
PLAIN = "0.5,1234.5,0\n2,0.125,7\n"


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", reader=read_density, **options):
        (tmp_path / "grid.csv").write_bytes(text.encode(encoding))
        return reader(tmp_path / "grid.csv", **options).values.tolist()

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(read, encoding):
    assert read("Densité\r\n0,5;1\u00a0234,5;0\r\n2;0,125;7\r\n", encoding) == GRID


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        PLAIN.replace("\n", "\r"),
        PLAIN.replace("\n", ",\n\n  \n") + ",,,\n",
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", ", "),
        PLAIN.replace(",", ",\t"),
        PLAIN.replace(",", " | "),
        "  0.5  1.2345D+03 0\n  2\t0.125   7  ",
        "0,5 1234,5 0\n2 0,125 7",
        "0,5;1.234,5;0\n2;0,125;7",
        "0,5\t1 234,5\t0\n2\t0,125\t7",
        '"0.5","1,234.5","0"\n"2","0.125","7"',
        '"0,5","1234,5",0\n2,"0,125",7',
        "sep=;\n" + PLAIN.replace(",", ";"),
        "# made on 2024-01-02\n% by a script\n" + PLAIN,
        "```csv\n" + PLAIN + "```",
        "Survey; north,,\n,,\na,b,c\n" + PLAIN,
        "Density map of 2024\n" + PLAIN.replace(",", " "),
        "Density map\n" + PLAIN.replace(",", " "),
        'row,a,b,c,note\n,kg,kg,kg,\n"north,\nfar",0.5,1234.5,0,ok\nsouth,2,0.125,7,\nTotal,2.5,1234.625,7,',
        "day,a,b,c,Total\n2024-01-01,0.5,1234.5,0,1235\n2024-01-02,2,0.125,7,9.125",
        ",0,1,2\n0,0.5,1234.5,0\n1,2,0.125,7",
        '"","V1","V2","V3"\n"1",0.5,1234.5,0\n"2",2,0.125,7',
        '"V1" "V2" "V3"\n"1" 0.5 1234.5 0\n"2" 2 0.125 7',
    ],
)
def test_ordinary_files(read, text):
    assert read(text) == GRID


@pytest.mark.parametrize("text", ["1\n2.5\n0\n", "density\n1\n2.5\n0", "1,2.5,0", "1 2.5 0", "a,1\nb,2.5\nc,0"])
def test_one_row_or_column_is_one_axis(read, text):
    assert read(text) == [1, 2.5, 0]


@pytest.mark.parametrize(
    ("text", "message", "option", "expected"),
    [
        ("1;1.234\n2;3", "line 1, column 2.*decimal=", {"decimal": ","}, [[1, 1234], [2, 3]]),
        ('1,"1,234",4\n2,3,0', "line 1, column 2.*decimal=", {"decimal": "."}, [[1, 1234, 4], [2, 3, 0]]),
        ("0,5\n1,25\n", "line 2.*decimal=','", {"decimal": ","}, [0.5, 1.25]),
        ("0,5\n1,25\n", "line 2.*delimiter=','", {"delimiter": ","}, [[0, 5], [1, 25]]),
        ("0,1,2,3\n5,0,1,1\n2,2,0,1", "line 1.*skip_rows=1", {"skip_rows": 1}, [[5, 0, 1, 1], [2, 2, 0, 1]]),
        ("0,1,2,3\n5,0,1,1", "line 1.*skip_rows=0", {"skip_rows": 0}, [[0, 1, 2, 3], [5, 0, 1, 1]]),
        ("x,a,b\n0.1,5,1\n0.2,0,1\n0.3,1,2", "skip_columns=1", {"skip_columns": 1}, [[5, 1], [0, 1], [1, 2]]),
        ("x,a,b\n0.1,5,1\n0.2,0,1\n0.3,1,2", "column 1.*variable='a'", {"variable": "a"}, [5, 0, 1]),
        (
            ",.1,.2\n.1,5,0\n.2,1,2",
            "skip_rows=1 and skip_columns=1",
            {"skip_rows": 1, "skip_columns": 1},
            [[5, 0], [1, 2]],
        ),
        ("width 3\nheight 2\n1 0 2\n4 1 1", "line 1.*skip_rows", {"skip_rows": 2}, [[1, 0, 2], [4, 1, 1]]),
        ("1,,2\n4,n/a,1", "missing=0", {"missing": 0}, [[1, 0, 2], [4, 0, 1]]),
    ],
)
def test_ambiguity_names_the_option_that_settles_it(read, text, message, option, expected):
    with pytest.raises(ValueError, match=message):
        read(text)
    assert read(text, **option) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("about " + PLAIN, "line 1, column 1: 'about 0.5'"),
        ("#DIV/0!,1,2\n" + PLAIN, "line 1, column 1: '#DIV/0!'"),
        (PLAIN + "1,2", "line 3 has 2 cells"),
        (PLAIN + "a,b,c\n" + PLAIN, "line 3, column 1"),
        ("1,2,5%\n3,1,6%", "line 1, column 3"),
        ("1_0,2,3\n4,1,1", "line 1, column 1"),
        ("1,2,2**3\n4,1,1", "line 1, column 3"),
        ("0.5;1.5;2\n0,5;1;1", "line 2, column 1.*decimal mark"),
        ('a,1,2,"ok\nb,3,1,ok\nc,1,1,ok', "line 1 has an unclosed quote"),
        ("a,b,c\n", "no rows of numbers"),
        ("\n \n", "no rows of numbers"),
        ("a,1,5\nb,4,1\nc,1,1\nSumme,6,7", "line 4 is the sum"),
    ],
)
def test_damaged_grids_stop_at_the_line(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


def test_blank_rows_and_columns_belong_to_a_grid_with_blank_cells(read):
    expected = [[0, 0, 0, 0, 0], [0, 1, 0, 1, 0], [0, 0, 0, 0, 0], [0, 1, 1, 0, 0]]
    assert read(",,,,\n,1,,1,\n,,,,\n,1,1,,\n", missing=0) == expected
    assert read("Plan,,\n,,\n1,,2\n,,\n3,1,\n", missing=0) == [[1, 0, 2], [0, 0, 0], [3, 1, 0]]


def test_a_ramp_is_data(read):
    ramp = np.arange(20).reshape(4, 5).tolist()
    assert read("\n".join(",".join(map(str, row)) for row in ramp)) == ramp


def test_fields_take_signs_and_infinity(read):
    assert read("−1,inf,2\n-3,0,Infinity", reader=read_field) == [[-1, np.inf, 2], [-3, 0, np.inf]]


def test_three_decimals_after_commas_between_semicolons(read):
    assert read("5,875;2,250\r\n7,500;1,375\r\n") == [[5.875, 2.25], [7.5, 1.375]]
