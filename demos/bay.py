# %% [markdown]
# # Wind and tide in a bay
#
# The bundled `bay` is 50 km long and 20 m deep, with an island. The M2 tide enters from the west
# through the open boundary, and a westerly wind rises over the first hours. Its two subdomains are
# the mesh's physical surfaces, which meet on an arc. `fe-swr cases bay` copies it out to edit.

# %%
import sys

import fe_swr

small = {"time": {"end": 3600, "steps": 4}, "mesh.nz": 1} if "--small" in sys.argv else {}
result = fe_swr.run(fe_swr.load_case("bay", small), "bay-results", overwrite=True)
print(result)

# %% [markdown]
# The results are in metres and seconds, on the mesh's own nodes and faces. The tide grows towards
# the head of the bay, and the wind drives the surface water ahead of the water below.

# %%
fields = result.fields
for place, face in (
    ("mouth", fields.x_cell.values.argmin()),
    ("head", fields.x_cell.values.argmax()),
):
    tide = fields.zeta.isel(face=face)
    print(f"range at the {place}: {tide.max() - tide.min():.2f} m")
drift = fields.u.mean(["time", "node"])
print(f"mean eastward flow: {drift[-1]:.3f} m/s at the surface, {drift[0]:.3f} m/s at the bottom")

# %% [markdown]
# `plot` draws maps, sections and an animation, and can write a time series for ParaView.

# %%
print(*fe_swr.plot("bay-results", vtk=True), sep="\n")
