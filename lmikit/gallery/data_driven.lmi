# Source: De Persis and Tesi, "Formulas for data-driven control: stabilization, optimality, and
#   robustness", 2020, Theorem 4
# Claim: Let X1 = A X0 + B U0 hold exactly, where [U0; X0] has full row rank. Then u = U0 Q inv(X0
#   Q) x stabilises x(k+1) = A x + B u, and its LQR cost, summed over the unit vectors as first
#   states, is at most the objective. The least objective is the least cost.
size n, m, T
given U0: m x T, X0, X1: n x T, Qx: symmetric n, R: symmetric m
find Q: T x n, X: symmetric m
minimize tr(Qx X0 Q) + tr(X)
symmetry: X0 Q = Q'X0'
input: [X, sqrtm(R) U0 Q; *, X0 Q] >= 0
state: [X0 Q - I, X1 Q; *, X0 Q] >= 0
