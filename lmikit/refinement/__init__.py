"""Newton's method on a solver's evidence. True evidence converges, and false evidence stalls.

The steps come from the compiled form in floats, and the residuals from the checker in rationals.
Nothing here is trusted: it only proposes evidence of many digits to `lmikit.evidence`.
"""
