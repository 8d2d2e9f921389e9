"""Native functions under names that Numba can link to."""

import hashlib

import llvmlite.binding as llvm

_ADDRESSES: dict[str, int] = {}


def symbol_for(key: object, address: int) -> str:
    """Name a function by what it computes. Unlike an address, a name lets PyTensor keep its graphs on disk."""
    symbol = f"bayesvol_{hashlib.sha256(repr(key).encode()).hexdigest()[:24]}"
    while _ADDRESSES.setdefault(symbol, address) != address:
        symbol += "_"  # a class that was defined again, as in a notebook, prints the same
    llvm.add_symbol(symbol, address)
    return symbol
