"""volib's public calls beside other libraries, in turns, on the same inputs."""

import json
import os
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyfeng
import QuantLib as ql
from scipy import linalg
from stochvolmodels import VariableType
from stochvolmodels.pricers.heston_pricer import heston_chain_pricer

import volib
from volib import black, montecarlo, pde, smile, transform

HEADINGS = (
    "Job",
    "Peer",
    "volib (ms)",
    "Peer (ms)",
    "Ratio",
    "Target",
    "volib's error",
    "Peer's error",
)
V0, KAPPA, THETA, SIGMA, RHO = 0.04, 1.15, 0.04, 0.39, -0.64
HESTON = volib.Heston(V0, KAPPA, THETA, SIGMA, RHO)
TODAY = ql.Date(5, 7, 2002)


class Race(NamedTuple):
    """Two calls that do one job, and how to measure the error of what they return."""

    job: str
    peer: str
    target: float
    ours: Callable[[], Any]
    theirs: Callable[[], Any]
    error: Callable[[Any], str]


def _relative(exact: Any) -> Callable[[Any], str]:
    return lambda found: "" if found is None else f"{np.abs(found / exact - 1).max():.0e}"


def simulation() -> Iterator[Race]:
    """Daily realized variance. The error is of the mean, and is sampling noise."""
    swap = volib.VarianceSwap(1.0, observations=252)
    error = _relative(transform.price(swap, HESTON))
    peer = pyfeng.HestonMcAndersen2008(
        V0, SIGMA, RHO, KAPPA, THETA, n_path=50_000, dt=1 / 252, rn_seed=1, antithetic=False
    )

    def ours(threads: int = 1) -> float:
        with ThreadPoolExecutor(threads) as pool:
            return montecarlo.price(
                swap, HESTON, paths=50_000, seed=1, executor=pool, control=False
            ).value

    job = "Daily variance, 50,000 paths"
    yield Race(job, "PyFENG", 5, ours, lambda: peer.return_var_realized(1.0).mean(), error)
    yield Race("The same on two threads", "volib on one", 1.7, lambda: ours(2), ours, error)


def variance_calls() -> Iterator[Race]:
    """The reference is volib's FFT at 65,536 points, a separate algorithm."""
    grid = transform.fft(1.0, HESTON, max_strike=0.256, points=2**16, damping=32)
    chosen = 64 * np.arange(20, 81, 3)
    strikes, one, kinds = grid.strikes[chosen], np.ones(1), np.full(21, "C")
    yield Race(
        "21 variance calls",
        "stochvolmodels",
        20,
        lambda: transform.price(volib.VarianceOption(1.0, strikes), HESTON),
        lambda: heston_chain_pricer(
            V0, THETA, KAPPA, SIGMA, RHO, one, one, (strikes,), (kinds,), one, VariableType.Q_VAR
        )[0],
        _relative(grid.prices[chosen]),
    )


def _curve(days: list[int], rates: list[float]) -> Any:
    dates = [TODAY, *(TODAY + day for day in days)]
    return ql.YieldTermStructureHandle(ql.ZeroCurve(dates, [rates[0], *rates], ql.Actual365Fixed()))


def _heston(curve: Any, spot: float, *parameters: float) -> Any:
    quote = ql.QuoteHandle(ql.SimpleQuote(spot))
    return ql.HestonModel(ql.HestonProcess(curve, _curve([9999], [0.0]), quote, *parameters))


def european_options() -> Iterator[Race]:
    """The reference is QuantLib's adaptive engine. Its option objects are built beforehand."""
    model = _heston(_curve([9999], [0.0]), 100.0, V0, KAPPA, THETA, SIGMA, RHO)
    strikes, expiry = np.linspace(60, 160, 100), ql.EuropeanExercise(TODAY + 365)
    options = [ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Call, k), expiry) for k in strikes]

    def prices(engine: Any) -> Any:
        for option in options:
            option.setPricingEngine(engine)
        return np.array([option.NPV() for option in options])

    engine = ql.AnalyticHestonEngine(model, 32)
    yield Race(
        "100 European options",
        "QuantLib",
        3,
        lambda: transform.price(volib.EuropeanOption(1.0, strikes), HESTON),
        lambda: prices(engine),
        _relative(prices(ql.AnalyticHestonEngine(model, 1e-14, 10**6))),
    )


def implied_volatilities() -> Iterator[Race]:
    """Calls within three standard deviations of the money."""
    random = np.random.default_rng(1)
    volatilities = random.uniform(0.1, 0.6, 100_000)
    strikes = 100 * np.exp(volatilities * random.uniform(-3, 3, volatilities.size))
    prices, peer = black.price(100.0, strikes, 1.0, volatilities), pyfeng.Bsm(0.2)
    yield Race(
        "100,000 implied volatilities",
        "PyFENG",
        2,
        lambda: black.implied_volatility(prices, 100.0, strikes, 1.0),
        lambda: peer.impvol(prices, strikes, 100.0, 1.0),
        _relative(volatilities),
    )


