# Source: Kothare, Balakrishnan and Morari, "Robust constrained model predictive control using
#   linear matrix inequalities", 1996
# Claim: Let x(k+1) = A x + B u, with A and B anywhere in a polytope at each step. From the state x,
#   the control u = Y inv(Q) x keeps |u| <= umax, and the sum of x'Q1 x + u'R u is at most gamma.
#   Solved anew at each step, it stays feasible.
size n, m
simplex alpha
given A: n x n over alpha, B: n x m over alpha
given Q1: symmetric n, R: symmetric m, x: n x 1, umax: scalar
find Q: symmetric n, Y: m x n, gamma: scalar
minimize gamma
start: [1, x'; *, Q] >= 0
cost: [ Q,            *, *,       *
        A Q + B Y,    Q, *,       *
        sqrtm(Q1) Q,  0, gamma I, *
        sqrtm(R) Y,   0, 0,       gamma I ] >= 0
input: [umax^2 I, Y; *, Q] >= 0
