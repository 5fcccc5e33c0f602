"""A second solver for a shrinking load in a dryer, which shares no code with luikax.

It uses finite volumes on cells that move with the solid, with every radius worked out
from the volume inside it. Each layer's air is found by Newton's method, and LSODA takes
the steps. Two grids are extrapolated by Richardson's rule.
"""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import fsolve

RADIUS = 0.003
DENSITY = 250.0
SHARE = 0.2
LAYERS = 2
FLOW = 0.01
LOAD = 0.1
PRESSURE = 9e4
H = 30.0
H_D = 0.03
TIMES = np.linspace(0, 7200, 13)

# The same, as a case.
ROD = {
    "material": {
        "density": DENSITY,
        "specific_heat": "1500 + 4186 * X",
        "conductivity": "0.15 + 0.1 * X",
        "diffusivity": "4e-10 * exp(0.03 * (T - 40))",
        "thermogradient": 0.01,
        "phase_change": 0.3,
        "water_activity": "1 - exp(-3 * X)",
        "volume": "0.8 + X",
    },
    "sample": {
        "shape": "cylinder",
        "radius": RADIUS,
        "temperature": 20,
        "moisture": f"2 - 0.5 * (x / {RADIUS})^2",
        "lateral_share": SHARE,
    },
    "air": {"temperature": 60, "humidity": 0.1, "pressure": PRESSURE, "ambient": 15},
    "dryer": {"air_flow": FLOW, "dry_load": LOAD, "layers": LAYERS},
    "surfaces": {"outer": {"heat_transfer": H, "vapour_transfer": H_D}},
    "sensors": {
        "X": {"measures": "moisture"},
        "T_centre": {"measures": "temperature", "at": 0, "layer": 2},
        "radius": {"measures": "size", "layer": 1},
        "spread": {"measures": "spread"},
        "T_out": {"measures": "air_temperature"},
        "RH_between": {"measures": "air_humidity", "layer": 1},
        "dose": {"measures": "integral", "of": "X * exp(T / 10)"},
        "energy": {"measures": "energy"},
    },
    "times": {"at": TIMES},
}


def saturation_pressure(T):
    """Wagner and Pruss, 1993."""
    tau = 1 - (T + 273.15) / 647.096
    factors = [
        -7.85951783,
        1.84408259,
        -11.7866497,
        22.6807411,
        -15.9618719,
        1.80122502,
    ]
    powers = [1, 1.5, 3, 3.5, 4, 7.5]
    series = sum(a * tau**n for a, n in zip(factors, powers, strict=True))
    return 22.064e6 * np.exp(series / (1 - tau))


def vapour_pressure(Y):
    return PRESSURE * Y / (0.622 + Y)


def humidity_ratio(T, humidity):
    vapour = humidity * saturation_pressure(T)
    return 0.622 * vapour / (PRESSURE - vapour)


INLET = np.array([60.0, humidity_ratio(60.0, 0.1)])


class Rod:
    """Nodes from the centre to the surface, each with the cell around it."""

    def __init__(self, intervals):
        self.nodes = np.linspace(0, RADIUS, intervals + 1)
        walls = np.r_[0, (self.nodes[1:] + self.nodes[:-1]) / 2, RADIUS]
        self.inner = np.pi * (self.nodes**2 - walls[:-1] ** 2)
        self.volumes = np.pi * np.diff(walls**2)
        self.masses = DENSITY * self.volumes
        self.X_0 = 2 - 0.5 * (self.nodes / RADIUS) ** 2

    def shape(self, X):
        """J, the length, and the radii of the nodes and of their outer walls."""
        J = (0.8 + X) / (0.8 + self.X_0)
        length = (J @ self.volumes / self.volumes.sum()) ** SHARE
        inside_walls = np.cumsum(J * self.volumes)
        inside_nodes = np.r_[0, inside_walls[:-1]] + J * self.inner
        radii = np.sqrt(np.array([inside_nodes, inside_walls]) / (np.pi * length))
        return J, length, *radii

    def layer(self, T, X, inlet):
        """dT/dt, dX/dt, the air that leaves, and the radius."""
        J, length, nodes, walls = self.shape(X)
        areas = 2 * np.pi * walls * length
        pieces = LOAD / LAYERS / self.masses.sum()
        vapour = (
            (1 - np.exp(-3 * X[-1])) * saturation_pressure(T[-1]) / (T[-1] + 273.15)
        )

        def crossing(air):
            water = H_D / 461.5 * (vapour - vapour_pressure(air[1]) / (air[0] + 273.15))
            return areas[-1] * H * (air[0] - T[-1]), areas[-1] * water

        def imbalance(air):
            heat, water = crossing(air)
            cooling = FLOW * (1006 + 1860 * inlet[1]) * (inlet[0] - air[0])
            wetting = FLOW * (air[1] - inlet[1])
            return cooling - pieces * heat, 1e6 * (wetting - pieces * water)

        air, *_ = fsolve(imbalance, inlet, xtol=1e-13, full_output=True)
        heat, water = crossing(air)

        def across_walls(values):
            return (values[1:] + values[:-1]) / 2 * areas[:-1] / np.diff(nodes)

        diffusion = across_walls(DENSITY / J * 4e-10 * np.exp(0.03 * (T - 40)))
        inward_water = np.r_[0, diffusion * (np.diff(X) + 0.01 * np.diff(T)), -water]
        conducted = across_walls(0.15 + 0.1 * X) * np.diff(T)
        inward_heat = np.r_[0, conducted, heat - 0.7 * 2.4e6 * water]
        dX = np.diff(inward_water) / self.masses
        dT = (np.diff(inward_heat) / self.masses + 0.3 * 2.4e6 * dX) / (1500 + 4186 * X)
        return dT, dX, air, walls[-1]

    def bed(self, y):
        air = INLET
        for T, X in y[:-1].reshape(LAYERS, 2, -1):
            dT, dX, air, radius = self.layer(T, X, air)
            yield T, X, dT, dX, air, radius

    def mean(self, values):
        return np.mean(values @ self.masses) / self.masses.sum()

    def rate(self, _, y):
        T, X, dT, dX, *_ = map(np.array, zip(*self.bed(y), strict=True))
        return np.append(np.stack([dT, dX], axis=1), self.mean(X * np.exp(T / 10)))

    def readings(self):
        start = np.tile(np.r_[np.full(len(self.nodes), 20.0), self.X_0], LAYERS)
        found = solve_ivp(
            self.rate,
            TIMES[[0, -1]],
            np.r_[start, 0],
            "LSODA",
            TIMES,
            rtol=1e-9,
            atol=1e-9,
        )
        power = FLOW * (1006 + 1860 * INLET[1]) * (60 - 15) / LOAD
        rows = []
        for time, y in zip(TIMES, found.y.T, strict=True):
            T, X, _, _, air, radius = map(np.array, zip(*self.bed(y), strict=True))
            humidity = vapour_pressure(air[0, 1]) / saturation_pressure(air[0, 0])
            of_pieces = [self.mean(X), T[1, 0], radius[0], np.ptp(X, axis=1).mean()]
            rows.append([*of_pieces, air[-1, 0], humidity, y[-1], power * time])
        return np.array(rows)


def rod_readings():
    extrapolated = (4 * Rod(60).readings() - Rod(30).readings()) / 3
    return dict(zip(ROD["sensors"], extrapolated.T, strict=True))
