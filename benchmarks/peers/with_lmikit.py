"""The workloads in lmikit. The filters' total time is the whole of `design`, with verification."""

import time

from workloads import CENTER, GAMMA, LAMBDAS, RADIUS, RIGHT, THETA

import filters
import lmikit as lk
from filters import Disk, HalfPlane, NormBounded, Plant, Polytope


def robust_filter(H1, H2, E, **matrices):
    plant = Plant(**matrices, uncertainty=NormBounded(H1, H2, E))
    region = Disk(CENTER, RADIUS) & HalfPlane(RIGHT)
    result = filters.design(plant, minimize="h2", hinf=GAMMA, region=region, method="norm_bounded")
    return result.problem, result.data, result.solution, "gamma"


def bounded_real(**data):
    n, m, p = lk.dims("n m p")
    A, B, C, D = lk.Data("A", n, n), lk.Data("B", n, m), lk.Data("C", p, n), lk.Data("D", p, m)
    P, gamma = lk.Symmetric("P", n), lk.Scalar("gamma")
    problem = lk.Problem([P > 0, lk.lemmas.bounded_real(A, B, C, D, P, gamma)], minimize=gamma)
    return problem, data, problem.solve(data), None


def finite_frequency(A, degree, **matrices):
    plant = Polytope([Plant(vertex, **matrices, dt=1) for vertex in A])
    options = {"band": (0, THETA), "degree": degree, "lambdas": LAMBDAS}
    result = filters.design(plant, method="finite_frequency", **options)
    return result.problem, result.data, result.solution, "lambda1"


def run(workload, data, solver):
    start = time.perf_counter()
    problem, data, solution, scalar = globals()[workload](**data)
    solved = time.perf_counter()
    compiled = problem.compile(data)
    built = time.perf_counter()
    compiled.update({scalar: 1.5} if scalar else {})
    return {
        "update": time.perf_counter() - built if scalar else None,
        "build": built - solved,
        "total": solved - start,
        "objective": solution.value,
        "violation": max(0, -min(solution.margins.values())),
        "status": f"{solution.status} on {solution.solver}",
    }
