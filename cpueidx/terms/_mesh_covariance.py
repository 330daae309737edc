"""The prior of a field on a mesh: a precision in time, by Kronecker product with one in space."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..inference import Elimination, Pattern, Precision, SparseCholesky, derivatives_of, spans
from ..io import step_numbers
from ..spatial import Elements, Mesh

Lags = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
"""From the gaps in years and any parameters, how much of a field carries over each gap, and the new variance."""


def _autoregressive(gaps: np.ndarray, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    carried = np.tanh(parameters[0]) ** gaps
    return carried, 1.0 - carried**2


TIME_FIELDS: dict[str, Lags] = {
    "iid": lambda gaps, _: (0.0 * gaps, 1.0 + 0.0 * gaps),
    "ar1": _autoregressive,
    "rw": lambda gaps, _: (1.0 + 0.0 * gaps, 1.0 * gaps),
}


class LayerBlock(NamedTuple):
    """One field for each of ``years``, or with none a lasting one. Its parameters are the log SD and any rho."""

    years: Sequence[int] = ()
    time: str | None = None


class Layers:
    """Independent blocks of fields, one after another. Each is ``x[t] = carried x[t - 1] + noise``."""

    def __init__(self, blocks: Sequence[LayerBlock]) -> None:
        self.blocks, self.spans = blocks, spans([len(block.years) or 1 for block in blocks])
        self.years = np.hstack([block.years or np.nan for block in blocks])
        """Of each layer; not a number if it lasts."""

    def __len__(self) -> int:
        return len(self.years)

    def precision(self, parameters: np.ndarray) -> np.ndarray:
        carried, variances = self._steps(parameters)
        differences = np.eye(len(self)) - np.diag(carried[1:], -1)
        return differences.T / variances @ differences

    def log_determinant(self, parameters: np.ndarray) -> np.ndarray:
        return -np.log(self._steps(parameters)[1]).sum()

    def _steps(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        (carried, variances), place = np.zeros((2, len(self)), parameters.dtype), 0
        for (years, time), span in zip(self.blocks, self.spans, strict=True):
            variances[span] = np.exp(2.0 * parameters[place])
            if time:
                later = slice(span.start + 1, span.stop)
                carried[later], added = TIME_FIELDS[time](np.diff(step_numbers(years)), parameters[place + 1 :])
                variances[later] *= added
            place += 2 if time == "ar1" else 1
        return carried, variances


class Space:
    """What all the fields on one mesh share."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh, self.elements = mesh, Elements(mesh)
        self.plan = Elimination(Pattern(self.elements.size, *self.elements.neighbours))
        self.places = self.plan.pattern.find(*self.elements.neighbours)


def metric(parameters: np.ndarray) -> np.ndarray:
    """The squared range as a matrix (east, shared, north), from its log and any two parameters of anisotropy."""
    log_range, stretch, shear = (*parameters, 0.0, 0.0)[:3]
    return np.exp(2.0 * log_range) * np.array([np.exp(stretch), shear, (1.0 + shear**2) * np.exp(-stretch)])


class Surface:
    """A field of SD 1 at given parameters of its ``metric``."""

    def __init__(self, space: Space, parameters: np.ndarray) -> None:
        self.elements = elements = space.elements
        self.scale = 4.0 * np.pi * np.exp(2.0 * parameters[0])
        operator = elements.mass + metric(parameters) @ elements.stiffness
        values = np.zeros(len(space.plan.pattern.keys))
        values[space.places] = operator
        self.factor = SparseCholesky(space.plan, values)
        self.precision = elements.product(operator, operator) / self.scale
        self.log_determinant = 2.0 * self.factor.log_determinant - np.log(self.scale * elements.noise_mass).sum()

        changes = derivatives_of(metric, parameters) @ elements.stiffness
        self.derivatives = [
            (elements.product(change, operator) + elements.product(operator, change)) / self.scale for change in changes
        ]
        self.log_determinant_derivatives = 2.0 * changes @ self.factor.selected_inverse()[space.places]
        self.derivatives[0] -= 2.0 * self.precision
        self.log_determinant_derivatives[0] -= 2.0 * elements.size

    def times_covariance(self, right: np.ndarray) -> np.ndarray:
        return self.factor.solve(self.scale * self.elements.noise_mass[:, None] * self.factor.solve(right))

    def draw(self, n_fields: int, random: np.random.Generator) -> np.ndarray:
        noise = random.standard_normal((self.elements.size, n_fields))
        return self.factor.solve(np.sqrt(self.scale * self.elements.noise_mass)[:, None] * noise).T


