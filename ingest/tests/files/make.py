"""Write the made-up workbooks, Parquet and Feather files that the tests read.

Run in this folder. Needs openpyxl, xlwt, odfpy, pandas, pyarrow and duckdb.
"""

import datetime as dt
import decimal

import duckdb
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import xlwt
from odf import opendocument, table, text
from openpyxl.utils.datetime import CALENDAR_MAC_1904
from pyarrow import feather

DAYS = [dt.date(2024, 1, 15), dt.date(2024, 1, 16)]
SHEETS = {
    "Cover": [["Made-up prices"], ["Version", 2]],
    "Prices": [
        ["Start Date", DAYS[0]],
        [],
        ["Date", "A", "B"],
        [DAYS[1], 2.5, "4"],
        [DAYS[0], 1.5, -3],
    ],
    "Gaps": [["Date", "A"], [DAYS[0], "#N/A"], [DAYS[1], 2.5]],
    "Spoilt": [[], [None, "Date", "A"], [None, DAYS[0], 1.5], [None, DAYS[1], "oops"]],
    "Times": [["Date", "Time", "A"], [DAYS[0], dt.time(9, 30), 1.5]],
}
# Each date is merged over two rows.
MERGED = [
    ["Date", "Ticker", "Close"],
    [DAYS[0], "A", 1.5],
    [None, "B", -3],
    [DAYS[1], "A", 2.5],
    [None, "B", 4],
]


def write_xlsx(path, epoch=None):
    book = openpyxl.Workbook()
    book.remove(book.active)
    if epoch:
        book.epoch = epoch
    for name, rows in SHEETS.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)


def write_xls():
    styles = {
        dt.date: xlwt.easyxf(num_format_str="yyyy-mm-dd"),
        dt.time: xlwt.easyxf(num_format_str="hh:mm"),
    }
    book = xlwt.Workbook()
    for name, rows in SHEETS.items():
        sheet = book.add_sheet(name)
        for r, row in enumerate(rows):
            for c, value in enumerate(row):
                sheet.write(r, c, value, styles.get(type(value), xlwt.XFStyle()))
    book.save("prices.xls")

    book = xlwt.Workbook()
    sheet = book.add_sheet("Text")
    for r in range(100):
        sheet.write(r, 0, "x" * 20_000)
    book.save("repeated_text.xls")


def write_report():
    book = openpyxl.Workbook()
    book.active.title = "Contents"
    for row in [["Sheet", "About", "Series", "Latest"], ["Prices", "Made up", 2, "2/5/2024"]]:
        book.active.append(row)
    for name, rows in [("Prices", SHEETS["Prices"]), ("Merged", MERGED)]:
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    sheet.merge_cells("A2:A3")
    sheet.merge_cells("A4:A5")
    book.save("report.xlsx")


def write_far_corners():
    book = openpyxl.Workbook()
    book.active.cell(1, 1, 1.5)
    book.active.cell(20_000, 1_000, 2.5)
    book.save("far_corners.xlsx")


def ods_cell(value, is_merged):
    if isinstance(value, dt.date):
        rows = 2 if is_merged else 1
        return table.TableCell(valuetype="date", datevalue=value, numberrowsspanned=rows)
    if isinstance(value, dt.time):
        return table.TableCell(valuetype="time", timevalue=value.strftime("PT%HH%MM%SS"))
    if isinstance(value, str):
        cell = table.TableCell(valuetype="string")
        cell.addElement(text.P(text=value))
        return cell
    if value is None:
        return table.CoveredTableCell() if is_merged else table.TableCell()
    return table.TableCell(valuetype="float", value=value)


