"""Write the made-up workbooks and Parquet files that the tests read.

Run in this folder. Needs openpyxl, xlwt, pandas and pyarrow.
"""

import datetime as dt
import decimal

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import xlwt
from openpyxl.utils.datetime import CALENDAR_MAC_1904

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


def write_parquet():
    table = pa.table({"Date": DAYS, "A": [1.5, 2.5], "B": [-3, 4]})
    for codec in ["none", "snappy", "gzip", "brotli", "zstd", "lz4"]:
        pq.write_table(table, f"{codec}.parquet", compression=codec, store_schema=False)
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


write_xlsx("prices.xlsx")
write_xlsx("epoch_1904.xlsx", CALENDAR_MAC_1904)
write_xls()
write_parquet()
