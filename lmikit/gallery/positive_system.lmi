# Source: Briat, "Robust stability and stabilization of uncertain linear positive systems via
#   integral linear constraints: L1- and L∞-gains characterization", 2013
# Claim: Let B, C, D, and A off its diagonal, have no negative entry. If and only if this holds, x'
#   = A x + B w is stable, with an L1 gain below gamma from w to C x + D w.
size n, m, p
given A: n x n, B: n x m, C: p x n, D: p x m
find lambda: n x 1, gamma: scalar
minimize gamma
positive: lambda .> 0
state: lambda'A + ones(1, p) C .< 0
gain: lambda'B + ones(1, p) D .< gamma
