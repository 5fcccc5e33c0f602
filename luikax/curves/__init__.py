"""From a table of weighings to thin-layer models and a diffusivity, with no case file.

The modules, in the order in which the readings pass through them:

    options       what the caller asked for, checked
    selection     the rows and columns of each run
    columns       which column is the curve, and what it measures
    readings      its numbers, in SI
    replicates    which of them belong to one curve
    outliers      which are far off their neighbours
    conditions    the size, masses and temperature of each run
    levels        from the readings to a moisture ratio
    checks        of readings that could give a wrong number
    start         when drying began, where the table leaves that open
    run           all of the above, for each run
    thin_layer    the empirical equations, fitted and ranked (by `fitting`)
    diffusion     Fick's law as a model to fit (by `fitting`)
    diffusivity   its estimates
    surfaces      which kind of surface the readings support
    together      one D and E_a from several curves (by `scatter`)
    verdict       what the fits amount to, in words
    analysis      the result
    case_file     a case from which `luikax fit` can go on
"""
