import math

import openpyxl
import pint
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from feynfit.core.errors import InputError
from feynfit.tables.common_units import COMMON_UNITS
from feynfit.tables.units import to_unit, unit_or_none

BODY = "36,2,20\n72,3,60\n"
PAPER = [
    ["Variable", "Units", "m", "s", "kg", "T", "V"],
    ["v", "Velocity", 1, -1, 0, 0, 0],
    ["t", "Time", 0, 1, 0, 0, 0],
    ["x", "Length", 1, 0, 0, 0, 0],
]


def dimensions(dataset):
    return [unit.exponents[:2] for unit in (*dataset.units, dataset.target_unit)]


@pytest.mark.parametrize(
    ("top", "units"),
    [
        ("v [km/h],t (s),x [m]\n", []),
        ("v,t,x\nkm/h,s,m\n", []),
        ("v,t,x\n[km/h],[s],[m]\n", []),
        ("v,t,x\n", ["km/h,s,m"]),
        ("v,t,x\n", ["km/h", "s", "m"]),
        ("v,t,x\n", ["x=m,t=[0,1,0,0,0]", "v=km/h"]),
        ("v [kg],t [s],x [m]\n", ["v=km/h"]),
    ],
)
def test_every_source_of_units_agrees(read, top, units):
    dataset = read(top + BODY, units=units)
    assert (dataset.names, dataset.target_name) == (("v", "t"), "x")
    assert dimensions(dataset) == [(1, -1), (0, 1), (1, 0)]
    assert dataset.units[0].scale == pytest.approx(1 / 3.6)
    assert dataset.inputs[:, 0].tolist() == [36, 72]


def test_the_papers_unit_tables(read, tmp_path):
    text = "".join(",".join(map(str, row)) + ",\n" for row in PAPER)
    (tmp_path / "units.csv").write_text(text, encoding="utf-8-sig")
    book = openpyxl.Workbook()
    for row in PAPER:
        book.active.append(row)
    book.save(tmp_path / "units.xlsx")
    for name in ("units.csv", "units.xlsx"):
        dataset = read("v,t,x\n" + BODY, units=[str(tmp_path / name)])
        assert dimensions(dataset) == [(1, -1), (0, 1), (1, 0)]
    with pytest.raises(InputError, match="--names"):
        read(BODY, units=[str(tmp_path / "units.csv")])


@pytest.mark.parametrize(
    ("top", "units", "message"),
    [
        ("v [m/s],t [blinks],x [m]\n", [], '"blinks" is not a known unit.*--no-units'),
        ("v,t,x\n", ["m/s,blinks,m"], 'column "t".*"blinks" is not a known unit'),
        ("v,t,x\n", ["m/s,s"], "2 units, but .* 3 columns"),
        ("v,t,x\n", ["w=m"], 'no column "w"'),
        ("v,t,x\n", ["v=J/mol K"], "parentheses"),
        ("v,t,x\n", ["v=m**9**9**9"], "out of place"),
    ],
)
def test_bad_units_name_their_place(read, top, units, message):
    with pytest.raises(InputError, match=message):
        read(top + BODY, units=units)


def test_a_remark_in_parentheses_stays_in_the_name(read):
    assert read("mass (dry),t [s],x [m]\n" + BODY).names == ("mass (dry)", "t")


@pytest.mark.parametrize(
    ("text", "scale", "offset"),
    [("°C", 1, 273.15), ("J/°C", 1, 0), ("°", math.pi / 180, 0), ("g·cm⁻³", 1000, 0)],
)
def test_conversion_to_si(text, scale, offset):
    unit = to_unit(text, "")
    assert (unit.scale, unit.offset) == pytest.approx((scale, offset))


def test_the_common_units_are_what_pint_says():
    registry = pint.UnitRegistry()
    assert {name: to_unit(registry.Unit(name), "") for name in COMMON_UNITS} == COMMON_UNITS


@settings(derandomize=True, database=None, deadline=None, max_examples=300)
@given(st.lists(st.sampled_from([*"ms/*^()-02. %", "kg", "°C", "**", "²", "1e9", "dB"])))
def test_any_text_is_a_sound_unit_or_none(pieces):
    unit = unit_or_none("".join(pieces))
    assert unit is None or 0 < unit.scale < math.inf
