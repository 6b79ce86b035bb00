"""Tell a fault in a solver's set-up from a numerical one."""

from dataclasses import replace

from lmikit.backends.base import Backend, Settings
from lmikit.compiler.assemble import assemble
from lmikit.compiler.bind import bind
from lmikit.compiler.lower import lower
from lmikit.compiler.presolve import presolve
from lmikit.compiler.scaled import scaled
from lmikit.language import block
from lmikit.language.model import make_model
from lmikit.language.symbols import Scalar
from lmikit.process import no_warnings


def setup_fault(backend: Backend, settings: Settings, error: BaseException) -> str | None:
    """Return what is wrong with the set-up, if that is why a solver raised an error."""
    said = f"{type(error).__name__}: {error}"
    if "licens" in said.lower() or "licenc" in said.lower():
        return (
            f"{backend.name} has no valid licence ({said}). Install its license file, or choose "
            "another solver."
        )
    if isinstance(error, ImportError):
        return f"{backend.name} does not load ({said}). Install it again, or choose another solver."
    if settings.options and _raises(backend, settings) and not _raises(backend, Settings()):
        return f"{backend.name} refuses the options {dict(settings.options)}: {said}"
    return None


def _raises(backend: Backend, settings: Settings) -> bool:
    """Tell whether a solver fails even on the least x with [x 1; 1 x] ≥ 0."""
    x = Scalar("x")
    model = make_model([block([[x, 1], [1, x]]) >= 0], x, None)
    form = presolve(scaled(assemble(lower(model, bind(model, None), 0)))).form
    try:
        with no_warnings():
            backend.solve(form, replace(settings, verbose=False, time_limit=None))
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # A Rust panic is no Exception.
        return True
    return False
