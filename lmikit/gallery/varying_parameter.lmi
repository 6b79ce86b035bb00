# Source: Gahinet, Apkarian and Chilali, "Affine parameter-dependent Lyapunov functions and real
#   parametric uncertainty", 1996, with P of any degree
# Claim: x' = (A0 + q A1) x is asymptotically stable for 0 <= q <= k and |dq/dt| <= v. At degree 0
#   the rate plays no part.
size n, g
given A0, A1: n x n, k, v: scalar
parameter q from 0 to k rate v
find P: symmetric n over q degree g
let A = A0 + q A1
positive: P(q) > 0
decay: A(q)'P(q) + P(q) A(q) + dot(P) < 0
