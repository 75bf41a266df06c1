"""One iteration of each method in plain NumPy, with explicit sparse matrices.

A vector of unknowns holds the density at every node, then each component of the flux. A vector over cells holds the
density's row and then one row per component. Every sum and adjoint weighs an entry by the time that it stands for.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from fastmfp.kernels.dynamic import layout
from fastmfp.kernels.dynamic.sums import SUM, SUM_COUNT

from ..conic import along, second_difference, sides


def bisect(function, like):
    """The positive root of an increasing function, entry by entry, or next to nothing if there is none."""
    low, high = np.full(np.shape(like), 1e-30), np.full(np.shape(like), 1e30)
    for _ in range(70):
        middle = np.sqrt(low * high)
        above = function(middle) > 0
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    return low


class Twin:
    """The discrete problem of a level. Only the values of its dimensionless coefficients come from the level."""

    def __init__(self, level):
        problem, terms, steps = level.problem, level.terms, level.slab.steps
        self.terms, self.steps, self.cells, self.dimensions = terms, steps, level.cells, level.dimensions
        self.count, self.nodes = steps * level.cells, (steps + 1) * level.cells
        shape = (steps, *level.shape)
        blocked = np.broadcast_to(False if problem.obstacles is None else problem.obstacles, shape)
        self.blocked = blocked.ravel()

        before, after = (along(side, 0, shape) for side in sides(steps))
        lengths, implicit = level.timeline.shares, sparse.diags(np.repeat(level.implicit, level.cells))
        self.cell_time, self.rate = np.repeat(lengths, level.cells), 1 / lengths[-1]
        diffusing = before + implicit @ (after - before)
        means, differences = [diffusing], [sparse.diags(1 / self.cell_time) @ (after - before)]
        counterflows, in_open_cells = [sparse.csr_matrix((self.nodes, self.count))], sparse.diags(1.0 - self.blocked)
        free = [np.ones((steps + 1, *level.shape), bool)]
        free[0][0], free[0][-1] = False, problem.final is None
        for axis, (weight, wraps) in enumerate(zip(level.inverse_spacing, problem.periodic, strict=True), 1):
            own = sparse.identity(self.count)
            upper = along(sparse.csr_matrix(np.roll(np.eye(shape[axis]), 1, axis=1)), axis, shape)
            means.append((upper + own) / 2)
            differences.append((upper - own) * weight)
            free.append((np.indices(shape)[axis] > 0) | wraps)
            if problem.diffusion:
                differences[0] -= terms.diffusion * weight**2 * second_difference(axis, shape, wraps) @ diffusing
            # A closed face undoes what diffuses through it, to or from the open cell on either side.
            counterflows.append(getattr(terms, "diffusion", 0.0) * weight * (own - upper.T) @ in_open_cells)
        self.has_source = problem.growth is not None or problem.exits is not None
        if self.has_source:
            counterflows.append(sparse.csr_matrix((self.count, self.count)))
            means.append(sparse.identity(self.count))
            differences.append(-level.source_scale * means[-1])
            free.append(np.ones(shape, bool))
        self.average, self.continuity = sparse.block_diag(means, "csr"), sparse.hstack(differences, "csr")
        node_time = np.convolve(np.pad(lengths, 1, "edge"), [0.5, 0.5], "valid")
        self.time = np.concatenate([np.repeat(node_time, level.cells), *[self.cell_time] * (len(means) - 1)])
        self.pull = sparse.diags(1 / self.time) @ self.average.T @ sparse.diags(np.tile(self.cell_time, len(means)))
        self.slope = (sparse.diags(1 / self.time) @ self.continuity.T @ sparse.diags(self.cell_time)).tocsc()
        self.free = np.concatenate([mask.ravel() for mask in free])
        self.shut = self.free & (self.average.T @ np.tile(self.blocked, len(means)).astype(float) > 0)
        self.counterflow = sparse.diags(1.0 * self.shut) @ sparse.vstack(counterflows)
        self.singular = problem.final is not None and not self.has_source
        self.last = slice(self.count, self.nodes)

        self.potential, self.terrain = self._field("potential", 0.0), self._field("terrain", 1.0)
        self.exponent, self.limit = problem.exponent, self._field("max_speed", np.inf)
        self.inflow, self.exits = self._field("inflow", 0.0), self._field("exits", 0.0) > 0
        self.ease = self._field("growth", 0.0)
        self.drift = np.zeros((self.dimensions, self.count))
        for axis, component in enumerate(problem.drift or ()):
            self.drift[axis] = np.broadcast_to(component, shape).ravel() / level.units.speed
        if level.damped and problem.diffusion and problem.drift:  # tests/test_moving_fields.py checks what this is for.
            self.drift[:] = level.during("drift", 0).reshape(self.dimensions, -1)[
                :, np.arange(self.count) % level.cells
            ]
        caps = np.broadcast_to(np.inf if problem.max_density is None else problem.max_density, shape)
        caps = np.pad(caps.reshape(steps, -1), [(1, 1), (0, 0)], "edge") / level.units.density
        self.cap = np.minimum(caps[:-1], caps[1:]).ravel()

    def _field(self, name, default):
        values = getattr(self.terms, name, ())
        return np.broadcast_to(values if len(values) else default, (self.steps, self.cells)).ravel().astype(float)

    def by_kind(self, for_density, for_flux):
        return np.where(np.arange(self.free.size) < self.nodes, for_density, for_flux)

    def taus(self, step):
        tau = self.by_kind(step.tau_density, step.tau_flux)
        tau[self.last] = step.tau_end
        return tau

    def blocks(self, values):
        """The sums over the inner densities, the flux, and the last density."""
        values = values * self.time
        return np.array([values[: self.count].sum(), values[self.nodes :].sum(), values[self.last].sum()])

    def project(self, point, step):
        """The nearest point that meets the continuity equation, and its multiplier."""
        tau = self.taus(step) * self.free
        first = int(self.singular)  # With both ends given, one equation follows from the others.
        rows = self.continuity[first:]
        multiplier, defect = np.zeros(self.count), rows @ point - self.inflow[first:]
        if rows.shape[0]:
            multiplier[first:] = splu((rows @ sparse.diags(tau) @ self.slope[:, first:]).tocsc()).solve(defect)
        return point - tau * (self.slope @ multiplier), multiplier

    def congestion(self, density):
        """F and F′."""
        kind, weight = getattr(self.terms, "congestion", layout.NONE), getattr(self.terms, "weight", 0.0)
        if kind == layout.ENTROPY:
            logarithm = np.log(density) + self.terms.shift
            return weight * density * logarithm, weight * (logarithm + 1)
        if kind == layout.INVERSE:
            return weight / density, -weight / density**2
        return weight * density**2 / 2, weight * density

    def terminal(self, density):
        """The terminal cost, its slope and its curvature, over Δt."""
        if self.terms is None or not len(self.terms.terminal):
            return 0 * density, 0 * density, 0.0
        given, weight = self.terms.terminal[0].astype(float), self.rate * self.terms.target_weight
        if weight:
            return weight * (density - given) ** 2 / 2, weight * (density - given), weight
        return self.rate * given * density, self.rate * given, 0.0

    def paid(self, source):
        """The part of a source that is growth. In an exit, a loss is free."""
        return np.where(self.exits, np.maximum(source, 0), source)

    def costs(self, cells, last):
        """Kinetic, growth, congestion, potential and terminal."""
        flux, source = np.split(cells[1:], [self.dimensions])
        speed = np.linalg.norm(flux / cells[0] - self.drift, axis=0)
        kinetic = cells[0] * self.terrain * speed**self.exponent / self.exponent
        growth = self.paid(source) ** 2 / (2 * np.where(self.ease > 0, self.ease, np.inf) * cells[0])
        terms, inside = (kinetic, growth, self.congestion(cells[0])[0]), ~self.blocked
        running = [(term * inside * self.cell_time).sum() for term in (*terms, self.potential * cells[0])]
        return [*running, self.terminal(last)[0].sum() / self.rate]

    def prox(self, point, gamma_density, gamma_flux):
        """Minimise the cell cost plus the squared distance to `point`, over 2 gamma."""
        flux, source = np.split(point[1:], [self.dimensions])

        def best_for(density):
            """The steered velocity, and the source's dual."""
            heading, stiff = flux - density * self.drift, gamma_flux * self.terrain
            length = np.linalg.norm(heading, axis=0)
            speed = length / (density + stiff)
            if self.exponent != 2:
                speed = bisect(lambda speed: density * speed + stiff * speed ** (self.exponent - 1) - length, length)
            steered = heading * np.minimum(speed, self.limit) / np.maximum(length, 1e-300)
            return steered, self.paid(source) / (self.ease * density + gamma_flux)

        def slope(density):
            steered, price = best_for(density)
            velocity, speed = steered + self.drift, np.linalg.norm(steered, axis=0)
            if self.exponent == 2 and np.isinf(self.limit).all():  # This form loses no digits at a large density.
                dual = self.terrain * steered
            else:
                dual = (flux - density * velocity) / gamma_flux
            motion = (dual * velocity).sum(axis=0) - self.terrain * speed**self.exponent / self.exponent
            motion += self.ease * (price**2).sum(axis=0) / 2
            return (density - point[0]) / gamma_density + self.congestion(density)[1] + self.potential - motion

        density = np.where(self.blocked, 1e-30, bisect(slope, point[0]))
        steered, price = best_for(density)
        source = source - self.paid(source) + self.ease * density * price
        return np.vstack([density, density * (steered + self.drift), source])

    def primal_dual(self, point, dual, bound, step):
        """A relaxed Chambolle–Pock step. `bound` is laid out like the unknowns. Return all three, and the sums.

        A closed face must equal the counterflow of the cell beside it, so the prox of that cell counts the distance
        to the face too. The fourth result is the prox's density.
        """
        tau, moving = self.taus(step), self.free & ~self.shut
        force = np.where(self.shut, 0, self.pull @ dual.ravel()) + bound
        new, multiplier = self.project(point - tau * self.free * force, step)
        ahead = 2 * new - point

        gammas = np.array([step.gamma_density, *[step.gamma_flux] * (len(dual) - 1)])[:, None]
        cells = (self.average @ np.where(self.shut, 0, ahead)).reshape(dual.shape)
        target, faces = cells + gammas * dual, (ahead + tau * bound) / step.tau_flux
        stiffness = 1 / step.gamma_density + (self.counterflow.T @ self.counterflow).diagonal() / step.tau_flux
        target[0] = (target[0] / step.gamma_density + self.counterflow.T @ faces) / stiffness
        nearest = self.prox(target, 1 / stiffness, step.gamma_flux)
        new_dual = dual + (cells - nearest) / gammas

        gamma = np.full(point.size, step.gamma_bound)
        gamma[self.last] = step.gamma_end
        gamma[self.shut] = tau[self.shut]
        allowed = ahead + gamma * bound
        _, slope, curvature = self.terminal(allowed[self.last])
        allowed[self.last] -= slope / (1 / step.gamma_end + curvature)
        allowed[: self.nodes] = np.clip(allowed[: self.nodes], 0, self.cap)
        allowed = np.where(self.shut, self.counterflow @ nearest[0], allowed)
        new_bound = self.free * (bound + (ahead - allowed) / gamma)

        move, beyond, mismatch = (
            moving * (new - point),
            np.where(self.shut, new - point, self.free * (ahead - allowed)),
            cells - nearest,
        )
        shift = self.shut * (allowed - point)  # of the counterflows
        sums = np.zeros(SUM_COUNT)
        sums[[*SUM.costs]] = self.costs(nearest, allowed[self.last])
        sums[SUM.costs.terminal] -= self.terminal(allowed[self.last])[0][self.shut[self.last]].sum() / self.rate
        sums[SUM.gap] = (new_dual * mismatch * self.cell_time).sum() + new_bound @ ((beyond - shift) * self.time)
        sums[SUM.gap] += beyond @ (shift / tau * self.time)  # The kernel leaves out this product of two residuals.
        sums[SUM.continuity] = (self.slope @ multiplier) @ (move * self.time)
        sums[[*SUM.move]] = self.blocks(move**2)
        sums[[*SUM.mismatch]] = self.blocks(beyond**2 + shift**2) + self.squares(mismatch)
        sums[[*SUM.size]] = self.squares(nearest)
        sums[[*SUM.dual_size]] = self.squares(new_dual)
        sums[SUM.size.end] = self.blocks(self.free * point**2)[2]
        sums[SUM.dual_size.end] = self.blocks(new_bound**2)[2]
        if (self.cap < np.inf).any():
            sums[SUM.dual_size.density] += self.blocks(np.where(self.shut, 0, np.maximum(new_bound, 0)) ** 2)[0]
        pairs = ((point, new), (dual, new_dual), (bound, new_bound))
        return *(old + step.relaxation * (full - old) for old, full in pairs), nearest[0], sums / self.cells

    def gradient(self, point):
        """The cost's gradient at the cells, and at the unknowns."""
        cells = (self.average @ point).reshape(-1, self.count)
        velocity, rate = np.split(cells[1:] / cells[0], [self.dimensions])
        speed = np.linalg.norm(velocity - self.drift, axis=0)
        force = self.terrain * np.where(speed > 0, speed, 1) ** (self.exponent - 2) * (velocity - self.drift)
        motion = (force * velocity).sum(axis=0) - self.terrain * speed**self.exponent / self.exponent
        motion += (rate**2).sum(axis=0) / 2
        slope = self.congestion(cells[0])[1] + self.potential - motion
        at_cells = np.vstack([slope, force, rate])
        gradient = self.pull @ at_cells.ravel()
        gradient[self.last] += self.terminal(point[self.last])[1]
        return at_cells, self.free * gradient

    def fista(self, point, previous, step):
        """A projected gradient step from the extrapolated point. Return the new iterate, and the sums."""
        start = point + step.inertia * (point - previous)
        new, _ = self.project(start - self.taus(step) * self.gradient(start)[1], step)
        ahead = new + step.next_inertia * (new - point)
        cells, cells_ahead = ((self.average @ each).reshape(-1, self.count) for each in (new, ahead))
        sums = np.zeros(SUM_COUNT)
        sums[[*SUM.costs]] = self.costs(cells, new[self.last])
        sums[SUM.cost_ahead] = sum(self.costs(cells_ahead, ahead[self.last]))
        sums[[*SUM.move]] = self.blocks((new - start) ** 2)
        sums[[*SUM.alignment]] = self.blocks((new - start) * (new - point))
        sums[[*SUM.change]] = self.blocks((new - point) ** 2)
        cells[1 : 1 + self.dimensions] -= cells[0] * self.drift  # Its size is that of the flux that is paid for.
        sums[[*SUM.size]] = self.squares(cells)
        sums[[*SUM.dual_size]] = self.squares(self.gradient(ahead)[0])
        return new, sums / self.cells

    def squares(self, cells):
        weighed = cells**2 * self.cell_time
        return np.array([weighed[0].sum(), weighed[1:].sum(), 0])
