"""Let results, models and domains pass between processes, as from a `multiprocessing.Pool`.

They hold closures, which cloudpickle carries, and DOLFINx's objects, which are built again here
with the numbering that they had.
"""

import copyreg
import functools
import io
import pickle
from collections.abc import Callable
from typing import Any, Self

from fxacoustics import compat
from fxacoustics.errors import InputError
from fxacoustics.public import public

type Recipe = tuple[Any, ...]


class Picklable:
    """An object that `pickle` and `copy.deepcopy` take whole, on one process."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        public(cls)  # a user gets these from calls, and may never ask for the class by its name

    def __reduce__(self) -> Recipe:
        file = io.BytesIO()
        try:
            _pickler()(file).dump(self)
        except (TypeError, pickle.PicklingError) as error:
            raise InputError(
                f"This {type(self).__name__} cannot be pickled, for something that it was given: "
                f"{error}. Pass its numbers instead, or save a result as .npz."
            ) from None
        return pickle.loads, (file.getvalue(),)

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin


@functools.cache
def _pickler() -> Any:
    import cloudpickle

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, value: Any) -> Any:
            kind = type(value)
            if issubclass(kind, Picklable):
                return copyreg.__newobj__, (kind,), vars(value)  # type: ignore[attr-defined]
            for base in kind.__mro__:  # by name, so that no library is loaded for nothing
                if recipe := _RECIPES.get((base.__module__.partition(".")[0], base.__name__)):
                    return recipe(value)
            return super().reducer_override(value)

    return Pickler


def _comm(comm: Any) -> Recipe:
    if comm.size > 1:
        raise InputError(
            "A result, model or mesh that several MPI ranks share cannot be pickled. Save the "
            "result as .npz, which fx.load reopens, or run without mpiexec."
        )
    return _this_process, ()


def _this_process() -> Any:
    return compat.MPI.COMM_SELF


def _mesh(mesh: Any) -> Recipe:
    topology, geometry = mesh.topology, mesh.geometry
    corners = topology.connectivity(topology.dim, 0).array
    cells = (corners, topology.index_map(0).size_local, topology.original_cell_index)
    nodes = (geometry.dofmaps[0], geometry.x[:, : geometry.dim], geometry.input_global_indices)
    return _new_mesh, (mesh.comm, mesh.ufl_domain().ufl_coordinate_element(), *cells, *nodes)


def _new_mesh(comm: Any, element: Any, *arrays: Any) -> Any:
    """Rebuild a mesh from its arrays. `create_mesh` would renumber the cells and nodes."""
    import ufl

    corners, vertices, cell_ids, dofmap, x, node_ids = arrays
    dolfinx = compat.dolfinx
    numbered = functools.partial(dolfinx.common.IndexMap, comm)
    topology = dolfinx.cpp.mesh.Topology(
        dolfinx.mesh.to_type(element.cell_type.name),
        numbered(vertices),
        numbered(len(dofmap)),
        dolfinx.graph.adjacencylist(corners.reshape(len(dofmap), -1).copy())._cpp_object,
        cell_ids,
    )
    mapping = dolfinx.fem.coordinate_element(element.basix_element)
    geometry = dolfinx.mesh.create_geometry(numbered(len(x)), dofmap, mapping, x, node_ids)
    mesh = dolfinx.cpp.mesh.Mesh_float64(comm, topology, geometry._cpp_object)
    return dolfinx.mesh.Mesh(mesh, ufl.Mesh(element))


def _element(element: Any) -> Recipe:
    import basix

    if element.family != basix.ElementFamily.custom:
        names = "family cell_type degree lagrange_variant dpc_variant discontinuous"
        return basix.create_element, tuple(getattr(element, name) for name in names.split())
    names = (
        "cell_type value_shape wcoeffs x M interpolation_nderivs map_type sobolev_space "
        "discontinuous embedded_subdegree embedded_superdegree polyset_type"
    )
    return basix.create_custom_element, tuple(getattr(element, name) for name in names.split())


def _space(space: Any) -> Recipe:
    return _new_space, (space.mesh, space.ufl_element(), space.dofmap.list)


def _new_space(mesh: Any, element: Any, cells: Any) -> Any:
    """A fresh space may number its unknowns otherwise, as it does if the old one was collapsed."""
    dolfinx = compat.dolfinx
    fresh = dolfinx.fem.functionspace(mesh, element)
    like, numbers = fresh.dofmap, dolfinx.graph.adjacencylist(cells.copy())._cpp_object
    dofmap = dolfinx.cpp.fem.DofMap(
        like.dof_layout, like.index_map, like.index_map_bs, numbers, like.bs
    )
    space = type(fresh._cpp_object)(mesh._cpp_object, fresh.element._cpp_object, dofmap)
    return dolfinx.fem.FunctionSpace(mesh, element, space)


def _function(function: Any) -> Recipe:
    return _new_function, (function.function_space, function.name, function.x.array)


def _new_function(space: Any, name: str, values: Any) -> Any:
    function = compat.dolfinx.fem.Function(space, name=name, dtype=values.dtype)
    function.x.array[:] = values
    return function


def _cached(function: Any) -> Recipe:
    return functools.cache, (function.__wrapped__,)


_RECIPES: dict[tuple[str, str], Callable[[Any], Recipe]] = {
    ("mpi4py", "Comm"): _comm,
    ("dolfinx", "Mesh"): _mesh,
    ("dolfinx", "FunctionSpace"): _space,
    ("dolfinx", "Function"): _function,
    ("basix", "FiniteElement"): _element,
    ("functools", "_lru_cache_wrapper"): _cached,
}
