import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

import volib
from volib import black, smile, transform

HESTON = volib.Heston(0.04, 1.15, 0.04, 0.39, -0.64)
MARKET = volib.Market(rate=0.05, dividend=0.02)


def near(expected):
    return pytest.approx(expected, rel=1e-8, abs=1e-12)


def test_published_values():
    # Broadie and Jain (2008), Exhibit 2, to more digits; then Fang and Oosterlee (2008).
    model = volib.Heston(0.010201, 6.21, 0.019, 0.31, -0.7)
    assert transform.fair_strike(volib.VolatilitySwap(1), model) == pytest.approx(
        0.13096337, abs=1e-8
    )
    model = volib.Heston(0.0175, 1.5768, 0.0398, 0.5751, -0.5711)
    assert transform.price(volib.EuropeanOption(10, 100), model) == near(22.318945791)


@pytest.mark.parametrize("maturity", [1 / 365, 30])
@pytest.mark.parametrize(
    "model", [volib.BlackScholes(0.2), volib.Heston(0.04, 1e-9, 0.04, 1e-12, 0)]
)
def test_certain_variance(model, maturity):
    strikes = np.array([0, 0.1, 0.1999, 0.2, 0.2001, 3])
    for kind in ("call", "put"):
        for option in (
            volib.VarianceOption(maturity, strikes**2, kind),
            volib.VolatilityOption(maturity, strikes, kind),
        ):
            assert transform.price(option, model) == near(option.payoff(0.04))
        spots = MARKET.forward(maturity) * np.exp(maturity**0.5 * np.array([-2, -0.5, 0, 0.1, 1.5]))
        expected = MARKET.discount(maturity) * black.price(
            MARKET.forward(maturity), spots, maturity, 0.2, kind
        )
        assert transform.price(volib.EuropeanOption(maturity, spots, kind), model, MARKET) == near(
            expected
        )


@pytest.mark.parametrize("maturity", [1 / 52, 2])
def test_jumps_alone_against_chi_squared_sums(maturity):
    """Given n jumps, their squares sum to a noncentral chi-squared variable."""
    model = volib.Bates(0.01, 1, 0.01, 0, 0, 1.5, -0.1, 0.15)
    for option in (
        volib.VarianceOption(maturity, 0.09, "put", accrued=0.02),
        volib.VolatilityOption(maturity, 0.3, "put", accrued=0.02),
    ):
        expected = stats.poisson.pmf(0, 1.5 * maturity) * option.payoff(0.03)
        for n in range(1, 22):
            law = stats.ncx2(n, n * (0.1 / 0.15) ** 2, scale=0.15**2 / maturity)
            part = integrate.fixed_quad(
                lambda x, o=option, f=law.pdf: 2 * x * f(x * x) * o.payoff(0.03 + x * x),
                0,
                0.06**0.5,
                n=40,
            )
            expected += stats.poisson.pmf(n, 1.5 * maturity) * part[0]
        assert transform.price(option, model) == near(expected)


@pytest.mark.parametrize("sigma", [0.2, 1.0])
def test_vix_against_the_chi_squared_density(sigma):
    model, decay = replace(HESTON, sigma=sigma, v0=0.06), math.exp(-1.15 * 0.25)
    scale, share = (
        sigma**2 * (1 - decay) / (4 * 1.15),
        -math.expm1(-1.15 * 30 / 365) / (1.15 * 30 / 365),
    )
    law = stats.ncx2(4 * 1.15 * 0.04 / sigma**2, 0.06 * decay / scale, scale=scale)
    floor = math.sqrt(0.04 * (1 - share))

    def call(strike):
        return integrate.quad(
            lambda x: law.sf((x * x - floor**2) / share), strike, 5, epsabs=1e-12
        )[0]

    assert transform.price(volib.VixFuture(0.25), model, MARKET) == near(floor + call(floor))
    option = volib.VixOption(0.25, [0.15, 0.3])
    assert transform.price(option, model, MARKET) == near(
        MARKET.discount(0.25) * np.array([call(0.15), call(0.3)])
    )


@pytest.mark.parametrize(
    ("swap", "option", "level"),
    [
        (volib.VarianceSwap, volib.VarianceOption, 0.05),
        (volib.VolatilitySwap, volib.VolatilityOption, 0.22),
    ],
)
def test_caps_and_seasoning(swap, option, level):
    terms = {"elapsed": 0.5, "accrued": 0.01}
    put = transform.price(option(2, level, "put", **terms), HESTON, MARKET)
    assert transform.price(swap(2, level, cap=level, **terms), HESTON, MARKET) == near(-put)
    fair = transform.fair_strike(swap(2, cap=level, **terms), HESTON, MARKET)
    assert transform.price(swap(2, fair, cap=level, **terms), HESTON, MARKET) == near(0)
    expired = option(2, level, elapsed=2, accrued=0.09)
    assert transform.price(expired, HESTON, MARKET) == near(expired.payoff(0.09))


