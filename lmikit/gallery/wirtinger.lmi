# Source: Seuret and Gouaisbaut, "Wirtinger-based integral inequality: application to time-delay
#   systems", 2013
# Claim: x'(t) = A x(t) + Ad x(t - h) is asymptotically stable.
size n
given A, Ad: n x n, h: scalar
find P: symmetric 2 n, S, R: symmetric n
selectors e1, e2, e3: n
let F = A e1 + Ad e2
let G = col{e1, h e3}
let H = col{F, e1 - e2}
let Gamma = col{e1 - e2, e1 + e2 - 2 e3}
positive: P, S, R > 0
decay: Sym{G'P H} + e1'S e1 - e2'S e2 + h^2 F'R F - (*)' diag{R, 3 R} Gamma < 0
