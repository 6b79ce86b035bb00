# Source: Park, Ko and Jeong, "Reciprocally convex approach to stability of systems with time-
#   varying delays", 2011
# Claim: x'(t) = A x(t) + Ad x(t - d(t)) is asymptotically stable for 0 <= d(t) <= h, however fast d
#   changes.
size n
given A, Ad: n x n, h: scalar
find P, S, R: symmetric n, G: n x n
selectors e1, e2, e3: n
let F = A e1 + Ad e2
let Psi = [R, G; *, R]
positive: P, S, R > 0
coupling: Psi >= 0
decay: Sym{e1'P F} + e1'S e1 - e3'S e3 + h^2 F'R F - (*)' Psi col{e1 - e2, e2 - e3} < 0
