"""Pricing by finite differences in time, variance and accrued variance, under Heston."""

from volib.pde._grid import Grid
from volib.pde._solve import greeks, price, solve
from volib.pde._surface import Surface

__all__ = ["Grid", "Surface", "greeks", "price", "solve"]
