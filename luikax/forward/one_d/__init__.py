"""Slabs, cylinders and spheres: spectral elements in space, and Rodas4 in time.

grid        the elements, in shares of each region
geometry    that grid, stretched over a body of some size
piece       one piece on it: its start, its state and its shape
equations   the weak form for that piece
load        a piece from each layer of a dryer, and the totals, as dy/dt = rate(t, y)
boiling     which points boil in a step
rodas4      one step, with `implicit`, `dense` and `banded` for its linear algebra
marching    many steps, chosen for their error; `history` is what they have seen
run         one solve
elements    the choice of elements
solver      all of these together, as a `Solver`
"""

from luikax.forward.one_d.solver import LineSolver, line_solver

__all__ = ["LineSolver", "line_solver"]
