"""From parameters to readings.

solver      what every solver offers and returns
choice      which one an experiment gets
exact/      the linear model, by its Laplace transform
one_d/      slabs, cylinders and spheres, by spectral elements and Rodas4
three_d/    boxes and meshes, by finite elements and BDF
stepper     what those two share: the refinement that meets a tolerance
scope       whether a setup uses only what a short cut allows
explain     why a solve failed, in words
"""

from luikax.runtime import precision  # noqa: F401
