"""SCS, a first-order solver. Its points are only nearly feasible, so they are often repaired."""

from dataclasses import replace

import scipy

from lmikit.backends.base import Answer, Backend, Settings
from lmikit.backends.interrupts import keeping_ctrl_c
from lmikit.backends.options import checked
from lmikit.compiler.standard import StandardForm
from lmikit.errors import ModelError


class Scs(Backend):
    """Options are the keyword arguments of scs.solve."""

    name = module = package = "scs"

    def solve(self, form: StandardForm, settings: Settings) -> Answer:
        import scs

        larger, count = form.semidefinite, len(form.rows.constants)
        rows_first = replace(form, lmis=sorted(form.lmis, key=lambda lmi: lmi.order > 1))
        matrix, constants = rows_first.triangles()
        chosen = {
            "verbose": settings.verbose,
            "time_limit_secs": settings.time_limit or 0.0,
            "eps_rel": min(settings.tolerance / 10, 1e-5),
            "eps_abs": min(settings.tolerance / 100, 1e-7),
            "eps_infeas": 1e-10,
            "max_iters": 20_000,
        }
        data = {"A": scipy.sparse.csc_matrix(-matrix), "b": constants, "c": form.cost}
        cones = {"l": count, "s": [lmi.order for lmi in larger.lmis]}
        known = {name: value for name, value in settings.options.items() if name in chosen}
        options = chosen | dict(settings.options) | checked(self, known, chosen)
        try:
            solver = keeping_ctrl_c(lambda: scs.SCS(data, cones, **options))
        except (TypeError, ValueError) as error:
            if not settings.options:
                raise
            raise ModelError(f"scs refuses the options {dict(settings.options)}: {error}") from None
        found = solver.solve()
        if found["info"]["status_val"] == scs.SIGINT:
            # SCS traps Ctrl-C, and Python would never hear of it.
            raise KeyboardInterrupt
        duals = form.in_order(found["y"][:count], larger.from_triangles(found["y"][count:]))
        return Answer(found["info"]["status"], found["x"], duals)
