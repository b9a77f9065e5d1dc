# %% [markdown]
# # A bloom in a river's plume
#
# A river brings a nutrient into a sunlit channel. Plankton takes it up, faster where the water is
# warm, and gives it back when it dies. Each of the two is a passive tracer, and the reaction is two
# terms in UFL.

# %%
import sys
from typing import Any

import fe_swr

days = 0.5 if "--small" in sys.argv else 6
case = fe_swr.load_case(
    {
        "ocean": {
            "depth": "10 + x / 2e3",
            "coriolis": 0,
            "nonlinear": True,
            "quadratic_drag": 2.5e-3,
            "vertical_diffusivity": 2e-3,
            "horizontal_diffusivity": 50,
        },
        "mesh": {"x": [0, 40e3], "nx": 20, "nz": 6, "degree": 2},
        "boundary": {"x": ["wall", "open"]},
        "time": {"end": 86400 * days, "steps": int(288 * days)},
        "initial": {"temperature": 12, "salinity": 8},
        "forcing": {"shortwave": "max(0, -700 * cos(2 * pi * t / 86400))", "heat_flux": -100},
        "tracer": [
            {"name": "nutrient", "units": "mmol m-3"},
            {"name": "plankton", "initial": 0.2, "units": "mmol m-3"},
        ],
        "river": [{"boundary": "x0", "discharge": 0.3, "nutrient": 10, "plankton": 0.2}],
        "schwarz": {"subdomains": 2},
        "output": {"every": 36},
    }
)

# %% [markdown]
# A term stands on the left side, beside (∂tT, φ), so a loss has a plus. It can read every tracer.


# %%
def net_growth(s: Any) -> Any:
    """The plankton's, in mmol/m³ for each second."""
    nutrient, plankton = s.tracers["nutrient"], s.tracers["plankton"]
    fastest = 0.8 * 1.066 ** s.tracers["temperature"]
    return (fastest * nutrient / (1 + nutrient) - 0.1) * plankton / 86400


terms = [
    fe_swr.Term(lambda s: net_growth(s) * s.phi * s.dx, tracer="nutrient"),
    fe_swr.Term(lambda s: -net_growth(s) * s.phi * s.dx, tracer="plankton"),
]
result = fe_swr.run(case, "reaction-results", overwrite=True, terms=terms)
print(result)

# %% [markdown]
# The reaction only moves nitrogen from one tracer to the other. So their sum, less the 0.2 that all
# the water had, grows by just what the river brings, until the plume reaches the open end.

# %%
fields = result.fields
nitrogen = fields.total_nutrient + fields.total_plankton - 0.2 * fields.volume
brought = 0.3 * 10 * fields.time
print(f"nitrogen over what the river brought, at 12 hours: {float(nitrogen[4] / brought[4]):.9f}")
print(f"most plankton at the end: {float(fields.plankton[-1].max()):.2f} mmol/m³")
print(*fe_swr.plot("reaction-results"), sep="\n")
