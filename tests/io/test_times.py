from datetime import date, datetime

import openpyxl
import pandas as pd
import pytest

import imatlas
from imatlas.io.tables import read_table
from imatlas.io.times import read_times

YEARS = [2000 + (day - date(2000, 1, 1)).days / 365.25 for day in (date(2020, 1, 31), date(2021, 3, 4))]


def times(cells, heading="time"):
    table = read_table(pd.DataFrame({"subject": "a", heading: cells}), ["subject"])
    return read_times(table, heading, range(len(cells)))


@pytest.mark.parametrize(
    "cells",
    [
        ["2020-01-31", "2021-03-04"],
        ["2020/1/31", "2021/3/4"],
        ["2020-01-31T01:00:00+01:00", "2021-03-04T00:00:00.000Z"],
        [20200131, 20210304],
        ["31.01.2020", "04.03.2021"],
        ["01/31/2020 12:00 AM", "3/4/2021 0:00"],
        ["1/31/20", "3/4/21"],
        ["31 Jan 2020", "Thursday, March 4th, 2021"],
        ["31-Jan-20", "04MAR2021"],
        pd.to_datetime(["2020-01-31", "2021-03-04"]),
    ],
)
def test_a_date_is_the_same_in_any_spelling(cells):
    assert times(cells) == (pytest.approx(YEARS, abs=1e-9), "year", ["2020-01-31", "2021-03-04"], True)


def test_a_spreadsheets_dates_are_read_as_cells_or_as_counts(tmp_path):
    book = openpyxl.Workbook()
    for row in ["subject", "time"], ["a", datetime(2020, 1, 31)], ["a", datetime(2021, 3, 4, 18)]:
        book.active.append(row)
    book.save(tmp_path / "t.xlsx")
    found = read_times(read_table(tmp_path / "t.xlsx", ["subject"]), "time", [0, 1])
    assert found.values == pytest.approx([YEARS[0], YEARS[1] + 0.75 / 365.25], abs=1e-9)
    assert times([43861, 44259], "Scan date").values == pytest.approx(YEARS, abs=1e-9)


def test_the_heading_may_give_the_order_of_day_and_month():
    assert times(["04/03/2021"], "date (dd/mm/yyyy)").values == times(["03/04/2021"], "date MM-DD-YYYY").values


@pytest.mark.parametrize(
    ("cells", "heading", "values", "unit"),
    [
        (["0", "1,5"], "time", [0, 1.5], None),
        (["0", "6 months"], "time", [0, 6], "month"),
        (["bl", "m06"], "VISCODE", [0, 6], "month"),
        ([-3, 400], "DaysSinceSurgery", [-3, 400], "day"),
        ([0, 36], "Time (hrs)", [0, 36], "hour"),
        ([70.5, 72], "Age (y)", [70.5, 72], "year"),
    ],
)
def test_numbers_keep_their_unit(cells, heading, values, unit):
    assert times(cells, heading)[:2] == (values, unit)


def test_mixed_units_are_converted_and_rename_nothing():
    with pytest.warns(imatlas.InputWarning, match="converted to years"):
        found = times(["6 months", "2 years"])
    assert found.values == [0.5, 2] and found.names[0] == times(["6 months"]).names[0]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["01/02/2020", "03/04/2021"], "ambiguous"),
        (["15.03.19", "20.04.20"], "ambiguous"),
        (["31/01/2020", "01/31/2021"], "another order than '31/01/2020'"),
        (["25/01/2020", "2021-04-03"], "swapped day and month"),
        (["2020-01-31", "2021-02-30"], "not a date"),
        (["20200131", "20211304"], "not a date"),
        (["2020-01-31", "400"], "not a date"),
        (["31012020", "4032021"], "may be a date or a number"),
        (["200131", "210304"], "may be a date or a number"),
        (["W1", "W2"], "neither a number nor a date"),
        (["0", "n/a"], "blank"),
    ],
)
def test_what_could_be_misread_is_refused(cells, message):
    with pytest.raises(imatlas.InputError, match=message):
        times(cells)
