import numpy as np
import pytest
from helpers import assert_gradient, close

import jaxre
from jaxre import JaxreError, Status

BETA, DELTA, SK, SIGMA = 0.99, 0.025, 0.36, 2
GAMMA, ETA = 1 - BETA * (1 - DELTA), SK - 1
SI = DELTA * BETA * SK / GAMMA

# One sector: y = (c, i, p, lambda, k).
A = np.array([[0] * 5] * 3 + [[0, 0, 0, 0, 1], [0, 0, GAMMA, 1 - GAMMA, GAMMA * ETA]])
B = np.array(
    [[1, 0, 1 / SIGMA, 0, 0], [0, 0, 1, -1, 0], [1 - SI, SI, 0, 0, -SK], [0, DELTA, 0, 0, 1 - DELTA], [0, 0, 0, 1, 0]]
)
C = np.array([[0, 0, -1, 0, 0], [0, 0, 0, 0, -GAMMA]])[:, :, None]
FIRST_IMPACT = [0.3521614349, 2.878804548, -0.7043228697, -0.7043228697]


def two_locations():
    """y = (c, i1, i2, p, lambda1, lambda2, k1, k2)."""
    a, b, c = np.zeros((8, 8)), np.zeros((8, 8)), np.zeros((2, 8, 2))
    b[0, [0, 3]], b[1, 0] = (1, 1 / SIGMA), 1 - SI
    for j, size in enumerate([0.4, 0.6]):
        b[1, [1 + j, 6 + j]], c[0, 1, j] = (SI * size, -SK * size), -size
        b[2 + j, [3, 4 + j]] = 1, -1
        a[4 + j, 6 + j], b[4 + j, [1 + j, 6 + j]] = 1, (DELTA, 1 - DELTA)
        a[6 + j, [3, 4 + j, 6 + j]], b[6 + j, 4 + j], c[1, 6 + j, j] = (GAMMA, 1 - GAMMA, GAMMA * ETA), 1, -GAMMA
    return a, b, c


def test_one_sector():
    solution = jaxre.solve_king_watson(A, B, C, 1, 0.95)
    close(solution.Pi[:4], np.column_stack([[0.4628867785, 0.06161679501, -0.9257735570, -0.9257735570], FIRST_IMPACT]))
    close(solution.M, [[0.9765404199, 0.07197011370], [0, 0.95]])
    close(solution.N, [[0], [1]])
    assert_gradient(lambda t: jaxre.solve_king_watson(A, B, t * C, 1, 0.95 * t).Pi.sum(), 1.0)


def test_two_locations():
    solution = jaxre.solve_king_watson(*two_locations(), 2, np.diag([0.95, 0.9]))
    close(solution.Pi[:3], [
        [0.1851547114, 0.2777320671, 0.1408645739, 0.1365492935],
        [-23.37535328, 23.43697008, 36.77652182, -31.80594094],
        [15.62464672, -15.56302992, -22.59847818, 24.44405906],
    ])  # fmt: skip
    close(solution.M[0], [0.3906161680, 0.5859242519, 0.9194130455, -0.7951485234])


@pytest.mark.parametrize("method", ["doubling", "time_iteration"])
def test_a_singular_b_that_no_shift_cures(method):
    text = "var c p i1 i2 l1 l2 k1 k2 a1 a2 m1 m2; varexo e1 e2; model(linear); c + p/2 = 0;"
    text += f"{1 - SI}*c + {SI}*(0.4*i1 + 0.6*i2) = 0.4*(a1 + {SK}*k1(-1)) + 0.6*(a2 + {SK}*k2(-1));"
    for j, rho in ((1, 0.95), (2, 0.9)):
        text += f"p = l{j}; k{j} = {1 - DELTA}*k{j}(-1) + {DELTA}*i{j}; m{j} = a{j} + {ETA}*k{j}(-1);"
        text += f"{GAMMA}*(m{j}(+1) + p(+1)) + {1 - GAMMA}*l{j}(+1) = l{j}; a{j} = {rho}*a{j}(-1) + e{j};"
    close(jaxre.parse(text + "end;").solve(method=method).Q[2], [36.77652182, -31.80594094], 1e-8)


