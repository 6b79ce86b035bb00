"""The checker. Solvers and heuristics propose evidence, and only this package decides.

It works on the constraints and the floats that the user gave, and imports no compiler or solver.
Read it in this order: exact, definite, tape, gradient, statement, boundary, points, faces, multipliers,
verified.
"""
