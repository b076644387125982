"""Pricing without a model: a swap costs what the European options that replicate it cost."""

from volib.replication._moneyness import average_implied_variance
from volib.replication._portfolio import Portfolio, portfolio
from volib.replication._swaps import fair_strike, price, synthetic_payoff

__all__ = [
    "Portfolio",
    "average_implied_variance",
    "fair_strike",
    "portfolio",
    "price",
    "synthetic_payoff",
]
