# Source: Masubuchi, Kamitane, Ohara and Suda, "H∞ control for descriptor systems: a matrix
#   inequalities approach", 1997
# Claim: If and only if this holds, E x' = A x + B w is regular, free of impulses and stable, with
#   an H∞ norm below gamma from w to C x.
size n, m, p
given E, A: n x n, B: n x m, C: p x n
find P: n x n, gamma: scalar
minimize gamma
storage: E'P = P'E >= 0
gain: [A'P + P'A, P'B, C'; *, -gamma I, 0; *, *, -gamma I] < 0
