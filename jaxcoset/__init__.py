"""Design and evaluate secrecy codes for wiretap channels.

The public names are in `__init__.pyi`. Each loads on first use, so that the command starts without JAX.
"""

import lazy_loader as _lazy_loader

from jaxcoset.support import forks as _forks
from jaxcoset.support import migration as _migration

__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
_migration.install_old_modules()
_forks.watch_for_forks()
