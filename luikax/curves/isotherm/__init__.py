"""`luikax isotherm`: the named isotherms, fitted to equilibrium moisture contents.

points      finds them in a table
forms       each isotherm as a formula, with its guesses
ranking     fits and ranks those
"""
