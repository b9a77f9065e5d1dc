# %% [markdown]
# # The lock exchange
#
# Cold and warm water stand side by side in a channel 64 km long and 20 m deep. Once let go, the
# cold water slides under the warm. These are the full equations, in two subdomains that meet at
# 40 km, so the cold front must cross the interface.

# %%
import sys

import fe_swr
from fe_swr.studies.verification import full_cases

coarse = {"mesh.nx": 32, "mesh.nz": 4, "time.steps": 170} if "--small" in sys.argv else {}
result = fe_swr.run(fe_swr.load_case("lock", coarse), "lock-results", overwrite=True)
print(result)

# %% [markdown]
# Theory gives the front the speed ½√(g'H). No heat may be lost, and with no diffusion all mixing is
# the scheme's own: it shows as a rise of the energy that the water would have if it were sorted.

# %%
fields = result.fields
print(f"front: {full_cases.front_speed(fields):.3f} m/s, against {full_cases.FRONT_SPEED:.3f} m/s")
print(f"relative change of heat: {abs(fields.heat / fields.heat[0] - 1).max():.1e}")
print(f"spurious mixing: {full_cases.spurious_mixing(fields):.1e}")

# %% [markdown]
# `animation.gif` shows the two fronts, and `water.png` the temperature, the density and w.

# %%
print(*fe_swr.plot("lock-results"), sep="\n")
