import math

import numpy as np
import pytest
from scipy import integrate, stats

import volib
from volib import black, lognormal

MARKET = volib.Market(rate=0.04)


@pytest.mark.parametrize("swap_accrued", [0, 0.004, 0.01, 0.02])
@pytest.mark.parametrize("strike", [0, 0.05, 0.21])
@pytest.mark.parametrize("kind", ["call", "put"])
@pytest.mark.parametrize("family", [volib.VarianceOption, volib.VolatilityOption])
def test_price_is_the_mean_and_the_hedge_its_derivative(family, kind, strike, swap_accrued):
    option = family(1, strike ** (2 * family.power), kind, elapsed=0.25, accrued=0.01)
    base, discount, s = math.sqrt(swap_accrued), MARKET.discount(0.75), 0.4
    y = stats.lognorm(s, scale=0.08)
    a, b = discount * (base**2 + 2 * base * y.mean() + y.moment(2)), discount * (base + y.mean())

    def quote(da=0.0, db=0.0):
        return lognormal.quote(
            option, MARKET, variance_swap=a + da, volatility_swap=b + db, swap_accrued=swap_accrued
        )

    z = np.linspace(-9, 9, 200_001)
    ys = 0.08 * np.exp(s * z)
    mean = integrate.trapezoid(option.payoff(0.01 + 2 * base * ys + ys**2) * stats.norm.pdf(z), z)
    assert quote().price == pytest.approx(discount * mean, rel=1e-6, abs=1e-14)
    assert quote().variance_swaps == pytest.approx(
        (quote(da=1e-7).price - quote(da=-1e-7).price) / 2e-7, abs=1e-6
    )
    assert quote().volatility_swaps == pytest.approx(
        (quote(db=1e-7).price - quote(db=-1e-7).price) / 2e-7, abs=1e-6
    )


@pytest.mark.parametrize("swap_accrued", [0, 0.01])
@pytest.mark.parametrize("family", [volib.VarianceOption, volib.VolatilityOption])
def test_on_jensens_bound_the_price_is_intrinsic(family, swap_accrued):
    option, discount = (
        family(1, np.array([0.1, 0.2, 0.3]) ** (2 * family.power), accrued=0.01),
        MARKET.discount(1.0),
    )
    quote = lognormal.quote(
        option,
        MARKET,
        variance_swap=0.04 * discount,
        volatility_swap=0.2 * discount,
        swap_accrued=swap_accrued,
    )
    assert quote.price == pytest.approx(discount * option.payoff(0.05 - swap_accrued), abs=1e-13)
    assert np.isfinite([quote.variance_swaps, quote.volatility_swaps]).all()


@pytest.mark.parametrize("beta", [0, 0.1])
def test_vix_option_is_displaced_black(beta):
    discount = MARKET.discount(0.25)
    square = 0.2**2 + (0.2 - beta) ** 2 * math.expm1(0.8**2 * 0.25)
    quote = lognormal.quote_vix(
        volib.VixOption(0.25, 0.24),
        MARKET,
        variance_swap=discount * square,
        future=0.2,
        displacement=beta,
    )
    assert quote.price == pytest.approx(
        discount * black.price(0.2 - beta, 0.24 - beta, 0.25, 0.8), rel=1e-10
    )
