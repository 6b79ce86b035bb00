"""Time the default design, and judge its filters with SciPy alone.

Usage: default_filter.py [FOLDER]. A folder may hold more plants: `engineering.py` with PLANTS, and `tune.py`
and `riccati_proof.py` with reference designs for them.
"""

import resource
import sys
import time
from itertools import product

import numpy as np
from scipy import linalg

import filters
from filters import NormBounded, ParametricPlant, Plant, Polytope

PLANTS = {
    "two masses": ParametricPlant.from_covariances(
        "[0 1 0 0; -900-400*k -0.6 400*k 0.2; 0 0 0 1; 800*k 0.4 -800*k -0.4]", [1, 0, 0, 0], 1, 1e-9,
        G=[0, 1, 0, 0], L=[0, 0, 1, 0], parameters={"k": (0.85, 1.15)},
    ),
    "buck converter": ParametricPlant.from_covariances(
        "[-0.05/l -1/l; 1/c -1/(8*c)]", [0, 1], [1e-6, 1e-6], 1e-10, G="[1/l 0; 0 -1/c]", L=[1, 0],
        parameters={"l": (8e-5, 1.2e-4), "c": (3.5e-4, 5e-4)},
    ),
    "thermal chain": ParametricPlant.from_covariances(
        "[-2*h h 0; h -2*h h; 0 h -h]", [0, 0, 1], 1e-3, 1e-6, G=[1, 0, 0], L=[1, 0, 0],
        parameters={"h": (0.01, 0.03)},
    ),
}  # fmt: skip


def h2(p: Plant, f: filters.Filter) -> float:
    """Return the H2 norm of the error in continuous time."""
    A = np.block([[p.A, np.zeros((len(p.A), len(f.A)))], [f.B @ p.C, f.A]])
    A, (units, _) = linalg.matrix_balance(A, permute=False, separate=True)
    B, C = np.vstack([p.B, f.B @ p.D]) / units[:, None], np.hstack([p.L, -f.C]) * units
    return float(np.sqrt(np.trace(C @ linalg.solve_continuous_lyapunov(A, -B @ B.T) @ C.T)))


def worst(plant: ParametricPlant, f: filters.Filter) -> float:
    """Return the largest H2 norm on a grid of about 150 plants."""
    count = round(150 ** (1 / len(plant.parameters)))
    grid = product(*(np.linspace(*ends, count) for ends in plant.parameters.values()))
    return max(h2(plant.at(**dict(zip(plant.parameters, at, strict=True))), f) for at in grid)


def timed(plant: object, **asked: object) -> tuple[filters.Design, float]:
    """Return a design and its CPU seconds."""
    start = time.process_time()
    return filters.design(plant, **asked), time.process_time() - start


def large(n: int) -> dict[str, np.ndarray]:
    """Return a random stable plant with a 2×2 Γ."""
    normal = np.random.default_rng(0).standard_normal
    A = normal((n, n)) / np.sqrt(n)
    A -= (np.linalg.eigvals(A).real.max() + 0.5) * np.eye(n)
    own = {
        "A": A,
        "B": np.pad(normal((n, 3)), [(0, 0), (0, 2)]),
        "C": normal((2, n)),
        "D": 0.3 * np.eye(2, 5, 3),
    }
    own["L"], own["H1"] = normal((2, n)), 0.25 * normal((n, 2)) / np.sqrt(n)
    return own | {"H2": np.zeros((2, 2)), "E": 0.5 * normal((2, n)) / np.sqrt(n)}


def main(folders: list[str]) -> None:
    """Print the tables."""
    plants, references, matrices = dict(PLANTS), {}, large(100)
    if folders:
        sys.path.insert(0, folders[0])
        import engineering
        import riccati_proof
        import tune

        plants |= {name: case.plant() for name, case in engineering.PLANTS.items()}
        references = {
            name: filters.Filter(*tune.tune(case)[1]) for name, case in engineering.PLANTS.items()
        }
        start = time.process_time()
        riccati_proof.PROOF.check(*riccati_proof.design(**matrices)[::-1])
        print(
            f"The reference design and check of 100 states take {time.process_time() - start:.1f} s."
        )
    timed(Plant(-1, [1, 0], 1, [0, 1]), method="observer")
    print("plant: Kalman's worst, reference's worst, our worst, our bound, seconds")
    for name, plant in plants.items():
        result, seconds = timed(plant)
        others = (result.baseline.filter, references.get(name), result.filter)
        values = [*(np.nan if f is None else worst(plant, f) for f in others), result.bounds.h2]
        print(f"{name}: {', '.join(f'{x:.4g}' for x in values)}, {seconds:.1f}", flush=True)
    bounded = NormBounded(*(matrices.pop(name) for name in ("H1", "H2", "E")))
    for uncertainty, norm in product((None, bounded), ("h2", "hinf")):
        result, seconds = timed(Plant(**matrices, uncertainty=uncertainty), minimize=norm)
        megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
        kind = "norm-bounded" if uncertainty else "no uncertainty"
        print(
            f"100, {kind}, {norm}: {getattr(result.bounds, norm):.6g}, {seconds:.1f} s, {megabytes:.0f} MB"
        )
    own, normal = (
        {name: M for name, M in large(4).items() if name in "ABCDL"},
        np.random.default_rng(1).standard_normal,
    )
    for count in (4, 20, 40):
        vertices = [Plant(**own | {"A": own["A"] + 0.05 * normal((4, 4))}) for _ in range(count)]
        print(f"A polytope of {count} vertices: {timed(Polytope(vertices))[1]:.1f} s", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
