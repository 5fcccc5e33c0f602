"""A new term reaches every stepper, and a new key switches every short cut off."""

from dataclasses import dataclass, replace

import luikax
from luikax.case import description
from luikax.forward.exact import obstacle
from luikax.forward.symmetry import is_mirrored
from tests.support import base


def test_a_key_that_no_list_allows_switches_the_short_cuts_off():
    @dataclass(frozen=True, eq=False)
    class Surface(description.Surface):
        roughness: object = None

    def with_roughness(value):
        surfaces = [Surface(**vars(each), roughness=value) for each in setup.surfaces]
        return replace(setup, surfaces=tuple(surfaces))

    setup = luikax.load(base()).experiments[""].setup
    assert obstacle(with_roughness(None), ["D"]) is None
    assert is_mirrored(with_roughness(None), ["D"])
    rough = with_roughness(setup.moisture)
    assert obstacle(rough, ["D"]) == "a surface has roughness"
    assert not is_mirrored(rough, ["D"])
