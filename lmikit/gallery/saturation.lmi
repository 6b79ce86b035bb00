# Source: Gomes da Silva and Tarbouriech, "Antiwindup design with guaranteed regions of stability:
#   an LMI-based approach", 2005, with no antiwindup gain
# Claim: Let x' = A x + B sat(K x), where input i saturates at ±u[i]. The ellipsoid x'inv(W) x <= 1
#   is invariant, and every motion in it goes to 0.
size n, m
index i: m
given A: n x n, B: n x m, K: m x n, u: m x 1
find W: symmetric n, S: diagonal m, Z: m x n
maximize logdet(W)
decay: [He((A + B K) W), B S - Z'; *, -2 S] < 0
sector: [W, (K W - Z)[i, :]'; *, u[i]^2] >= 0