def _surface() -> tuple[str, dict[str, Any]]:
    path = Path(os.environ.get("VOLIB_MARKET_DATA", ""), "dax_2002-07-05_implied_vols.json")
    if path.exists():
        return "DAX", json.loads(path.read_text())
    days, strikes = [14, 42, 77, 168, 259, 343, 525, 700], np.linspace(76, 125, 13)
    model = volib.Bates(0.1, 3, 0.06, 0.9, -0.6, 0.5, -0.1, 0.1)
    quotes = np.transpose([smile.from_model(model, day / 365)(strikes) for day in days])
    return "synthetic", {
        "spot": 100.0,
        "days": days,
        "zero_rates": [0.0] * 8,
        "strikes": strikes,
        "vols": quotes,
    }


def calibration() -> Iterator[Race]:
    """The error is the sum of squared residuals, in volatility points."""
    name, data = _surface()
    start, spot, strikes = (
        (0.1, 1.0, 0.1, 0.5, -0.5),
        data["spot"],
        np.array(data["strikes"], float),
    )
    weeks = [(day + 3) // 7 for day in data["days"]]
    curve, times = (
        _curve([*data["days"], 9999], [*data["zero_rates"], data["zero_rates"][-1]]),
        7 * np.array(weeks) / 365,
    )
    rates = [curve.zeroRate(t, ql.Continuous).rate() for t in times]
    helpers = [
        ql.HestonModelHelper(
            ql.Period(week, ql.Weeks), ql.NullCalendar(), spot, strike,
            ql.QuoteHandle(ql.SimpleQuote(volatility)), curve, _curve([9999], [0.0]),
            ql.BlackCalibrationHelper.ImpliedVolError,
        )
        for strike, row in zip(strikes, data["vols"], strict=True)
        for week, volatility in zip(weeks, row, strict=True)
    ]  # fmt: skip

    def theirs() -> Any:
        model = _heston(curve, spot, *start)
        engine = ql.AnalyticHestonEngine(model, 64)
        for helper in helpers:
            helper.setPricingEngine(engine)
        model.calibrate(helpers, ql.LevenbergMarquardt(), ql.EndCriteria(400, 40, 1e-8, 1e-8, 1e-8))
        return np.array([helper.calibrationError() for helper in helpers])

    def ours() -> Any:
        return volib.calibrate(
            volib.Heston(*start), times, strikes[:, None], data["vols"], spot, rates
        ).residuals

    yield Race(
        f"Heston fit, 104 {name} quotes",
        "QuantLib",
        3,
        ours,
        theirs,
        lambda r: f"{1e4 * (r**2).sum():.2f}",
    )


def finite_differences() -> Iterator[Race]:
    """The peer only does the linear solves, so it has no error to show."""
    swap, grid = volib.VolatilitySwap(1.0), pde.Grid(400, 400, 2000)
    bands, values = np.outer([-1.0, 3.0, -1.0], np.ones(400)), np.ones((400, 400))

    def theirs() -> None:
        for _ in range(2000):
            linalg.solve_banded((1, 1), bands, values)

    error = _relative(transform.price(swap, HESTON))
    yield Race(
        "PDE, 400 × 400 × 2,000",
        "SciPy `solve_banded`",
        8,
        lambda: pde.price(swap, HESTON, grid=grid),
        theirs,
        error,
    )


def _best(calls: tuple[Callable[[], Any], ...]) -> Any:
    """Run the calls in turns, at least five times and for five seconds, and keep the best."""
    times: list[list[float]] = []
    while len(times) < 5 or np.sum(times) < 5:
        times.append([])
        for call in calls:
            start = time.perf_counter()
            call()
            times[-1].append(time.perf_counter() - start)
    return np.min(times, axis=0)


def rows() -> Iterator[list[str]]:
    """Run each race, after one warm-up that also gives the errors."""
    ql.Settings.instance().evaluationDate = TODAY
    for races in (
        simulation,
        variance_calls,
        european_options,
        implied_volatilities,
        calibration,
        finite_differences,
    ):
        for race in races():
            errors = race.error(race.ours()), race.error(race.theirs())
            ours, theirs = 1000 * _best((race.ours, race.theirs))
            times = (f"{t:,.0f}" if t > 20 else f"{t:.2f}" for t in (ours, theirs))
            yield [race.job, race.peer, *times, f"{theirs / ours:.1f}", f"{race.target:g}", *errors]
