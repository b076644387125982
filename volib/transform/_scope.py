"""What the transform method can price."""

from volib import contracts
from volib.models import Model


def _needs(contract: contracts.Contract) -> tuple[str, str] | None:
    """Return the model's method that the contract needs, and what to call it in a message."""
    if isinstance(contract, contracts.RealizedSwap | contracts.RealizedOption):
        linear = isinstance(contract, contracts.VarianceSwap) and contract.cap is None
        if contract.observations is not None:
            return ("mean_squared_returns", "formula for discrete sampling") if linear else None
        if not linear:
            return "log_laplace", "Laplace transform of realized variance"
        return "mean_variation", "formula for the mean variance"
    if isinstance(contract, contracts.ForwardVarianceSwap):
        return "mean_variation", "formula for the mean variance"
    if isinstance(contract, contracts.EuropeanOption):
        return "log_moment", "characteristic function"
    if isinstance(contract, contracts.VixFuture | contracts.VixOption):
        return "vix_coefficients", "formula for the VIX"
    return None


def obstacle(contract: contracts.Contract, model: Model) -> str | None:
    """Return why the pair cannot be priced, or None."""
    needs = _needs(contract)
    if needs is None:
        if getattr(contract, "observations", None) is not None:
            return "with discrete observations, only an uncapped VarianceSwap has a formula"
        return "there is no transform for its payoff"
    return None if model.offers(needs[0]) else f"the model has no {needs[1]}"
