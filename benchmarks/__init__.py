"""Timings of volib, run by ``python run.py bench``."""
