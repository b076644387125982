"""Vendors' files, read in place, against the results that come with them."""

import dataclasses
import json
import os
from datetime import datetime, timedelta
from functools import cache
from pathlib import Path

import pytest

from tests.marketdata.samples import codes
from volib import realized
from volib.marketdata import fit_surface, read_chain, read_prices, vix

FOLDER = Path(os.environ.get("VOLIB_MARKET_DATA", ""))
pytestmark = pytest.mark.skipif(
    not os.environ.get("VOLIB_MARKET_DATA"),
    reason="VOLIB_MARKET_DATA does not name the folder of real market files",
)

WITH_INDEX = [
    "cboe_2011-01-24_spx.csv",
    "cboe_2020-03-20_spx.dat",
    "cboe_2022-04-01_spx.xlsx",
    "cboe_2023-09-14_spx.csv",
    "cboe_2026-03-13_spx_near_money_only.csv",
    "optionmetrics_2020-12-01_spx.csv",
    "optionsdx_2016-04-01_04_aapl.txt",
    "yfinance_2025-10-06_aapl.csv",
]
WITHOUT_INDEX = [
    "barchart_2021-06-14_spx.csv",
    "cboe_2023-12-08_spx_russian_title.csv",
    "option-chain-ED-NIFTY-30-May-2024.csv",
]
NEED_A_DATE = {"optionsdx_2016-04-01_04_aapl.txt", "option-chain-ED-NIFTY-30-May-2024.csv"}


@cache
def expected():
    return json.loads((FOLDER / "expected.json").read_text(encoding="utf-8"))


@cache
def load(name):
    """Return the chain as read with the least help, its rate, and its entry."""
    entry = expected()["files"][f"chains/{name}"]
    at = entry["quote_time"][:10] if name in NEED_A_DATE else None
    chain = read_chain(FOLDER / "chains" / name, at=at)
    return chain, entry["expected"]["terms"][0]["rate"], entry


def at_the_stated_time(name):
    chain, rate, entry = load(name)
    at = datetime.fromisoformat(entry["quote_time"])
    return dataclasses.replace(chain, at=at), rate, entry["expected"]


def assert_terms(index, terms):
    for got, term in zip(index.terms, terms, strict=True):
        assert (got.minutes, got.k0) == (term["minutes"], term["K0"])
        assert (got.puts, got.calls) == (term["n_puts"], term["n_calls"])
        assert got.forward == pytest.approx(term["F"], abs=1e-7)
        assert got.variance == pytest.approx(term["sigma2"], rel=1e-12)


@pytest.mark.parametrize("edition", ["2019", "2022+"])
def test_white_paper(edition):
    example = expected()["WHITE_PAPER_EXAMPLES"][edition]
    terms = near, far = example["computed"]["near"], example["computed"]["next"]
    at = datetime(2019, 1, 7, 9, 46)
    expiries = [at + timedelta(minutes=term["minutes"]) for term in terms]
    chain = read_chain(*(FOLDER / name for name in example["files"]), at=at, expiry=expiries)
    index = vix(chain, lambda years: (near if years < 30 / 365 else far)["rate"])
    assert_terms(index, terms)
    assert round(index.points, 6) == example["published"]["VIX"]


def test_white_paper_of_2009():
    assert round(vix(read_chain(FOLDER / "whitepaper/cboe2009.csv"), 0.0038).points, 3) == 61.218


@pytest.mark.parametrize("name", WITH_INDEX)
def test_index(name):
    chain, rate, entry = load(name)
    assert vix(chain, rate).points == pytest.approx(entry["expected"]["index_30d"], abs=0.03)
    chain, rate, values = at_the_stated_time(name)
    index = vix(chain, rate)
    assert_terms(index, values["terms"])
    assert index.points == pytest.approx(values["index_30d"], rel=1e-12)


@pytest.mark.parametrize("name", WITHOUT_INDEX)
def test_chains_without_an_index(name):
    chain, rate, entry = load(name)
    with pytest.raises(ValueError, match="do not bracket 30 days"):
        vix(chain, rate)
    (term,) = entry["expected"]["terms"]
    last = fit_surface(chain, rate).expiries[-1]
    assert (last.root, str(last.expiry)) == (term["root"], term["expiry"])
    assert 100 * last.cboe_volatility == pytest.approx(term["vol"], rel=1e-12)


def test_calls_alone_are_refused():
    with pytest.raises(ValueError, match="no puts"):
        read_chain(FOLDER / "chains/yfinance_2026-03-13_spx_calls_only.csv")


def test_the_two_traps():
    assert "narrow-strikes" in codes(vix(*load("cboe_2026-03-13_spx_near_money_only.csv")[:2]))
    assert "stale-wing" in codes(fit_surface(*load("barchart_2021-06-14_spx.csv")[:2]))
    assert not vix(*load("cboe_2023-09-14_spx.csv")[:2]).warnings


def test_smiles_of_a_full_chain_agree_with_the_quotes_and_the_cboe_formula():
    expiries = fit_surface(*load("optionmetrics_2020-12-01_spx.csv")[:2]).expiries
    assert len(expiries) == 3
    for expiry in expiries:
        fitted = expiry.smile(expiry.strikes)
        inside = (expiry.bid_volatilities <= fitted) & (fitted <= expiry.ask_volatilities)
        assert inside.mean() > 0.95
        assert expiry.variance_swap_volatility == pytest.approx(expiry.cboe_volatility, abs=0.001)


@pytest.mark.parametrize(
    ("name", "column"),
    [
        ("fred_dots_sp500.csv", None),
        ("investing_dayfirst_spx.csv", None),
        ("investing_weekly_spx.csv", None),
        ("nasdaq_aapl.csv", None),
        ("stoxx_sx5e.txt", "SX5E"),
        ("yahoo_spy.csv", None),
        ("yfinance_multirow_qqq.csv", None),
    ],
)
def test_prices(name, column):
    values = expected()["files"][f"prices/{name}"]["expected"]
    history = read_prices(FOLDER / "prices" / name, column=column)
    assert len(history.prices) - 1 == values["n_returns"]
    variance = realized.variance(history.prices, history.periods_per_year)
    assert variance == pytest.approx(values["realised_variance"], abs=1e-12)
