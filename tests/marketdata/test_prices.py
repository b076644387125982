"""Every layout of one synthetic price history gives back its prices."""

import pandas as pd
import pytest

from tests.marketdata.samples import PRICES, SAVINGS, codes, price_rows, text, workbook
from volib.marketdata import read_prices


def assert_is(history, prices=PRICES):
    assert history.prices.to_dict() == prices.to_dict()
    assert history.prices.index.is_monotonic_increasing
    assert history.periods_per_year == 252


@pytest.mark.parametrize("saving", SAVINGS)
def test_ways_of_saving(save, saving):
    history = read_prices(save(SAVINGS[saving](price_rows())))
    assert_is(history)
    assert history.prices.name.lower() == "close"


def test_series_and_frames():
    assert_is(read_prices(PRICES))
    assert_is(read_prices(PRICES.tz_localize("Asia/Tokyo").to_frame("Close")))
    assert_is(read_prices(PRICES.rename("Close").rename_axis("Date").reset_index()))


@pytest.mark.parametrize("as_file", [False, True])
def test_several_tickers_under_a_multi_row_header(save, as_file):
    columns = {("Close", "AAA"): 2 * PRICES, ("Close", "BBB"): PRICES, ("Open", "BBB"): PRICES + 1}
    frame = pd.DataFrame(columns).rename_axis(index="Date", columns=["Price", "Ticker"])
    source = save(frame.to_csv()) if as_file else frame
    with pytest.raises(ValueError, match=r"'Close AAA'.*'Close BBB'.*--column"):
        read_prices(source)
    assert_is(read_prices(source, column="BBB"))


def test_several_tickers_one_below_the_other():
    frame = pd.concat({"AAA": 2 * PRICES, "BBB": PRICES}, names=["Symbol", "Date"])
    with pytest.raises(ValueError, match="--ticker"):
        read_prices(frame)
    assert_is(read_prices(frame, ticker="bbb"))


@pytest.mark.parametrize("mark", ["", ".", "null", "#N/A"])
def test_holidays(save, mark):
    cells = PRICES.astype(object).mask(PRICES.index == "2024-01-15", mark)
    history = read_prices(save(cells.rename("SERIES").to_csv(index_label="DATE")))
    assert_is(history, PRICES.drop("2024-01-15"))
    assert codes(history) == ["missing-prices"]


def test_columns_by_name_or_number_and_a_range_of_dates(save):
    path = save(text(price_rows(), number=repr))
    for column in "adj close", 4:
        history = read_prices(path, column=column, start="2024-01-10", end="2024-02-09")
        assert_is(history, PRICES["2024-01-10":"2024-02-09"] / 2)


def test_the_adjusted_close_is_a_last_resort():
    assert codes(read_prices(PRICES.rename("Adj Close"))) == ["adjusted-close"]


@pytest.mark.parametrize(("spacing", "periods"), [("D", 365), ("W", 52), ("ME", 12), ("QE", 4)])
def test_annualisation_follows_the_dates(spacing, periods):
    history = read_prices(PRICES.set_axis(pd.date_range("2010-01-01", periods=60, freq=spacing)))
    assert history.periods_per_year == periods
    assert codes(history) == ["annualisation"]


def test_an_odd_spacing_needs_the_annualisation():
    prices = PRICES.set_axis(pd.date_range("2010-01-01", periods=60, freq="20D"))
    with pytest.raises(ValueError, match="--periods-per-year"):
        read_prices(prices)
    assert read_prices(prices, periods_per_year=18).periods_per_year == 18


def test_intraday_prices_give_the_last_of_each_day():
    history = read_prices(pd.concat([PRICES.shift(16, "h"), 2 * PRICES.shift(10, "h")]))
    assert_is(history)
    assert codes(history) == ["intraday"]


def test_gaps_and_splits_are_reported():
    assert codes(read_prices(PRICES.drop(PRICES.index[20:40]))) == ["gaps"]
    assert codes(read_prices(PRICES.mask(PRICES.index > "2024-02", PRICES / 2))) == ["large-return"]


