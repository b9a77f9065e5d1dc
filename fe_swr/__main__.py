"""`python -m fe_swr`."""

import sys

from fe_swr.cli import main

sys.exit(main())
