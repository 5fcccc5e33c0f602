"""The variables that a formula may name, and the functions that it may call."""

VARIABLES = ("T", "TK", "X", "aw", "t", "X_e")

# Each function is listed with the names of its arguments.
ARITHMETIC: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(("exp", "log", "sqrt", "sin", "cos", "tanh", "abs"), ("x",)),
    **dict.fromkeys(("min", "max"), ("a", "b")),  # these take more than two as well
}

_GRAIN_ISOTHERMS = ("henderson", "chung_pfost", "halsey", "oswin")
_OF_A_FOOD = ("T", "X", "protein", "fat", "fibre", "ash")

# Each is the function of the same name in `luikax.physics.laws`.
NAMED_LAWS: dict[str, tuple[str, ...]] = {
    "arrhenius": ("T", "prefactor", "energy"),
    "arrhenius_from": ("T", "value", "energy", "T_ref"),
    "gab_moisture": ("aw", "X_m", "C", "K"),
    "gab_activity": ("X", "X_m", "C", "K"),
    "bet_moisture": ("aw", "X_m", "C"),
    "bet_activity": ("X", "X_m", "C"),
    **{f"{name}_moisture": ("T", "aw", "A", "B", "C") for name in _GRAIN_ISOTHERMS},
    **{f"{name}_activity": ("T", "X", "A", "B", "C") for name in _GRAIN_ISOTHERMS},
    "hailwood_horrobin_moisture": ("T", "aw"),
    "food_conductivity": _OF_A_FOOD,
    "food_density": _OF_A_FOOD,
    "food_specific_heat": _OF_A_FOOD,
    "plate_heat_transfer": ("speed", "length", "T"),
    "cylinder_heat_transfer": ("speed", "diameter", "T"),
    "sphere_heat_transfer": ("speed", "diameter", "T"),
    "lewis_vapour_transfer": ("h", "T"),
    "saturation_pressure": ("T",),
    "humidity_from_dew_point": ("T", "dew_point"),
    "humidity_from_wet_bulb": ("T", "wet_bulb"),
}
