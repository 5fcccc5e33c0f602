import numpy as np
import pytest

import luikax
from luikax.examples.kernel import SIZE, kernel_mesh
from luikax.io.meshes.elements import determinants
from tests.forward.three_d.bodies import on_mesh
from tests.support import error_in_range, example, table


def test_the_shipped_mesh_is_the_generators():
    shipped, made = luikax.load("corn-kernel").experiments[""].mesh, kernel_mesh()
    assert len(shipped.cells) == 480
    np.testing.assert_allclose(shipped.points, made.points, atol=1e-12)


@pytest.mark.parametrize("fineness", [1, 2])
def test_the_kernel_has_typical_proportions(fineness):
    mesh = kernel_mesh(fineness)
    volumes = determinants(mesh.points[mesh.cells]).mean(axis=0)
    shares = [
        volumes[mesh.regions[name]].sum() / volumes.sum()
        for name in ("endosperm", "germ", "pericarp")
    ]
    np.testing.assert_allclose(shares, [0.82, 0.11, 0.06], atol=0.01)
    np.testing.assert_allclose(np.ptp(mesh.points, axis=0), SIZE, rtol=0.05)


@pytest.mark.thorough
def test_both_methods_recover_the_properties_and_predict_another_run(tmp_path):
    case = luikax.load("corn-kernel")
    cooler = table(
        luikax.simulate(
            on_mesh(without_data(case), kernel_mesh(2), tmp_path), {"T_air": 45}
        )
    )
    for method in ("lm", "quasi-newton"):
        result = luikax.fit(case, method=method)
        found = {name: each.value for name, each in result.parameters.items()}
        assert result.converged
        for name, value in found.items():
            assert value == pytest.approx(case.values[name], rel=0.1), name
        assert (
            error_in_range(table(luikax.simulate(case, found | {"T_air": 45})), cooler)
            < 0.02
        )


def without_data(case):
    document = example("corn-kernel")
    return document | {"times": {"at": case.experiments[""].readings.times.tolist()}}


@pytest.mark.thorough
def test_a_held_skin_is_the_limit_of_a_fast_transfer():
    # With c(X), the heat that a coarse cell sheds depends on how fast it dries, so the
    # two would differ by that.
    case = luikax.load("corn-kernel").updated({"material": {"specific_heat": 2000}})
    fast = luikax.simulate(case, {"h_m": 1e-3})
    held = dict(case.description.document) | {
        "surfaces": {"skin": {"heat_transfer": "h", "moisture": "X_e"}}
    }
    found = luikax.simulate(luikax.load(held, folder=case.description.folder))
    assert error_in_range(table(found), table(fast)) < 2e-3
