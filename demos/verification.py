# %% [markdown]
# # Checking an installation
#
# `verify` runs experiments whose answers are known, and judges each against a fixed bound.
# `only` picks the rows whose names hold some text.

# %%
import sys

import fe_swr

report = fe_swr.verify(only="inertial" if "--small" in sys.argv else "")
print(report)
if not report.passed:
    sys.exit(1)