def write_ods():
    book = opendocument.OpenDocumentSpreadsheet()
    for name, rows in {**SHEETS, "Merged": MERGED}.items():
        sheet = table.Table(name=name)
        for row in rows:
            line = table.TableRow()
            for value in row:
                line.addElement(ods_cell(value, name == "Merged"))
            line.addElement(table.TableCell(numbercolumnsrepeated=16_000))
            sheet.addElement(line)
        sheet.addElement(table.TableRow(numberrowsrepeated=1_000_000))
        book.spreadsheet.addElement(sheet)
    book.save("prices.ods")


def write_arrow(plain, types, zeros):
    texts = plain.set_column(0, "Date", pa.array([str(day) for day in DAYS]))
    pq.write_table(
        texts,
        "delta.parquet",
        use_dictionary=False,
        column_encoding={"Date": "DELTA_BYTE_ARRAY"},
        data_page_version="2.0",
    )
    duckdb.from_arrow(texts).query("t", "COPY t TO 'duckdb.parquet' (PARQUET_VERSION V2)")
    index = pa.array(pd.DatetimeIndex(DAYS).tz_localize("Europe/Berlin"))
    zoned = plain.set_column(0, "Date", index)
    pq.write_table(zoned, "arrow_zone.parquet")
    feather.write_feather(zoned, "zoned.feather", compression="uncompressed")
    feather.write_feather(plain, "lz4.feather", compression="lz4", chunksize=1)
    long = {
        "Date": pa.array([f"{day} 00:00:00" for day in DAYS * 2], pa.string_view()),
        "Ticker": pa.array(["A", "A", "B", "B"]).dictionary_encode(),
        "Close": [1.5, 2.5, -3, 4],
    }
    feather.write_feather(pa.table(long), "zstd.feather", compression="zstd")
    types = types.select(["List", "Name", "Date", "A", "B", "C"])
    feather.write_feather(types, "types.feather", compression="uncompressed")
    feather.write_feather(zeros, "zeros.feather", compression="zstd")
    units = ["D", "B", "W-SUN", "W-FRI", "M", "Q-NOV", "Y-JUN", "h"]
    periods = pd.DataFrame({unit: [pd.Period("2024-01-17", unit)] for unit in units} | {"A": 1.5})
    periods.to_parquet("periods.parquet")
    periods.to_feather("periods.feather")


def write_parquet():
    plain = pa.table({"Date": DAYS, "A": [1.5, 2.5], "B": [-3, 4]})
    for codec in ["none", "snappy", "gzip", "brotli", "zstd", "lz4"]:
        pq.write_table(plain, f"{codec}.parquet", compression=codec, store_schema=False)
    pq.write_table(plain, "checked.parquet", compression="none", write_statistics=False, write_page_checksum=True)
    seconds = pa.array([1_705_273_200, 1_705_359_600], pa.timestamp("s", "Europe/Berlin"))
    pq.write_table(plain.set_column(0, "Date", seconds), "zoned_seconds.parquet")
    types = pa.table(
        {
            "Date": pa.array([dt.datetime(2024, 1, 15), dt.datetime(2024, 1, 16)], "timestamp[ns]"),
            "A": [decimal.Decimal("-1.25"), None],
            "B": pa.array([4_000_000_000, 1], pa.uint32()),
            "C": pa.array([None, 0.5], pa.float32()),
            "Name": ["X", "X"],
            "List": [[1], [2, 3]],
        }
    )
    pq.write_table(
        types,
        "types.parquet",
        row_group_size=1,
        data_page_version="2.0",
        compression="gzip",
    )
    index = pd.DatetimeIndex(DAYS).tz_localize("Asia/Tokyo")
    pd.DataFrame({"A": [1.5, 2.5]}, index=index).to_parquet("zoned.parquet")
    zeros = pa.table({"A": [0.0] * 100_000})
    pq.write_table(zeros, "zeros.parquet", compression="zstd", use_dictionary=False)
    write_arrow(plain, types, zeros)


write_xlsx("prices.xlsx")
write_xlsx("epoch_1904.xlsx", CALENDAR_MAC_1904)
write_xls()
write_report()
write_far_corners()
write_ods()
write_parquet()
