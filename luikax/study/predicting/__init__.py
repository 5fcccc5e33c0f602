"""Predicts a new run from a result, with a band that is meant to hold it.

The modules:

    basis            what a prediction needs of a result
    of_weighings     that, from a physical model
    of_a_fit         that, from the fit of a case
    ensemble         many new runs, drawn from the models and their errors
    next_run         the one run that would narrow a band most
    new_run          all of the above, as a record
"""
