"""The methods by name."""

from filters.methods import finite_frequency, riccati, single_lmi

METHODS = {
    "observer": single_lmi.OBSERVER,
    "norm_bounded": single_lmi.NORM_BOUNDED,
    "riccati": riccati.METHOD,
    "finite_frequency": finite_frequency.METHOD,
}
