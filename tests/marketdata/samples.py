"""A synthetic chain and a synthetic price history, and the ways in which people save them."""

import csv
import io
from datetime import date, datetime

import numpy as np
import openpyxl
import pandas as pd

import volib
from volib import marketdata

HESTON = volib.Heston(v0=0.04, kappa=1.15, theta=0.04, sigma=0.39, rho=-0.64)
MARKET = volib.Market(spot=4500, rate=0.03, dividend=0.01)
AT = datetime(2025, 1, 15, 16)
NUMBERS = ["strike", "call_bid", "call_ask", "put_bid", "put_ask"]

CHAIN = marketdata.synthetic_chain(HESTON, MARKET, days=[23, 37], tick=0.05)
PRICES = pd.Series(
    (1000 * np.exp(np.random.default_rng(0).normal(0, 0.01, 60).cumsum())).round(2),
    pd.bdate_range("2024-01-02", periods=60),
)


def codes(result):
    return [notice.code for notice in result.warnings]


def options():
    """Yield the expiry, C or P, the strike, the bid and the ask of each option in `CHAIN`."""
    for row in CHAIN.itertuples():
        yield row.expiry.date(), "C", row.strike, row.call_bid, row.call_ask
        yield row.expiry.date(), "P", row.strike, row.put_bid, row.put_ask


def chain_rows():
    header = ["Quote Date", "Expiry", "Type", "Strike", "Bid", "Ask"]
    return [header, *([AT.date(), *option] for option in options())]


def price_rows():
    rows = ([day.date(), price + 1, price, price / 2] for day, price in PRICES.items())
    return [["Date", "Open", "Close", "Adj Close"], *rows]


def text(rows, *, sep=",", number="{:.2f}".format, day="%Y-%m-%d", word=str, **dialect):
    def spell(cell):
        if isinstance(cell, date):
            return day(cell) if callable(day) else cell.strftime(day)
        return number(cell) if isinstance(cell, float) else word(cell)

    stream = io.StringIO()
    writer = csv.writer(stream, delimiter=sep, **{"lineterminator": "\n"} | dialect)
    writer.writerows(map(spell, row) for row in rows)
    return stream.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook(write_only=True)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def _encoded(encoding="utf-8", title=None, **style):
    return lambda rows: text([[title], *rows] if title else rows, **style).encode(encoding)


def _marks(thousands, decimal):
    return lambda value: f"{value:,.2f}".translate({44: thousands, 46: decimal})


def _german(day):
    return f"{day.day}. {['Januar', 'Februar', 'März'][day.month - 1]} {day.year}"


def _with_total(rows):
    total = [sum(row[i] for row in rows[1:]) if isinstance(cell, float) else ""
             for i, cell in enumerate(rows[1])]  # fmt: skip
    return text([*rows, ["Total", *total[1:]]]).encode()


#: Functions from rows to the bytes of a file.
SAVINGS = {
    "plain": _encoded(),
    "byte-order mark": _encoded("utf-8-sig"),
    "UTF-16": _encoded("utf-16", sep="\t"),
    "UTF-16 without a mark": _encoded("utf-16-be"),
    "Western code page": _encoded("cp1252", "Données synthétiques", number="{:.2f} €".format),
    "Cyrillic code page": _encoded("cp1251", "Синтетические данные, не котировки"),
    "Japanese code page": _encoded("cp932", "合成データ", day="%Y年%m月%d日"),
    "Windows line ends": _encoded(lineterminator="\r\n"),
    "old Mac line ends": _encoded(lineterminator="\r"),
    "all quoted": _encoded(quoting=csv.QUOTE_ALL),
    "bars and padding": _encoded(sep="|", number=" {:9.2f} ".format),
    "semicolons and decimal commas": _encoded(sep=";", number=_marks("", ",")),
    "Excel's separator line": _encoded(title="sep=;", sep=";"),
    "quoted decimal commas": _encoded(number=_marks("", ",")),
    "thousands commas": _encoded(number=_marks(",", ".")),
    "thousands points": _encoded(sep=";", number=_marks(".", ",")),
    "thousands spaces": _encoded(sep=";", number=_marks("\u202f", ",")),
    "thousands apostrophes": _encoded(sep=";", number=_marks("'", ".")),
    "dollar signs": _encoded(number="${:,.2f}".format),
    "upper case": _encoded(word=str.upper, day=lambda day: f"{day:%d-%b-%Y}".upper()),
    "lower case": _encoded(word=str.lower),
    "month first": _encoded(day="%m/%d/%Y"),
    "day first": _encoded(day="%d/%m/%y"),
    "dotted dates": _encoded(day="%d.%m.%Y"),
    "compact dates": _encoded(day="%Y%m%d"),
    "compact dates grouped as numbers": _encoded(
        day=lambda day: f"{int(f'{day:%Y%m%d}'):_}".replace("_", "\xa0")
    ),
    "compact stamps": _encoded(day="%Y%m%d0000"),
    "dotted dates, month first": _encoded(day="%m.%d.%Y"),
    "dates in words": _encoded(day="%A, %B %d, %Y"),
    "German months": _encoded("cp1252", day=_german),
    "midnight stamps": _encoded(day="%Y-%m-%dT00:00:00Z"),
    "spreadsheet serials": _encoded(day=lambda day: (day - date(1899, 12, 30)).days),
    "Unix seconds": _encoded(day=lambda day: 86_400 * (day - date(1970, 1, 1)).days),
    "reversed": lambda rows: text([rows[0], *rows[:0:-1]]).encode(),
    "title, blank rows and footer": lambda rows: text(
        [["Synthetic data"], [], *rows[:9], [], *rows[9:], [], ["Source: a model"]]
    ).encode(),
    "total row": _with_total,
    "xlsx": lambda rows: workbook(data=rows),
    "xlsx with a cover sheet": lambda rows: workbook(about=[["Synthetic"]], data=rows),
}
