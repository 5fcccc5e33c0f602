"""From the runs of a table to thin-layer models and a diffusivity, with no case file.

The modules, in the order in which a run passes through them:

    start         when drying began, where the table leaves that open
    thin_layer    the empirical equations, fitted and ranked (by `fitting`)
    diffusion     Fick's law as a model to fit (by `fitting`)
    diffusivity   the estimates of that model
    surfaces      which kind of surface the readings support
    together      one D and E_a from several curves (by `scatter`)
    verdict       what the fits amount to, in words
    analysis      the result
    case_file     a case from which `luikax fit` can go on
"""
