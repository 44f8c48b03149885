from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..models._base import AbstractSystem
from ._base import AbstractSolver, Solution
from ._drive import Drive


class Diffrax(AbstractSolver):
    """Any diffrax solver and adjoint: the general path, and the reference.

    Each sample interval is one `diffeqsolve`, so no step crosses a kink or a jump of
    the input, and no pulse is stepped over. Gradients keep one state a sample.

    Attributes:
        solver: by default `diffrax.Tsit5()`.
        stepsize_controller: by default a `PIDController` with `rtol=1e-8` and
            `atol=1e-12`.
        adjoint: by default `diffrax.DirectAdjoint()`, which has derivatives of every
            kind. Least squares needs forward mode, and NUTS reverse mode.
        substeps: the first step is the sample interval over this.
        max_steps: in one sample interval. Beyond it the solve counts as failed.
    """

    solver: Any = None
    stepsize_controller: Any = eqx.field(default=None, kw_only=True)
    adjoint: Any = eqx.field(default=None, kw_only=True)
    substeps: int = eqx.field(default=1, static=True, kw_only=True)
    max_steps: int = eqx.field(default=256, static=True, kw_only=True)

    def solve(
        self,
        system: AbstractSystem,
        drive: Drive,
        state: Float[Array, " state"],
    ) -> Solution:
        import diffrax  # Here, because the tuned paths should not pay for the import.

        controller = self.stepsize_controller or diffrax.PIDController(1e-8, 1e-12)

        @jax.checkpoint
        def interval(state: Array, sample: tuple[Array, Array]) -> Any:
            start, coefficients = sample
            solution = diffrax.diffeqsolve(
                diffrax.ODETerm(_vector_field),
                self.solver or diffrax.Tsit5(),
                t0=0.0,
                t1=1.0,
                dt0=1 / self.substeps,
                y0=state,
                args=(system, start, jnp.asarray(drive.dt), coefficients),
                stepsize_controller=controller,
                adjoint=self.adjoint or diffrax.DirectAdjoint(),
                max_steps=self.max_steps,
                throw=False,
            )
            outputs = system.outputs(start, state, coefficients[0])
            succeeded = solution.result == diffrax.RESULTS.successful
            return solution.ys[0], (outputs, succeeded)

        times = jnp.arange(len(drive.coefficients)) * drive.dt
        _, (outputs, succeeded) = jax.lax.scan(
            interval, state, (times, jnp.asarray(drive.coefficients))
        )
        return outputs, jnp.all(succeeded[:-1])


def _vector_field(tau: Any, state: Array, args: Any) -> Array:
    system, start, dt, coefficients = args
    inputs = jnp.polyval(coefficients[::-1], tau, unroll=8)
    return dt * system.vector_field(start + tau * dt, state, inputs)
