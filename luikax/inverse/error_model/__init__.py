"""One model of how the readings of real runs err.

    readings = model + Σ size × columns × η + noise,      with η standard normal

The modules:

    sources       the columns: runs differ in pace, and the model misses something
    linearised    the readings and the priors, with the model linear near one point
    sizes         the sizes and the noise, learnt by the marginal likelihood
    scatter       whether the runs of a plain fit differ in pace
    whitening     a model whose residuals are independent under those errors
"""
