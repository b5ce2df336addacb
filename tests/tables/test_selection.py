import pytest

from feynfit.core.errors import InputError
from feynfit.tables.selection import Choice

TABLE = "a,b,err,P,remark\n1,2,0.1,3,fine\n4,,0.2,6,windy\n7,8,0.3,9,fine\n"


def test_gaps_and_labels_are_left_out_with_a_note(read):
    dataset = read(TABLE)
    assert (dataset.names, dataset.target_name) == (("a", "b", "err"), "P")
    assert dataset.row_numbers.tolist() == [2, 4]
    assert dataset.notes == (
        'Left out the column "remark", which holds text such as "fine".',
        'Left out 1 row of 3 with an empty cell in "b": line 3.',
    )


@pytest.mark.parametrize(
    ("choice", "names", "target", "rows"),
    [
        (Choice(targets=["a"]), ("b", "err", "P"), "a", 2),
        (Choice(targets=["a", "P"]), ("b", "err"), "a", 2),
        (Choice(inputs=["err,a"]), ("err", "a"), "P", 3),
        (Choice(excluded=["b", "P"]), ("a",), "err", 3),
        (Choice(sigma="err"), ("a", "b"), "P", 2),
    ],
)
def test_choosing_columns(read, choice, names, target, rows):
    dataset = read(TABLE, choice=choice)
    assert (dataset.names, dataset.target_name, len(dataset.target)) == (names, target, rows)


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        (Choice(targets=["p"]), 'Did you mean "P"'),
        (Choice(targets=["remark"]), 'line 2, column "remark"'),
        (Choice(inputs=["a"], excluded=["a"]), "--exclude"),
        (Choice(targets=["P"], sigma="P"), "--sigma"),
        (Choice(excluded=["a,b,err"]), "--input"),
        (Choice(constants={"P": 1}), "name of a column"),
    ],
)
def test_an_impossible_choice_is_refused(read, choice, message):
    with pytest.raises(InputError, match=message):
        read(TABLE, choice=choice)


def test_a_bad_cell_in_an_unused_column_does_no_harm(read):
    dataset = read("a,b,P\n1,2,3\n4,oops,6\n7,8,9\n", choice=Choice(excluded=["b"]))
    assert dataset.target.tolist() == [3, 6, 9]


def test_error_bars_are_positive_and_in_the_unit_of_the_target(read):
    choice = Choice(sigma="e")
    assert read("t [s],x [m],e [cm]\n1,2,50\n", choice=choice).sigma.tolist() == [0.5]
    with pytest.raises(InputError, match='line 3, column "e": an error bar must be positive'):
        read("t,x,e\n1,2,1\n3,4,0\n", choice=choice)


def test_dates_saved_as_day_numbers_are_pointed_out(read):
    table = "Date,pressure,y\n45306,45000,1\n45342,46000,2\n45376,47000,4\n"
    (note,) = read(table).notes
    assert '"Date"' in note
    assert "--exclude" in note
    assert read(table, choice=Choice(inputs=["Date"])).notes == ()
