# Source: Gouaisbaut and Peaucelle, "Delay-dependent stability analysis of linear time delay
#   systems", 2006
# Claim: x'(t) = A x(t) + Ad x(t - h) is asymptotically stable.
size n
given A, Ad: n x n, h: scalar
find P, S, R: symmetric n
selectors e1, e2: n
let F = A e1 + Ad e2
positive: P, S, R > 0
decay: Sym{e1'P F} + e1'S e1 - e2'S e2 + h^2 F'R F - (*)' R (e1 - e2) < 0
