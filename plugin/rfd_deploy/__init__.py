"""Plan, verify and deploy services protected by resilient flow decomposition.

The names here are the public library. None of them prints, prompts or exits. Each is imported when
it is first used, so that a program pays only for the libraries that it needs.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rfd_deploy.errors import InputError as InputError
    from rfd_deploy.errors import ProtectionError as ProtectionError
    from rfd_deploy.errors import RfdError as RfdError
    from rfd_deploy.routing.decomposition.feasibility import InfeasibleError as InfeasibleError
    from rfd_deploy.routing.decomposition.graph import decompose as decompose

_EXPORTS = {
    "errors": "InputError ProtectionError RfdError",
    "routing.decomposition.feasibility": "InfeasibleError",
    "routing.decomposition.graph": "decompose",
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names.split()}

if not TYPE_CHECKING:
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'rfd_deploy' has no attribute '{name}'")
        return getattr(import_module(f"rfd_deploy.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *_HOMES})
