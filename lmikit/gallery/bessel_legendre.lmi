# Source: Seuret and Gouaisbaut, "Hierarchy of LMI conditions for the stability analysis of time-
#   delay systems", 2015, at order 2
# Claim: x'(t) = A x(t) + Ad x(t - h) is asymptotically stable.
size n
given A, Ad: n x n, h: scalar
find P: symmetric 3 n, S, R: symmetric n
selectors e1, e2, e3, e4: n
let F = A e1 + Ad e2
let G = col{e1, h e3, h e4}
let H = col{F, e1 - e2, e1 + e2 - 2 e3}
let Gamma = col{e1 - e2, e1 + e2 - 2 e3, e1 - e2 - 6 e4}
positive: S, R > 0
functional: h P + diag{zeros(n, n), S, 3 S} > 0
decay: Sym{G'P H} + e1'S e1 - e2'S e2 + h^2 F'R F - (*)' diag{R, 3 R, 5 R} Gamma < 0
