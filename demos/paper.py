# %% [markdown]
# # The paper's experiments
#
# `paper` redoes each numerical figure with both schemes. `docs/paper.md` sets the results beside
# the paper's claims.

# %%
import sys

import fe_swr

found = fe_swr.paper("paper-results", quick="--small" in sys.argv, overwrite=True)
print(found)

# %% [markdown]
# The curves are plain lists. Here is how much slower a larger Rossby number converges.

# %%
for rossby, curves in found.curves["fe"]["histories"].items():
    errors = curves["Taylor"]
    print(f"ε = {rossby}: a factor of {errors[-1] ** (1 / (len(errors) - 1)):.2f} a sweep")
