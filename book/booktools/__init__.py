"""Tables, figures and verdicts for the chapters, in forms that nbval can compare."""

from booktools.figures import figure
from booktools.ledger import Ledger
from booktools.tables import table

__all__ = ["Ledger", "figure", "table"]
