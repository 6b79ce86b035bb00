"""The methods by name."""

from filters.designing.methods import auto, finite_frequency, riccati, single_lmi

METHODS = {
    "auto": auto.METHOD,
    "observer": single_lmi.OBSERVER,
    "norm_bounded": single_lmi.NORM_BOUNDED,
    "riccati": riccati.METHOD,
    "finite_frequency": finite_frequency.METHOD,
}
