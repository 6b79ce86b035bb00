"""Clarabel, an interior-point solver."""

import numpy as np
import scipy

from lmikit.backends.base import Answer, Backend, Settings
from lmikit.compiler.measure import ProblemSize
from lmikit.compiler.standard import StandardForm


class Clarabel(Backend):
    """Options are the fields of clarabel.DefaultSettings."""

    name = module = package = "clarabel"

    def solve(self, form: StandardForm, settings: Settings) -> Answer:
        import clarabel

        options = clarabel.DefaultSettings()
        self.check_options(settings.options, [name for name in dir(options) if name[0] != "_"])
        chosen = {
            "verbose": settings.verbose,
            "time_limit": settings.time_limit or float("inf"),
            "tol_gap_rel": settings.tolerance / 10,
            "tol_gap_abs": settings.tolerance / 100,
            "tol_feas": settings.tolerance / 10,
            # Its completion of decomposed duals is too rough for the checks.
            "chordal_decomposition_enable": False,
        }
        for name, value in (chosen | dict(settings.options)).items():
            setattr(options, name, value)
        matrix, constants = form.triangles(upper=True)
        cones = [clarabel.PSDTriangleConeT(lmi.order) for lmi in form.lmis]
        quadratic = scipy.sparse.csc_matrix((len(form.cost),) * 2)
        found = clarabel.DefaultSolver(
            quadratic, form.cost, scipy.sparse.csc_matrix(-matrix), constants, cones, options
        ).solve()
        duals = form.from_triangles(np.array(found.z), upper=True)
        return Answer(str(found.status), np.array(found.x), duals)

    def memory(self, size: ProblemSize) -> float:
        # It stores and factors a dense Hessian of each cone.
        return super().memory(size) + 16.0 * size.fourth_powers