@pytest.mark.parametrize(("matrices", "k", "removed", "roots"), [
    ((A, B, C), 1, [3], [0.9765404199, 1.034366821]),
    (two_locations(), 2, [4, 1], [0, 0.9765404199, 1.034366821]),
    (([[0, 0], [-1, 1]], [[1, -1], [1, 0]], [[[0], [-1]]]), 0, [1, 1], []),
])  # fmt: skip
def test_reduction(matrices, k, removed, roots):
    reduced = jaxre.reduce_system(*matrices, k)
    assert [len(flows) for flows in reduced.passes] == removed
    close(reduced.roots, roots)
    # Any path that solves the model solves the reduced system.
    x = np.random.default_rng(0).normal(size=(12, np.shape(matrices[2])[2]))
    y = np.asarray(jaxre.solve_king_watson(*matrices, k).perfect_foresight(x))
    f, d = y[:, list(reduced.flows)], y[:, list(reduced.dynamic)]
    for t in range(4):
        ahead = x[t : t + len(reduced.Psi_f)]
        close(f[t], -reduced.K @ d[t] - np.einsum("jab,jb->a", reduced.Psi_f, ahead))
        close(d[t + 1], reduced.W @ d[t] + np.einsum("jab,jb->a", reduced.Psi_d, ahead))


def test_a_model_without_dynamics():
    close(jaxre.solve_king_watson([[0, 0], [-1, 1]], [[1, -1], [1, 0]], [[0], [-1]], 0, 0.7).Pi, np.ones((3, 1)))


def test_reduction_refuses_what_has_no_solution():
    with pytest.raises(JaxreError, match="identically zero"):
        jaxre.reduce_system([[1, 1], [2, 2]], [[3, 1], [6, 2]], [[0], [1]], 0)
    with pytest.raises(JaxreError, match="ties down the predetermined"):
        jaxre.reduce_system([[1, 0], [0, 0]], [[2, 0], [0, 1]], [[0], [1]], 1)


def test_announced_shock():
    x = np.concatenate([np.zeros(4), 0.95 ** np.arange(600)])[:, None]
    y = jaxre.solve_king_watson(A, B, C, 1, 0.95).perfect_foresight(x)
    close(y[:6, 0], [0.2924620544, 0.2926978464, 0.2931720023, 0.2938873121, 0.3122217883, 0.3288646980])
    close(y[1:7, 4], [-0.02120431954, -0.04263991971, -0.06432641873, -0.08628383526, -0.01228953902, 0.05637037642])


def test_a_second_order_driving_process_is_its_own_foreseen_path():
    rho = np.array([[1.2, -0.35], [1, 0]])
    solution = jaxre.solve_king_watson(A, B, C, 1, rho, [[1], [0]], [[1, 0]])
    responses = solution.irf(300)[:, :, 0]
    close(solution.perfect_foresight(responses[:, 5:6])[:20], responses[:20, :5])


def with_timing(rho=0.95, decided=(1, 0, 1, 1, 1)):
    early = (np.arange(5) == 1)[:, None]
    stages = ([early * M, ~early * M] for M in (A, B, C))
    return jaxre.solve_timing(*stages, 1, rho, [[1, 1]], revealed=[0, 1], decided=decided)


def test_investment_before_the_second_shock():
    responses = with_timing().irf(2)
    close(responses[0, :4].T, [FIRST_IMPACT, [1.344814241, 0, -2.689628483, -0.6360942263]])
    close(responses[1, 4], [0.07197011370, 0])
    close(responses[1, :2, 1], [0.3345533631, 2.734864321])
    assert_gradient(lambda rho: with_timing(rho).impact[3, 1], 0.95)
    assert with_timing(decided=[1] * 5).status == Status.INDETERMINATE
    assert with_timing(decided=[0, 0, 1, 1, 1]).status == Status.NO_STABLE_SOLUTION
