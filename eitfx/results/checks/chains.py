"""Whether Markov chains have mixed."""

from eitfx.results.checks.check import Doubt, Facts, Topic
from eitfx.sampling.mixing import MOST_RHAT, least_effective


def unmixed(facts: Facts) -> Doubt | None:
    chains, mixing = facts.plan.proposal.chains, facts.sample.mixing
    if chains is None:
        return None
    if mixing is None:
        return Doubt(
            "APPROXIMATION: too few draws are kept of each Markov chain to tell whether it has "
            "mixed.",
            f"Use {chains.count * chains.draws} nodes or more, and fewer shifts.",
            Topic.SAMPLE,
        )
    if mixing.enough(chains):
        return None
    return Doubt(
        "APPROXIMATION: the Markov chains have not mixed, so this only approximates the posterior. "
        f"In their slowest direction they have {mixing.effective:.1f} effective draws each and "
        f"R-hat {mixing.rhat:.2f}, where {least_effective(chains)} or more and {MOST_RHAT} or less "
        "would do.",
        "Raise [sampling] steps.",
        Topic.SAMPLE,
    )
