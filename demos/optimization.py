# %% [markdown]
# # Choosing a condition for a case
#
# At a Rossby number of 0.01 the paper's conditions are slow on its step. `optimize` proposes the
# conditions that theory predicts to be best, and races them against the usual ones.
# `landscape.png` shows the prediction over α and β: α matters, and β hardly does.

# %%
import sys

import fe_swr

small = {"mesh.nx": 40, "mesh.nz": 2} if "--small" in sys.argv else {}
noise = {"physics.rossby": 1e-2, "schwarz.guess": "random", "schwarz.tolerance": 1e-8}
case = fe_swr.load_case("step", small | noise)
best = fe_swr.optimize(case, "optimization-results", overwrite=True)
print(best)

# %% [markdown]
# The values can go straight into a case: the best α and β, or the best condition of any kind.

# %%
tuned = {"schwarz.alpha": best.alpha, "schwarz.beta": best.beta}
for name, keys in {"Taylor": {}, "tuned": tuned, best.transmission: best.changes}.items():
    print(f"{name}: {fe_swr.run(fe_swr.change_case(case, keys))}")
