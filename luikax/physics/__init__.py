"""The physics of drying at a point of the body or of its surface. It knows no grid.

    equations       the balances of heat and water: all that a solver asks of the model
    dryer           the air that a load cools and wets
    shrinkage       how lengths and areas follow the volume
    interfaces      how regions with one water activity divide their water
    sensors         what each sensor reads
    totals          those sensors that add up through time
    material        a region's properties, and where they are valid
    surroundings    the air, and the values that a surface is given
    corners         the times at which those change abruptly
    schedules       the moments at which a schedule by moisture steps
    regime          which side of each jump and kink a time step is on
    values          how a formula, a function or a signal is evaluated

The rest are the laws of particular substances.
"""

from luikax.runtime import precision  # noqa: F401
