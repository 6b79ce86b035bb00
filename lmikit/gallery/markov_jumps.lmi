# Source: Ait Rami and El Ghaoui, "LMI optimization for nonstandard Riccati equations arising in
#   stochastic control", 1996
# Claim: Let x' = A[i] x + B[i] u jump from mode i to mode j at the rate p[i,j]. From x in mode i,
#   every stabilising control has a mean integral of x'Q x + u'R u of at least x'P[i] x. At the
#   optimum, u = -inv(R[i]) B[i]'P[i] x attains it.
size n, m, N
index i, j: N
given A[i]: n x n, B[i]: n x m, Q[i]: symmetric n, R[i]: symmetric m, p: N x N
find P[i]: symmetric n
maximize sum(tr(P[i]), i)
riccati: [ He(P[i] A[i]) + sum(p[i,j] P[j], j) + Q[i],  P[i] B[i]
           *,                                           R[i]      ] >= 0
