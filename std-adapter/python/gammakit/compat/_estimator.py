"""What Gammapy's estimators have in common."""

import copy
import html
from typing import TYPE_CHECKING, Any, ClassVar, NoReturn, Self

from gammapy.modeling import Parameter
from gammapy.utils import parallel

from .. import _arguments as arguments
from .. import _cluster as cluster
from .._errors import UnsupportedError


def lacks(what: str, remedy: str) -> NoReturn:
    raise UnsupportedError(f"gammakit lacks {what}; {remedy}")


def norm_parameter(given: Any, **usual: Any) -> Any:
    """A parameter as it is given, or else from its keywords over the usual ones."""
    if given is not None and not isinstance(given, dict):
        return given
    try:
        return Parameter(**{"name": "norm", "value": 1, "interp": "log"} | usual | (given or {}))
    except TypeError as error:
        raise TypeError(f"norm has a key that a Parameter lacks: {error}") from None


class Estimator:
    """Settings are attributes, which may be changed before `run` as in Gammapy.

    It is no subclass of Gammapy's, so that no inherited method computes in its place.
    """

    tag: ClassVar[str]
    _optional: ClassVar[tuple[str, ...]] = ()

    @property
    def selection_optional(self) -> list[str]:
        """What is estimated beyond the best fit."""
        return self._selection_optional

    @selection_optional.setter
    def selection_optional(self, names: Any) -> None:
        given = [] if names is None else arguments.several(names)
        given = [arguments.text(name, "selection_optional") for name in given]
        for name in set(given) - {*self._optional, "all"}:
            known = ", ".join(self._optional)
            raise ValueError(f"selection_optional has {name!r}; give 'all' or some of {known}")
        self._selection_optional = list(self._optional) if "all" in given else given

    @property
    def config_parameters(self) -> dict[str, Any]:
        """The settings."""
        return {name.lstrip("_"): value for name, value in vars(self).items()}

    def copy(self) -> Self:
        """A copy of the settings, with the same Dask client if there is one."""
        backend = vars(self).get("parallel_backend")
        return copy.deepcopy(self, {id(backend): backend})

    def _levels(self) -> dict[str, Any]:
        return {name: vars(self)[name] for name in ("n_sigma", "n_sigma_ul", "n_sigma_sensitivity")}

    def _parallel(self) -> tuple[int | None, cluster.Backend]:
        """The number of jobs and the backend, which default to Gammapy's global ones.

        Its default of one job stands for no choice, and so for all cores.
        """
        n_jobs, backend = vars(self)["n_jobs"], vars(self)["parallel_backend"]
        if n_jobs is None and parallel.N_JOBS_DEFAULT > 1:
            n_jobs = parallel.N_JOBS_DEFAULT
        backend = parallel.BACKEND_DEFAULT if backend is None else backend
        backend = backend.value if isinstance(backend, parallel.ParallelBackendEnum) else backend
        cluster.is_remote(backend)
        return None if n_jobs is None else arguments.whole(n_jobs, "n_jobs", 1), backend

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> NoReturn:
            is_step = name.startswith("estimate_") or name == "get_scale_model"
            hint = "; gammakit lacks this step of Gammapy's, so call run()" if is_step else ""
            raise AttributeError(f"{type(self).__name__} has no attribute {name!r}{hint}")

    def __str__(self) -> str:
        shown = {
            name: getattr(value, "name", None) or value for name, value in self.config_parameters.items()
        }
        lines = [f"  {name}: {str(value).splitlines()[0]}" for name, value in sorted(shown.items())]
        return "\n".join([f"{self.tag} (gammakit)", *lines])

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"
