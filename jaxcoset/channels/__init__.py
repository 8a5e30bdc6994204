"""Binary, uneven and modulated channels. Importing them loads no numerical library."""

from jaxcoset.support.migration import moved_class

__getattr__ = moved_class  # this folder was once a module, which pickles name
