"""What a strip of options can price."""

from volib import contracts
from volib.models import Model

_SWAPS = (
    contracts.RealizedSwap,
    contracts.RangeSwap,
    contracts.GammaSwap,
    contracts.ForwardVarianceSwap,
)


def obstacle(contract: contracts.Contract, model: Model | None) -> str | None:
    """Return why the contract cannot be priced or, given a model, why not at that model's price."""
    if not isinstance(contract, _SWAPS):
        return "no strip of European options replicates it"
    if getattr(contract, "cap", None) is not None:
        return "its cap is an option on variance, which a smile does not determine"
    if getattr(contract, "observations", None) is not None:
        return "a strip replicates continuous sampling only, so observations must be None"
    if model is None:
        return None
    if model.has_jumps or not model.offers("log_moment"):
        return "the model has jumps, or no smile"
    if isinstance(contract, contracts.VolatilitySwap) and not model.has_independent_volatility:
        return "the strip is exact only without correlation"
    return None
