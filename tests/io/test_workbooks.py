import pandas as pd
import pytest
import xlsxwriter

MONTHS = pd.date_range("2021-01-01", periods=24, freq="MS")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "book.xlsx"


def test_merged_ids_and_years_beside_the_rows(read, path):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        sheet.merge_range(0, 0, 0, 3, "Sales by shop")
        sheet.write_row(1, 0, ["Shop", "Year", "Month", "Sales"])
        for block, shop in enumerate([101, 102]):
            top = 2 + 24 * block
            sheet.merge_range(top, 0, top + 23, 0, shop)
            for row, month in enumerate(MONTHS, top):
                if month.month == 1:
                    sheet.merge_range(row, 1, row + 11, 1, month.year)
                sheet.write_row(row, 2, [f"{month:%b}", row])
    panel = read(path)
    assert (list(panel.ids), list(panel.values)) == (["101", "102"], list(range(2, 50)))
    assert list(panel.to_frame()["ds"]) == [*MONTHS, *MONTHS]


def test_years_merged_above_their_months(read, path):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        sheet.merge_range(0, 0, 1, 0, "Shop")
        sheet.merge_range(0, 1, 0, 12, 2021)
        sheet.merge_range(0, 13, 0, 24, 2022)
        sheet.write_row(1, 1, MONTHS.strftime("%b"))
        sheet.write_row(2, 0, ["a", *range(24)])
        sheet.write_row(3, 0, ["b", *range(24)])
    assert list(read(path).to_frame()["ds"]) == [*MONTHS, *MONTHS]


def test_groups_merged_above_their_columns(read, path):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        sheet.merge_range(0, 1, 0, 2, "north")
        sheet.merge_range(0, 3, 0, 4, "south")
        sheet.write_row(1, 0, ["Month", "pears", "plums", "pears", "plums"])
        for row, month in enumerate(MONTHS, 2):
            sheet.write_row(row, 0, [f"{month:%Y-%m}", 1, 2, 3, 4])
    assert list(read(path).ids) == ["north/pears", "north/plums", "south/pears", "south/plums"]


def test_a_hidden_sheet_is_read_only_by_name(read, path):
    with xlsxwriter.Workbook(path) as book:
        sheets = [book.add_worksheet(name) for name in ("old", "older", "Sales")]
        for number, sheet in enumerate(sheets):
            sheet.write_column(0, 0, ["y", number, number, number])
        sheets[2].activate()
        sheets[0].hide()
        sheets[1].very_hidden()
    assert (read(path).values[0], read(path, sheet="old").values[0]) == (2, 0)


@pytest.mark.parametrize(("from_1904", "epoch"), [(True, "1904-01-01"), (False, "1899-12-30")])
def test_dates_that_lost_their_format(read, path, from_1904, epoch):
    serials = list((MONTHS - pd.Timestamp(epoch)).days)
    with xlsxwriter.Workbook(path, {"date_1904": from_1904}) as book:
        down, across = book.add_worksheet(), book.add_worksheet()
        down.write_column(0, 0, ["Date", *serials])
        down.write_column(0, 1, ["Sales", *range(24)])
        across.write_row(0, 0, ["Shop", *serials])
        across.write_row(1, 0, ["a", *range(24)])
    for sheet in (1, 2):
        assert list(read(path, sheet=sheet).to_frame()["ds"]) == list(MONTHS)


def test_a_label_typed_once_holds_for_the_rows_below(read, saved, path):
    rows = [["region", "fruit", "2024-01", "2024-02"]]
    rows += [
        [region, fruit, 1, 2] for region, fruit in zip(["n", "", "s", ""], "abab", strict=True)
    ]
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate(rows):
            sheet.write_row(number, 0, row)
    for source in (path, saved("".join(",".join(map(str, row)) + "\n" for row in rows))):
        assert list(read(source, warns="repeat the label").ids) == ["n/a", "n/b", "s/a", "s/b"]
