"""Pricing by simulation, with a standard error for every price, and the paths themselves."""

from volib.montecarlo._paths import Paths, simulate
from volib.montecarlo._price import Estimate, fair_strike, price

__all__ = ["Estimate", "Paths", "fair_strike", "price", "simulate"]
