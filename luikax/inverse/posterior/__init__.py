"""The posterior of the unknowns, by Markov chains that start from the best fit.

density.py    its logarithm, in JAX
valleys.py    its rough shape, from profiles
proposal.py   the distribution from which the chains propose their moves
chains.py     blackjax's Metropolis–Hastings kernel, batched and sharded
sampling.py   warm-up and sampling, with checks of the solver
findings.py   the limits, the diagnostics and the warnings
draws.py      what follows from the draws, for any function of the unknowns
"""
