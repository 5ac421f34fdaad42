"""Plan, verify and deploy services protected by resilient flow decomposition.

The public library is the names in __init__.pyi. None of them prints, prompts or exits. Each is
imported when it is first used, so that a program pays only for the libraries that it needs.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
