# Source: Geromel and Colaneri, "Stability and stabilization of continuous-time switched linear
#   systems", 2006
# Claim: x' = A[i] x is asymptotically stable under every switching that holds each mode for a time
#   of T or more.
size n, N
index i, j: N
given A[i]: n x n, T: scalar
find P[i]: symmetric n
positive: P[i] > 0
flow: A[i]'P[i] + P[i] A[i] < 0
jump: (*)' P[j] expm(A[i] T) < P[i] for i != j