class MeshCovariance:
    """Values at every vertex, layer after layer. The parameters are those of the metric, then of the layers."""

    is_sparse = True

    def __init__(self, space: Space, layers: Layers, is_anisotropic: bool) -> None:
        self.space, self.layers, self.n_spatial = space, layers, 3 if is_anisotropic else 1
        self.size = space.elements.size
        self.sites = np.tile(np.arange(self.size), len(layers))
        self.periods = np.repeat(np.nan_to_num(layers.years, nan=-1).astype(int), self.size)
        self.linked = np.nonzero(layers.precision(np.full(2 * len(layers.blocks), 0.5)))
        self._latest: tuple[bytes, Precision] | None = None

    @property
    def entries(self) -> tuple[np.ndarray, np.ndarray]:
        return self._between(self.linked, self.space.elements.second_neighbours)

    def wanted(self, other: "MeshCovariance") -> tuple[np.ndarray, np.ndarray]:
        """A position has every lasting field and those of one year, at the corners of a triangle."""
        together = ~(np.abs(np.subtract.outer(self.layers.years, other.layers.years)) > 0)
        return self._between(np.nonzero(together), self.space.elements.neighbours)

    def precision(self, parameters: np.ndarray) -> Precision:
        latest = self._latest  # which another thread may replace
        if latest is None or latest[0] != parameters.tobytes():
            latest = self._latest = parameters.tobytes(), self._precision(*np.split(parameters, [self.n_spatial]))
        return latest[1]

    def draw(self, parameters: np.ndarray, random: np.random.Generator) -> np.ndarray:
        spatial, temporal = np.split(parameters, [self.n_spatial])
        root = np.linalg.cholesky(self.layers.precision(temporal))
        return np.linalg.solve(root.T, Surface(self.space, spatial).draw(len(self.layers), random)).ravel()

    def _precision(self, spatial: np.ndarray, temporal: np.ndarray) -> Precision:
        surface, layers = Surface(self.space, spatial), self.layers
        in_time = layers.precision(temporal)
        if not np.isfinite(in_time).all():
            raise np.linalg.LinAlgError("the years' fields have no precision at these parameters")
        derivatives = [_Kronecker(self, in_time, change) for change in surface.derivatives]
        derivatives += [_Kronecker(self, own, surface.precision) for own in derivatives_of(layers.precision, temporal)]
        return Precision(
            _Kronecker(self, in_time, surface.precision),
            len(layers) * surface.log_determinant + self.size * float(layers.log_determinant(temporal)),
            derivatives,
            [
                *len(layers) * surface.log_determinant_derivatives,
                *self.size * derivatives_of(layers.log_determinant, temporal),
            ],
            partial(_times_covariance, in_time, surface),
        )

    def _between(self, layers: Sequence[np.ndarray], vertices: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        rows, columns = (np.add.outer(self.size * a, b).ravel() for a, b in zip(layers, vertices, strict=True))
        return rows, columns


@dataclass(frozen=True)
class _Kronecker:
    whole: MeshCovariance
    in_time: np.ndarray
    in_space: np.ndarray

    @property
    def data(self) -> np.ndarray:
        return np.outer(self.in_time[self.whole.linked], self.in_space).ravel()

    def __matmul__(self, right: np.ndarray) -> np.ndarray:
        return (self.in_time @ (self._matrix @ right.reshape(len(self.in_time), -1).T).T).ravel()

    @cached_property
    def _matrix(self) -> sparse.csr_array:
        rows, columns = self.whole.space.elements.second_neighbours
        starts = np.searchsorted(rows, np.arange(self.whole.size + 1))
        return sparse.csr_array((self.in_space, columns, starts), (self.whole.size,) * 2)


def _times_covariance(in_time: np.ndarray, surface: Surface, right: np.ndarray) -> np.ndarray:
    n_layers, size = len(in_time), surface.elements.size
    by_layer = np.linalg.solve(in_time, right.reshape(n_layers, -1)).reshape(n_layers, size, -1)
    solved = surface.times_covariance(by_layer.transpose(1, 0, 2).reshape(size, -1))
    return solved.reshape(size, n_layers, -1).transpose(1, 0, 2).reshape(right.shape)
