import itertools

import mpmath
import numpy as np
import pytest

from volib import black


def exact(forward, strike, s, kind):
    with mpmath.workdps(120):
        forward, strike, s, sign = *map(mpmath.mpf, (forward, strike, s)), (kind == "call") * 2 - 1
        d1 = mpmath.log(forward / strike) / s + s / 2
        legs = forward * mpmath.ncdf(sign * d1) - strike * mpmath.ncdf(sign * (d1 - s))
        return float(sign * legs)


WINGS = list(itertools.product([1e-7, 1e-3, 0.0099, 0.0101, 0.2, 1, 4], [0, 1e-3, 0.5, 3, 12, 33]))


@pytest.mark.parametrize("kind", ["call", "put"])
@pytest.mark.parametrize(("s", "deviations"), WINGS)
def test_price_and_inverse_against_120_digits(s, deviations, kind):
    strike = 100 * np.exp(s * deviations * (1 if kind == "call" else -1))
    price = exact(100, strike, s, kind)
    assert black.price(100, strike, 1, s, kind) == pytest.approx(price, rel=2e-11, abs=0)
    assert black.implied_volatility(price, 100, strike, 1, kind) == pytest.approx(
        s, rel=1e-12, abs=0
    )


def test_round_trip_and_parity():
    random = np.random.default_rng(0)
    s = np.exp(random.uniform(-9, 1.8, 30_000))
    strikes = 50 * np.exp(s * random.uniform(0, 30, s.size) * random.random(s.size))
    calls = black.price(50, strikes, 4, s / 2)
    assert black.implied_volatility(calls, 50, strikes, 4) == pytest.approx(s / 2, rel=1e-12, abs=0)
    puts = black.price(50, strikes, 4, s / 2, "put")
    assert puts == pytest.approx(calls + strikes - 50, rel=1e-13, abs=1e-13)


def test_limits():
    assert black.price(100, [0, 90, 100, 110], 1, 0).tolist() == [100, 10, 0, 0]
    assert black.price(100, [100, 1e6], 1, 200) == pytest.approx(100)
    assert black.price(100, 1e30, 1, 1.9) == pytest.approx(
        exact(100, 1e30, 1.9, "call"), rel=1e-10, abs=0
    )
    assert black.implied_volatility([10, 0], 100, [90, 110], 1).tolist() == [0, 0]
    assert black.implied_volatility([], 100, [], 1).shape == (0,)


@pytest.mark.parametrize(
    ("price", "message"), [(9.9, "too low"), (100, "too high"), (np.nan, "finite"), ("1", "number")]
)
def test_impossible_prices_are_told_apart(price, message):
    with pytest.raises(ValueError, match=message):
        black.implied_volatility(price, 100, 90, 1)


@pytest.mark.parametrize("kind", ["call", "put"])
def test_greeks_are_derivatives(kind):
    def price(df=0.0, dt=0.0, ds=0.0):
        return black.price(100 + df, 110, 2 + dt, 0.3 + ds, kind)

    greeks, h = black.greeks(100, 110, 2, 0.3, kind), 1e-4
    assert greeks.delta == pytest.approx((price(df=h) - price(df=-h)) / (2 * h))
    assert greeks.gamma == pytest.approx((price(df=0.02) - 2 * price() + price(df=-0.02)) / 4e-4)
    assert greeks.vega == pytest.approx((price(ds=h) - price(ds=-h)) / (2 * h))
    assert greeks.theta == pytest.approx((price(dt=-h) - price(dt=h)) / (2 * h))
    assert greeks.variance_vega == pytest.approx(greeks.vega / 0.6)
