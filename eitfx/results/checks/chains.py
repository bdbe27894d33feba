"""Whether Markov chains have mixed."""

from eitfx.results.checks.check import Doubt, Facts, Topic

# Effective draws of a chain. Its warm-up is half as long as the rest, so with five it has lasted
# five relaxation times, and e⁻⁵ of the bias of its start is left.
_LEAST_EFFECTIVE = 5
# Chains that start in the posterior have only to leave their starts, which several share. With this
# many, a start explains a third of the variance of their means, and 100 draws or more are
# effective.
_LEAST_IF_WARM = 1.5
# Half of such a chain has 2.5 effective draws, and R̂² ≈ 1 + 1 / 2.5.
_MOST_RHAT = 1.2


def unmixed(facts: Facts) -> Doubt | None:
    chains, mixing, estimate = (
        facts.plan.proposal.chains,
        facts.sample.mixing,
        facts.sample.estimate,
    )
    if chains is None:
        return None
    if mixing is None:
        return Doubt(
            "APPROXIMATION: too few draws are kept of each Markov chain to tell whether it has "
            "mixed.",
            f"Use {chains.count * chains.draws} nodes or more, and fewer shifts.",
            Topic.SAMPLE,
        )
    effective = min(mixing.effective, estimate.ess / estimate.samples * chains.draws)
    least = _LEAST_IF_WARM if chains.warm else _LEAST_EFFECTIVE
    if effective >= least and mixing.rhat <= _MOST_RHAT:
        return None
    return Doubt(
        "APPROXIMATION: the Markov chains have not mixed, so this only approximates the posterior. "
        f"In their slowest direction they have {effective:.1f} effective draws each and R-hat "
        f"{mixing.rhat:.2f}, where {least} or more and {_MOST_RHAT} or less would do.",
        "Raise [sampling] steps.",
        Topic.SAMPLE,
    )
