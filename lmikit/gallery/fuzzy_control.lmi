# Source: Tanaka, Ikeda and Wang, "Fuzzy regulators and fuzzy observers: relaxed stability
#   conditions and LMI-based designs", 1998
# Claim: Let x' = A x + B u, where weights that may change at any speed mix the A[i] and the B[i].
#   If the same weights mix the gains in u = -M[i] inv(X) x, then x decays at the rate alpha or
#   faster.
size n, m, r
index i, j: r
given A[i]: n x n, B[i]: n x m, alpha: scalar
find X: symmetric n, M[i]: m x n
let G[i,j] = A[i] X - B[i] M[j] + alpha X
positive: X > 0
own: He(G[i,i]) < 0
mixed: He(G[i,j] + G[j,i]) <= 0 for i < j
