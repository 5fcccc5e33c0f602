"""`luikax isotherm`: the named isotherms, fitted to equilibrium moisture contents.

points      finds them in a table
branches    refuses those that are of several isotherms
forms       each isotherm as a formula, with its guesses
ranking     fits and ranks those
"""
