"""A Bayesian posterior over demand, for `fit_demand` and the two Thompson samplers.

model.py, prior.py          the family of demand functions, and the prior over it
chain.py, moves.py          the reversible-jump sampler
units.py, cells.py          a market's offers and outcomes, as the model takes them
posterior.py                `Posterior` and `Draws`, the interface for one population of buyers
effects.py, contexts.py     the hierarchical model for several contexts
posteriors.py               `Posteriors`, the interface for a seller in any setting
"""
