# %% [markdown]
# # Orders of convergence
#
# The bundled `wave` is periodic and starts from two Fourier modes, so its exact solution is known.
# Halving the cells and the steps should quarter the error of CG1/DG1, and halve that of the
# finite volumes.

# %%
import sys

import fe_swr

levels = 3 if "--small" in sys.argv else 5
for scheme in "fe", "fv":
    case = fe_swr.load_case("wave", {"solver.scheme": scheme})
    print(fe_swr.refine(case, f"refinement-{scheme}-results", levels=levels, overwrite=True))

# %% [markdown]
# With bottom friction there is no such solution, and the errors are extrapolated from the
# differences between grids.

# %%
print(fe_swr.refine(fe_swr.load_case("wave", {"physics.bottom_friction": 1}), levels=levels))
