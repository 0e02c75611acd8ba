"""How kernels are compiled, cached and run. All that touches Numba's insides is here."""
