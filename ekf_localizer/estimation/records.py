"""Cheap ways to make and copy the small objects of which each message needs several."""

from __future__ import annotations

from typing import TypeVar

Copied = TypeVar('Copied')

# record(Kind, fields) is Kind(*fields) for a NamedTuple, in half the time. No default is filled in.
record = tuple.__new__


def shallow_copy(original: Copied) -> Copied:
    """As copy.copy, at a quarter of its cost."""
    twin = object.__new__(type(original))
    twin.__dict__.update(original.__dict__)
    return twin
