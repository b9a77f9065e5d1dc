"""The finite-element scheme. Only this package imports Firedrake."""

from fe_swr.libraries import load_firedrake

load_firedrake()
