"""The finite-element scheme. Only this package imports Firedrake."""

from fe_swr.libraries import load_firedrake, processor_key

load_firedrake()

from fe_swr.fe.internals import add_compiler_flag  # noqa: E402

# Code is compiled with -march=native, and cached by its flags. So a flag must name the processor,
# or a cluster's unlike nodes would load one another's instructions.
add_compiler_flag(f"-DFE_SWR_PROCESSOR={processor_key()}")