def test_ambiguous_dates_need_the_order(save):
    path = save("Date,Close\n01/02/2024,10\n01/03/2024,11\n01/04/2024,12\n")
    with pytest.raises(ValueError, match=r"'01/02/2024' is ambiguous.*--day-first"):
        read_prices(path)
    assert read_prices(path, day_first=True).periods_per_year == 12
    assert read_prices(path, day_first=False).periods_per_year == 252


def test_dotted_dates_have_the_day_first_unless_told(save):
    path = save("Date,Close\n01.02.2024,10\n01.03.2024,11\n01.04.2024,12\n")
    assert read_prices(path, start="01.02.2024").periods_per_year == 12
    assert read_prices(path, day_first=False).periods_per_year == 252


@pytest.mark.parametrize("form", ["%y/%m/%d", "%y.%m.%d", "%y-%m-%d"])
def test_a_short_year_in_front_is_refused(save, form):
    with pytest.raises(ValueError, match="seem to have the year first"):
        read_prices(save(text(price_rows(), day=form)))


def test_unix_milliseconds_that_look_like_a_stamp(save):
    prices = PRICES.set_axis(pd.bdate_range("1976-04-01", periods=60))
    rows = ([int(day.timestamp() * 1000), price] for day, price in prices.items())
    content = text([["Date", "Close"], *rows])
    assert "199411200000" in content
    assert_is(read_prices(save(content)), prices)


def test_an_ambiguous_mark_needs_the_decimal(save):
    path = save("Date;Close\n2024-01-02;998\n2024-01-03;1.002\n")
    with pytest.raises(ValueError, match=r"'1.002' is ambiguous.*--decimal"):
        read_prices(path)
    assert read_prices(path, decimal=",").prices.tolist() == [998, 1002]
    assert read_prices(path, decimal=".").prices.tolist() == [998, 1.002]


def test_two_sheets_of_data_need_a_choice(save):
    path = save(workbook(short=price_rows()[:9], full=price_rows()))
    with pytest.raises(ValueError, match="'short', 'full' with --sheet"):
        read_prices(path)
    assert_is(read_prices(path, sheet="full"))


def test_an_encoding_can_be_given(save):
    path = save(PRICES.rename("Τιμή").to_csv().encode("cp1253"))
    assert read_prices(path, encoding="cp1253").prices.name == "Τιμή"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("2024-01-16,1,0,1", "line 12, 'Close': a price must be above 0"),
        ("2024-01-16,1,1e20,1", "line 12, 'Close': 1e.20 and the price before it differ"),
        ("2024-01-16,1,12O.5,1", "line 12, 'Close': '12O.5' is not a number"),
        ("2024-01-16,1,1,000.5,1", "line 12 has 5 cells"),
        ("2024-01-36,1,1000.5,1", "line 12, 'Date': '2024-01-36' is not a date"),
        ("2024-01-15,1,1000.5,1", "lines 11 and 12 give different prices"),
        ('2024-01-16,1,"1000.5,1', "line 12 has an unclosed quote"),
    ],
)
def test_a_bad_line_is_named(save, line, message):
    lines = text(price_rows()).splitlines()
    lines[11] = line
    with pytest.raises(ValueError, match=message):
        read_prices(save("\n".join(lines)))


@pytest.mark.parametrize(
    ("source", "arguments", "message"),
    [
        (PRICES, {"start": "2024-03-01", "end": "2024-02-01"}, "--start must not be after"),
        (PRICES, {"start": "2030-01-01"}, "prices on two dates"),
        (PRICES, {"column": "Last"}, "there is no column 'Last'"),
        (PRICES, {"periods_per_year": 0}, "periods_per_year"),
        (PRICES, {"periods_per_year": 8760}, "at most 366"),
        (PRICES.rename("Volume"), {}, "no column for the closing price"),
        (pd.DataFrame({"a": PRICES, "b": PRICES}), {}, "several columns"),
        ([1.0, 2.0], {}, "a path or a DataFrame"),
    ],
)
def test_bad_arguments(source, arguments, message):
    with pytest.raises(ValueError, match=message):
        read_prices(source, **arguments)
