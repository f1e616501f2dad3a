"""Independent references that several test files share."""

import contextlib

import jax
import numpy as np


def close(got, want, tol=1e-9):
    np.testing.assert_allclose(np.asarray(got), want, rtol=tol, atol=tol)


def differences(function, x, step=1e-6):
    return (np.asarray(function(x + step)) - np.asarray(function(x - step))) / (2 * step)


def assert_gradient(function, x, tol=1e-6):
    """Reverse mode against central differences, with one compilation."""
    both = jax.jit(jax.value_and_grad(function))
    slope = both(x)[1]
    assert abs(slope) > 1e-6
    close(slope, differences(lambda x: both(x)[0], x), tol)


def assert_stays_on_device(function, *arguments):
    text = jax.jit(function).trace(*arguments).lower(lowering_platforms=("cuda",)).as_text()
    assert "stablehlo.while" in text
    assert not [host for host in ("callback", "lapack_", "cuhybrid") if host in text]
    return text


def with_roots(rng, roots):
    """A real matrix with these eigenvalues; a complex one brings its conjugate."""
    from scipy.linalg import block_diag

    blocks = [[[z.real, z.imag], [-z.imag, z.real]] if isinstance(z, complex) else [[z]] for z in roots]
    core = block_diag(*blocks)
    basis = np.linalg.qr(rng.normal(size=core.shape))[0] @ np.diag(rng.uniform(0.5, 2, len(core)))
    return basis @ core @ np.linalg.inv(basis)


def system_with(rng, F, G):
    """A, B and C for which A + Bz + Cz² = M (I - Gz)(zI - F)."""
    M = rng.normal(size=F.shape) + 3 * np.eye(len(F))
    return -M @ F, M @ (np.eye(len(F)) + G @ F), -M @ G


def model_from(equations, variables="y", shocks="e", before="", after="", options=""):
    """A model file around some equations, with shocks of variance one."""
    import jaxre

    sizes = " ".join(f"var {name} = 1;" for name in shocks.split())
    declared = f"varexo {shocks};" if shocks else ""
    return jaxre.parse(
        f"var {variables}; {declared}\n{before}\nmodel{options};\n{equations}\nend;\nshocks; {sizes} end;\n{after}"
    )


def ar1(after="varobs y;"):
    return model_from("y = rho*y(-1) + e;", before="parameters rho; rho = 0.5;", after=after)


@contextlib.contextmanager
def compilations():
    """A list of the names of the programs that are compiled within this context."""
    names = []

    def listen(event, seconds, fun_name="", **_):
        if event.endswith("backend_compile_duration"):
            names.append(fun_name)

    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        yield names
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)
