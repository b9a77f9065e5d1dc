# %% [markdown]
# # Tuning the paper's conditions
#
# With no data the solution is zero, so the iterate is its own error. From a random first guess,
# `optimize` finds the α and β that leave the least of it after a set number of sweeps.
# `landscape.png` shows a valley along β: α matters, and β hardly does.

# %%
import sys

import fe_swr

small = "--small" in sys.argv
case = fe_swr.load_case(
    "step", {"mesh.nx": 40, "mesh.nz": 2, "solver.scheme": "fv"} if small else {}
)
best = fe_swr.optimize(case, "optimization-results", points=3 if small else 9, overwrite=True)
print(best)

# %% [markdown]
# The values can go straight into a case.

# %%
tuned = fe_swr.change_case(case, {"schwarz.alpha": best.alpha, "schwarz.beta": best.beta})
print(
    *(f"{name}: {fe_swr.run(own)}" for name, own in (("Taylor", case), ("tuned", tuned))), sep="\n"
)
