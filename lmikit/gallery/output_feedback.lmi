# Source: Gahinet and Apkarian, "A linear matrix inequality approach to H∞ control", 1994
# Claim: If and only if this holds, some controller from y to u stabilises x' = A x + B1 w + B2 u, y
#   = C2 x + D21 w, with an H∞ norm below gamma from w to z = C1 x + D11 w + D12 u.
size n, nw, nu, nz, ny
given A: n x n, B1: n x nw, B2: n x nu, C1: nz x n, C2: ny x n
given D11: nz x nw, D12: nz x nu, D21: ny x nw
find R, S: symmetric n, gamma: scalar
let NR = diag{null([B2', D12']), eye(nw)}
let NS = diag{null([C2, D21]), eye(nz)}
minimize gamma
control: (*)' [A R + R A', R C1', B1; *, -gamma I, D11; *, *, -gamma I] NR < 0
observe: (*)' [A'S + S A, S B1, C1'; *, -gamma I, D11'; *, *, -gamma I] NS < 0
coupling: [R, I; I, S] >= 0
