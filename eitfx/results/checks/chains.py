"""Whether Markov chains have mixed."""

from eitfx.results.checks.check import Doubt, Facts, Topic
from eitfx.sampling.mixing import MOST_RHAT, least_effective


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
    least = least_effective(chains)
    if effective >= least and mixing.rhat <= MOST_RHAT:
        return None
    return Doubt(
        "APPROXIMATION: the Markov chains have not mixed, so this only approximates the posterior. "
        f"In their slowest direction they have {effective:.1f} effective draws each and R-hat "
        f"{mixing.rhat:.2f}, where {least} or more and {MOST_RHAT} or less would do.",
        "Raise [sampling] steps.",
        Topic.SAMPLE,
    )