def test_seasoned_option_is_a_scaled_new_one():
    seasoned = volib.VarianceOption(2, 0.05, elapsed=1.5, accrued=0.038)
    assert transform.price(seasoned, HESTON) == near(
        transform.price(volib.VarianceOption(0.5, 0.048), HESTON) / 4
    )


@pytest.mark.parametrize(
    "model",
    [
        volib.BlackScholes(0.3),
        HESTON,
        replace(HESTON, kappa=1e-8),
        volib.Bates(0.04, 2, 0.05, 0.4, -0.5, 0.5, -0.1, 0.15),
    ],
)
def test_discrete_sampling_between_one_return_and_many(model):
    # One return: the second moment of the log price, by Cauchy's formula on a small circle.
    z = 0.05 * np.exp(2j * np.pi * (np.arange(16) + 0.5) / 16)
    second = 2 * np.mean(np.exp(model.log_moment(z, 2.0) + 0.06 * z) / z**2).real
    assert transform.fair_strike(volib.VarianceSwap(2, observations=1), model, MARKET) == near(
        second / 2
    )
    many = transform.fair_strike(volib.VarianceSwap(2, observations=10**6), model, MARKET)
    assert many == pytest.approx(transform.fair_strike(volib.VarianceSwap(2), model), rel=1e-6)


@pytest.mark.parametrize("v0", [0.0, 0.09])
def test_greeks_of_the_variance_swap(v0):
    greeks = transform.greeks(volib.VarianceSwap(1, [0.0, 0.04]), replace(HESTON, v0=v0))
    span = -math.expm1(-1.15) / 1.15
    in_kappa = (v0 - 0.04) * (math.exp(-1.15) - span) / 1.15
    expected = {"v0": span, "kappa": in_kappa, "theta": 1 - span, "sigma": 0, "rho": 0}
    assert {name: greek[1] for name, greek in greeks.items()} == pytest.approx(expected, abs=1e-9)


def test_greeks_cover_every_free_parameter():
    levy = volib.TemperedStable(1, 1, 12, 8, 0, 1)
    assert transform.greeks(volib.VarianceSwap(1), levy)["c_plus"] == near(1 / 144)
    double = transform.greeks(
        volib.VolatilitySwap(1), volib.DoubleHeston(0.04, 0.04, 0.04, 2, 2, 0.4, 0.3)
    )
    assert double["sigma1"] < 0 < double["z1"]
    assert "rho" not in double
    vega = transform.greeks(volib.EuropeanOption(1, 110), volib.BlackScholes(0.2))["sigma"]
    assert vega == pytest.approx(black.greeks(100, 110, 1, 0.2).vega, rel=1e-8)


@pytest.mark.parametrize("options", [{}, {"points": 64}, {"rule": "simpson"}, {"damping": 200}])
def test_fft_knows_its_error(options):
    grid = transform.fft(1.0, HESTON, MARKET, max_strike=0.2, **options)
    exact = transform.price(volib.VarianceOption(1.0, grid.strikes), HESTON, MARKET)
    assert (np.abs(grid.prices - exact) <= grid.errors + 1e-12).all()
    assert options or grid.errors.max() < 1e-9


def test_shapes():
    strikes = np.array([[0.0, 90], [100, 110]])
    prices = transform.price(volib.EuropeanOption(1, strikes), HESTON, MARKET)
    assert prices[0, 0] == near(100 * math.exp(-0.02))
    assert prices[1, 1] == near(transform.price(volib.EuropeanOption(1, 110), HESTON, MARKET))
    for option in (volib.EuropeanOption, volib.VarianceOption):
        assert transform.price(option(1, []), HESTON).shape == (0,)


def test_smile_keeps_its_accuracy_far_in_the_wings():
    """Merton's model is a Poisson mixture of Black prices, which are all positive."""
    model, time = volib.Bates(0.04, 1, 0.04, 0, 0, 0.5, -0.1, 0.1), 1 / 52
    strikes, n = np.array([101, 130, 300, 2000]), np.arange(60)[:, None]
    forwards = 100 * np.exp(-0.095 * n - 0.5 * time * math.expm1(-0.095))
    calls = stats.poisson.pmf(n[:, 0], 0.5 * time) @ black.price(
        forwards, strikes, 1, np.sqrt(0.04 * time + 0.01 * n)
    )
    assert calls[-1] < 1e-30
    expected = black.implied_volatility(calls, 100, strikes, time)
    assert smile.from_model(model, time)(strikes) == pytest.approx(expected, rel=1e-9)
