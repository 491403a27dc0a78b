"""From the moments of counts to the moments of relative frequencies, by the delta method."""

from tcellbayes._process.arrays import Array, namespace

# `together[..., i, j]` is 1 where bins i and j are fractions of one total, and 0 otherwise. A bin that was
# not measured is together with none, not even itself, which marginalises it.


def relative_to_totals(mean: Array, cov: Array, together: Array) -> tuple[Array, Array]:
    """r = μ / Σμ and S / (Σμ)², with zeros for the bins that were not measured."""
    measured = together.max(axis=-1)
    scale = measured / ((together * mean[..., None, :]).sum(axis=-1) + (1 - measured))
    return mean * scale, cov * scale[..., :, None] * scale[..., None, :]


def frequency_jacobian(frequency: Array, together: Array) -> Array:
    """J = I − 1r within each total. The paper's A is diag(σ) J, once its off-diagonal is put right."""
    return namespace(frequency, together).eye(frequency.shape[-1]) - together * frequency[..., None, :]


def frequency_covariance(frequency: Array, relative_cov: Array, together: Array) -> Array:
    """Σ = Jᵀ S J / (Σμ)²."""
    jacobian = frequency_jacobian(frequency, together)
    return jacobian.mT @ relative_cov @ jacobian
