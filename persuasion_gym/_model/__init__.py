"""What the seller knows and does: priors, valuations, offers, outcomes and Bayes-consistency."""
