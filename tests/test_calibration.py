import json
import os
from pathlib import Path

import numpy as np
import pytest

import volib
from volib import smile

START = (0.1, 1, 0.1, 0.5, -0.5)


@pytest.mark.parametrize(
    ("truth", "start"),
    [
        (volib.Heston(0.03, 2, 0.05, 0.7, -0.7), volib.Heston(*START)),
        (volib.Heston(0.03, 2, 0.05, 0.7, -0.7), volib.Heston(0.002, 0.1, 0.002, 0.05, 0.5)),
        (
            volib.Bates(0.03, 2, 0.04, 0.4, -0.6, 0.4, -0.15, 0.1),
            volib.Bates(*START, 0.2, -0.1, 0.2),
        ),
        (
            volib.TemperedStable(0.3, 0.2, 20, 7, 1.1, 0.9),
            volib.TemperedStable(0.2, 0.2, 10, 10, 1, 1),
        ),
    ],
)
def test_recovers_the_model_behind_the_quotes(truth, start):
    market, times = volib.Market(50, 0.04, 0.01), np.array([[0.05], [0.25], [1], [3]])
    strikes = 50 * np.exp(np.sqrt(times) * np.linspace(-0.5, 0.3, 9))
    quotes = [smile.from_model(truth, t, market)(k) for (t,), k in zip(times, strikes, strict=True)]
    fit = volib.calibrate(start, times, strikes, quotes, 50, 0.04, 0.01)
    assert fit.residuals.shape == (4, 9)
    assert np.abs(fit.residuals).max() < 1e-5
    assert list(vars(fit.model).values())[:5] == pytest.approx(
        list(vars(truth).values())[:5], rel=1e-2
    )


@pytest.mark.skipif("VOLIB_MARKET_DATA" not in os.environ, reason="VOLIB_MARKET_DATA is not set")
def test_dax_surface_matches_quantlib():
    data = json.loads(
        Path(os.environ["VOLIB_MARKET_DATA"], "dax_2002-07-05_implied_vols.json").read_text()
    )
    days = (np.array(data["days"]) + 3) // 7 * 7
    rates, strikes = (
        np.interp(days, data["days"], data["zero_rates"]),
        np.array(data["strikes"])[:, None],
    )
    fit = volib.calibrate(
        volib.Heston(*START), days / 365, strikes, data["vols"], data["spot"], rates
    )
    assert 1e4 * (fit.residuals**2).sum() == pytest.approx(177.2, abs=0.05)
