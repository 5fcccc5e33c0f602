"""What a measured or a planned run is. Nothing here needs JAX.

The modules:

    conditions    the table of all conditions, which every front end reads
    programmes    a condition that changes through a run
    amounts       one condition, from a number, from text or from a column
    run           a run, as its body, its conditions and its named series of readings
    assumptions   what is taken for a condition that was not stated
    words         conditions in words, and those outside what was measured
    drying_run    a run as it was read, with its curves and their source
    reading       the way from a table to such runs
"""
