"""Bind data, expand polynomials, gather terms L·X·R, assemble the standard form, presolve."""
