"""Proposes evidence in rational numbers: exact solutions of equalities, and exact facial reduction.

Read it in this order: matrices, forms, pencil, equations, points, face,
certificates, relaxation, reduction, lifting.
"""
