"""What simulation can price."""

from volib import contracts
from volib.models import Model
from volib.montecarlo._payoffs import sample


def obstacle(contract: contracts.Contract, model: Model) -> str | None:
    """Return why the pair cannot be priced, or None."""
    if not model.offers("increments"):
        return "the model cannot simulate paths"
    if sample.dispatch(type(contract)) is sample.dispatch(object):
        return "it has no payoff on simulated paths"
    vix = isinstance(contract, contracts.VixFuture | contracts.VixOption)
    if vix and not model.offers("vix_coefficients"):
        return "the model has no formula for the VIX"
    return None
