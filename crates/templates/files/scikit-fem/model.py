"""Heat in a plate that is held at 0 along its edge, by quadratic triangles.

atmgrit starts this script once for each rank and level.
"""

import functools
from typing import Any

import atmgrit
import numpy as np
import scipy.sparse.linalg
import skfem
from skfem.models.poisson import laplace, mass, unit_load

host = atmgrit.connect({"mesh": "", "diffusivity": 0.05})


def l_shape() -> Any:
    """An L whose triangles shrink towards its inner corner."""
    mesh = skfem.MeshTri.init_lshaped().refined(2)
    for radius in (0.6, 0.3, 0.15):
        centres = mesh.p[:, mesh.t].mean(axis=1)
        mesh = mesh.refined(np.flatnonzero(np.hypot(*centres) < radius))
    return mesh


# To read a file of triangles, such as Gmsh's, scikit-fem needs the package meshio.
file = host.parameters["mesh"]
mesh = skfem.MeshTri.load(file) if file else l_shape()
basis = skfem.Basis(mesh, skfem.ElementTriP2())
M, K = mass.assemble(basis), host.parameters["diffusivity"] * laplace.assemble(basis)
load = unit_load.assemble(basis)
free = basis.complement_dofs(basis.get_dofs())


# On a uniform grid every step has the same dt to the bit, so one factorisation serves.
@functools.lru_cache(maxsize=4)
def factors(dt: float) -> Any:
    return scipy.sparse.linalg.splu((M + dt * K)[free][:, free].tocsc())


def step(u: atmgrit.Array, t: float, dt: float, stop: float) -> atmgrit.Array:
    """Backward Euler. The state holds all unknowns, also those on the edge."""
    after = np.zeros_like(u)
    after[free] = factors(dt).solve((M @ u + dt * np.sin(stop) * load)[free])
    return after


x, y = basis.doflocs[:, free]
initial = basis.zeros()
initial[free] = np.exp(-20 * ((x + 0.5) ** 2 + (y - 0.5) ** 2))

host.serve(
    initial,
    step,
    observables={"heat": lambda u, slope, t: float(load @ u)},
    # For the report and the VTK files: the mesh, and the unknowns at its points.
    names=["temperature"],
    mesh=(mesh.p.T, mesh.t.T),
    indices=basis.nodal_dofs,
)
