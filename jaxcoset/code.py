"""The place where pickles of the first release look for `CosetCode`."""

from jaxcoset.codes.coset import CosetCode

__all__ = ["CosetCode"]
