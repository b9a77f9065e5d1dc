# %% [markdown]
# # The paper's step, across two subdomains
#
# A step in the surface is carried by a current through the interface at x = 0. We solve it three
# ways, and watch each approach the answer of the undivided domain.
#
# Run it with `scripts/python demos/step.py`. Every demo is also a notebook in Jupytext's percent
# format, and takes `--small` to run at the size that the tests use.

# %%
import sys

import fe_swr

small = {"mesh.nx": 40, "mesh.nz": 2} if "--small" in sys.argv else {}
case = fe_swr.load_case("step", small)

# %% [markdown]
# ## The paper's conditions
#
# Each sweep solves both subdomains over the whole time interval, with Robin data from the other.
# The case sets `compare`, so each sweep's error against the undivided run is recorded. The solver
# itself stops on the interface residual, which needs no reference.

# %%
result = fe_swr.run(case, "step-demo-results", overwrite=True)
for sweep, error in enumerate(result.summary["errors"], 1):
    print(f"sweep {sweep:2d}: error {error:.1e}")

# %% [markdown]
# The fields are an xarray dataset. Rotation turns the flow down the step into a jet along y, which
# travels with it, and leaves an opposite one standing where the step began.
# `step-demo-results/overview.png` shows both.

# %%
jet = result.fields.v.isel(time=-1).mean("z")
print(f"the jet is at x = {jet.idxmin():.2f}, and the standing one at x = {jet.idxmax():.2f}")

# %% [markdown]
# ## Faster gravity waves
#
# The paper's conditions come from an expansion in the Rossby number at a Froude number near 1.
# At Fr = 0.1 they diverge. `check` foresees it, and a run raises an error.

# %%
harder = fe_swr.change_case(case, {"physics.rossby": 1e-2, "physics.froude": 0.1})
print(fe_swr.check(harder).warnings[-1])
try:
    fe_swr.run(harder)
except fe_swr.NotConvergedError as failure:
    print(failure)

# %% [markdown]
# ## The defaults
#
# Left alone, the solver measures each subdomain's response to an impulse, and from those finds the
# data that make the second sweep the answer.

# %%
defaults = {"schwarz.transmission": "auto", "schwarz.acceleration": "auto"}
summary = fe_swr.run(fe_swr.change_case(harder, defaults)).summary
print(f"{summary['sweeps']} sweeps and {summary['setup_sweeps']} for set-up")
print(f"error {summary['errors'][-1]:.1e}")
