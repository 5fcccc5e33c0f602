"""A physical model from weighed runs and a material, with no case file.

The modules:

    bodies        the one-dimensional body that stands for the sample
    priors        what is assumed of the material and the dryer before the readings
    candidates    each model, as a case with slots for the conditions of a run
    cases         such a template filled in, for a study or for a new run
    fitting       each candidate, fitted to all the runs
    revision      the assumptions, revised after a first fit
    properties    D and E_a over all the candidates, and what would set them
    choice        the candidate that is reported, and the record of all this
    words         the verdict, the assumptions and the warnings
"""
