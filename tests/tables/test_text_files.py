import re

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from feynfit.core.errors import InputError

CLEAN = "a,b,P\n0.5,1200.25,3\n1.5,-2.5,4.75\n2.25,7,1000\n"
ROWS = [[0.5, 1200.25, 3], [1.5, -2.5, 4.75], [2.25, 7, 1000]]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
SEEDED = settings(
    derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)

FORMS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "decimal commas": EUROPEAN,
    "excel's hint": "sep=;\n" + EUROPEAN,
    "tabs and decimal commas": EUROPEAN.replace(";", "\t"),
    "quoted decimal commas": re.sub(r"[^;\n]+", r'"\g<0>"', EUROPEAN).replace(";", ","),
    "thousands": CLEAN.replace("1200.25", '"1,200.25"').replace("1000", '"1,000"'),
    "european thousands": EUROPEAN.replace("1200", "1.200").replace("1000", "1.000"),
    "spaces as thousands": EUROPEAN.replace("1200", "1\u202f200").replace("1000", "1 000"),
    "fortran": CLEAN.replace("1000", "1.0D+03").replace(",", "   "),
    "minus sign": CLEAN.replace("-", "−"),
    "spaces after commas": CLEAN.replace(",", ", "),
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "comments": "# run 7\n" + CLEAN.replace("3\n", "3\n# paused\n"),
    "header in a comment": "# " + CLEAN.replace(",", " "),
    "title": "Orbits measured in 2024,,\n,,\n" + CLEAN,
    "settings above": "Gain,20\nOperator,K\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,\n"),
    "index": ",a,b,P\n0,0.5,1200.25,3\n1,1.5,-2.5,4.75\n2,2.25,7,1000\n",
    "row names of R": '"a" "b" "P"\n"1" 0.5 1200.25 3\n"2" 1.5 -2.5 4.75\n"3" 2.25 7 1000\n',
    "totals and a footer": CLEAN + "Total,1204.75,1007.75\nSource: the log book\n",
    "markdown": "|a|b|P|\n|---|---|---|\n|0.5|1200.25|3|\n|1.5|-2.5|4.75|\n|2.25|7|1000|\n",
}


def rows_of(dataset):
    return np.column_stack([dataset.inputs, dataset.target]).tolist()


@pytest.mark.parametrize("form", FORMS)
def test_every_way_of_saving_gives_the_same_table(read, form):
    dataset = read(FORMS[form])
    assert (dataset.names, dataset.target_name) == (("a", "b"), "P")
    assert rows_of(dataset) == ROWS


def test_columns_without_a_header_are_named_as_in_the_library(read):
    dataset = read("1 2 3 \n4 5 6.5 \n")
    assert (dataset.names, dataset.target_name) == (("x0", "x1"), "y")
    assert rows_of(dataset) == [[1, 2, 3], [4, 5, 6.5]]


@pytest.mark.parametrize(
    ("name", "encoding"), [("température", "cp1252"), ("температура", "cp1251")]
)
def test_a_guessed_code_page_comes_with_a_note(read, name, encoding):
    dataset = read(f"{name},y\n1,2\n3,4\n".encode(encoding))
    assert dataset.names == (name,)
    assert "--encoding" in dataset.notes[0]


@pytest.mark.parametrize(
    "name",
    ["N", "E", "I", "lambda", "θ", "flow rate", "x(t)", "log(P)", "x[0]", "[bold]", "=1+1", "NA"],
)
def test_names_come_back_unchanged(read, name):
    dataset = read(f"{name},y\n1.5,2\n3,4\n")
    assert dataset.names == (name,)
    assert dataset.units is None


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "orbits.csv is empty"),
        ("a,P\n", "no rows of numbers"),
        ("a,P\n1,2\n3,n/a?\n5,6\n", 'orbits.csv, line 3, column "P": "n/a?" is not a number'),
        ("a,P\n1,2\ninf,4\n", 'line 3, column "a": "inf" is infinite'),
        ("a,P\n1,2\n1e999,4\n", 'line 3, column "a": "1e999" is infinite'),
        ("a,b,P\n1,2,3\n4,5\n6,7,8\n", "line 3: the row has 2 cells"),
        ("a,P\n1,2\n4,5,6\n6,7\n", "line 3: the row has 3 cells"),
        ('a,P\n1,2\n"3,4\n5,6\n', "line 3: a quotation mark is never closed"),
        ("a,b,P\n1,2,3 ± 1\n4,5,6 ± 1\n", 'line 2, column "P": "3 ± 1" is not a number'),
        ("a,P\n1 kg,2 m\n3 kg,4 m\n", 'line 2, "1 kg" is not a number'),
        ("a,a,P\n1,2,3\n", '2 columns are named "a"'),
        ("P\n1\n2\n", "needs two columns"),
        ("a,b,P\n1,,2\n,3,4\n", "every row has an empty cell"),
        ("a\tP\n1,234\t1\n5,678\t2\n", "--decimal"),
        (b"\x1f\x8b\x08\x00", "compressed"),
        (bytes(range(256)), "not a table"),
    ],
)
def test_a_refusal_names_its_cause(read, content, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(content)


def test_a_first_row_that_could_be_a_header_comes_with_a_note(read):
    assert "--header" in read("year,2019,2020\nA,1,2\nB,3,4\n").notes[0]


def test_flags_settle_what_the_file_leaves_open(read):
    either_way = "a\tP\n1,234\t1\n5,678\t2\n"
    assert read(either_way, decimal="comma").inputs[0, 0] == 1.234
    assert read(either_way, decimal="point").inputs[0, 0] == 1234
    assert read("2020,2021\n1,2\n3,4\n", header=True).names == ("2020",)
    assert rows_of(read("9 9\n1:2\n3:4\n", skip_lines=1, delimiter=":")) == [[1, 2], [3, 4]]
    assert read("θ,y\n1,2\n".encode("cp737"), encoding="cp737").names == ("θ",)
    assert read("a,a,P\n1,2,3\n", names=("u", "v", "w")).names == ("u", "v")


@settings(SEEDED, max_examples=60)
@given(
    st.lists(st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 3), min_size=1),
    st.sampled_from([",", "\t", " ", "|"]),
)
def test_floats_survive_to_the_last_bit(read, rows, delimiter):
    lines = [("a", "b", "y"), *(map(repr, row) for row in rows)]
    assert rows_of(read("\n".join(map(delimiter.join, lines)))) == list(map(list, rows))


@settings(SEEDED, max_examples=400)
@given(st.lists(st.sampled_from([*'12,,;\t \n\n\n"#.-e[]\0', "x", "1.5", "\r", "nan", "é"])))
def test_any_text_is_read_or_refused(read, pieces):
    try:
        dataset = read("".join(pieces))
    except InputError:
        return
    assert np.isfinite(rows_of(dataset)).all()
