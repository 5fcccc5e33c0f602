"""From the tables that `curve` is given to their runs.

The modules, in the order in which the readings pass through them:

    options       what the caller asked for, checked
    selection     the rows and columns of each run
    temperatures  those that headers and columns state
    stated        each run's conditions, from the options or from columns
    columns       which column is the curve, and what it measures
    readings      that column's numbers, in SI
    replicates    which of them belong to one curve
    outliers      which are far off their neighbours
    levels        from the readings to a moisture ratio
    checks        of readings that could give a wrong number
    titles        a start of drying that a title states
    reader        all of the above, for each run
    weighed       those runs, as a physical model takes them
"""
