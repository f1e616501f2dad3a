import numpy as np
import pytest
from helpers import assert_gradient, close

import jaxre
from jaxre import JaxreError, Status

A = np.array([[1, 0, 0], [0.2, 1, 0.5], [0, 0, 0]])
B = np.array([[0.6, 0.2, 0.1], [-0.3, 2.5, 0.4], [0.5, 1, -1]])
C, PHI = np.array([[1, 0], [0.5, -1], [0, 2]]), np.array([[0.7, 0.2], [-0.1, 0.5]])


@pytest.mark.parametrize("method", ["doubling", "qz"])
def test_singular_lead_matrix_and_var_forcing(method):
    solution = jaxre.solve_klein(A, B, C, PHI, 1, method=method)
    close(solution.P, [[0.7198734329]])
    close(solution.L, [[1.024210203, 0.3388475030]])
    close(solution.F, [[0.2329114431], [0.7329114431]])
    close(solution.N, [[0.08070067832, 0.4628250099], [0.08070067832, 2.462825010]])
    x, z = np.split(np.asarray(solution.irf(6))[:, :5], [3], axis=1)
    close(A @ x[1:], B @ x[:-1] + C @ z[:-1])


def test_gradient():
    assert_gradient(lambda t: jaxre.solve_klein(t * A, B, t * C, t * PHI, 1).N.sum(), 1.0)


@pytest.mark.parametrize("method", ["doubling", "qz"])
def test_rank_failure_is_named(method):
    solution = jaxre.solve_klein(np.eye(2), np.diag([2, 0.5]), np.ones((2, 1)), 0, 1, method=method)
    assert solution.status == Status.RANK_FAILURE
    with pytest.raises(JaxreError, match="rank condition"):
        solution.irf(3)


def test_forcing_may_grow_as_long_as_its_discounted_sum_converges():
    """E d(+1) = 2 d + z gives d = z / (phi - 2)."""
    close(jaxre.solve_klein(1, 2, 1, 1.5, 0).N, [[-2]])
    assert jaxre.solve_klein(1, 2, 1, 2.5, 0).status == Status.NO_STABLE_SOLUTION


def test_binder_pesaran():
    lag, lead = np.array([[0.3, 0.1], [0, 0.2]]), np.array([[0.4, 0], [0.2, 0.3]])
    solution = jaxre.solve_binder_pesaran(lag, lead)
    close(solution.P, [[0.3508448420, 0.1304471497], [0.03081709204, 0.2326702023]])
    close(solution.N, [[1.169482807, 0.06749434542], [0.1027236401, 1.111989192]])
    assert_gradient(lambda t: jaxre.solve_binder_pesaran(lag, t * lead, t * PHI).N.sum(), 1.0)


CONTROL = np.array(
    [[[0.9, 0.2], [0.1, 0.7]], [[1, 0], [0.5, 1]], -np.diag([1, 2]), -np.diag([0, 1]), [[0, -0.3], [0, 0]]]
)


def test_control_with_a_free_instrument():
    solution = jaxre.solve_control(*CONTROL, beta=0.95)
    close(solution.F, [[-0.7552003365, -0.3336612279], [0.1026679005, -0.3716934466]])
    close(solution.V, [[-1.171734135, 0.2416007403], [0.2416007403, -2.223016068]])
    close(np.sort(np.linalg.eigvals(solution.P).real), [0, 0.3062756030])
    assert_gradient(lambda beta: jaxre.solve_control(*CONTROL, beta=beta).V.sum(), 0.95)


def test_control_has_its_own_cutoff_and_needs_concavity():
    solution = jaxre.solve_control(1.02, 1, 0, -1, beta=0.95)
    assert solution.status == Status.UNIQUE
    close([solution.P, solution.F], [[[1.02]], [[0]]])
    assert jaxre.solve_control(0.9, 1, 1, 1, beta=0.95).status == Status.NO_OPTIMUM


def test_the_rbc_model_from_its_nonlinear_equations():
    solution = jaxre.load(jaxre.example("klein_rbc.mod")).replace(loglinear=True).solve()
    rules = solution.decision_rules(["k", "c", "h"])
    close(np.exp(rules.loc["Constant"]), [13.06865689, 0.8500824345, 0.3038031929])
    close(rules.loc["k(-1)"], [0.9667035835, 0.4858715551, -0.1580555448])
    close(rules.loc["e"], [0.09353827028, 0.5012250839, 0.6263062454])
