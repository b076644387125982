"""Tables, figures and verdicts for the chapters, in forms that nbval can compare."""

from booktools.figures import figure
from booktools.ledger import Check, Ledger
from booktools.tables import table

__all__ = ["Check", "Ledger", "figure", "table"]
