"""What programs can rely on in the fe_swr that is imported, as plain data.

To record a release: PYTHONPATH=ITS_CHECKOUT python -P tests/surface.py > tests/released/COMMIT.json
"""

import argparse
import dataclasses
import importlib
import inspect
import json

import fe_swr
from fe_swr.case.load import _SECTIONS
from fe_swr.cli import _parser

BEYOND_THE_PACKAGE = {
    "fe_swr.simulation.design": ["Design"],
    "fe_swr.simulation.schemes": ["build"],
    "fe_swr.schwarz.protocol": ["Subdomain", "Explicit", "Outcome", "Border"],
}


def parameters(function):
    """Each as "name", "name=default" or with a leading "*" if it must be given by name."""
    found = []
    for each in inspect.signature(function).parameters.values():
        has_default = each.default is not each.empty
        is_plain = isinstance(each.default, str | int | float | tuple | None)
        default = f"={each.default!r}" if is_plain else "=..."
        found.append("*" * (each.kind is each.KEYWORD_ONLY) + each.name + default * has_default)
    return found


def signatures():
    """By dotted name: the parameters of what can be called, and None for an attribute."""
    found = {}
    for module, names in {"fe_swr": fe_swr.__all__, **BEYOND_THE_PACKAGE}.items():
        for name in names:
            if (thing := getattr(importlib.import_module(module), name, None)) is None:
                continue
            path = f"{module}.{name}"
            is_ours = inspect.isclass(thing) and not issubclass(thing, Exception)
            is_made = inspect.isfunction(thing) or (
                is_ours and name not in ("Subdomain", "Explicit")
            )
            found[path] = parameters(thing) if is_made else None
            for member, own in inspect.getmembers(thing) if is_ours else ():
                if not member.startswith("_") and not hasattr(tuple, member):
                    found[f"{path}.{member}"] = parameters(own) if inspect.isfunction(own) else None
    return found


def design_attributes():
    """Those of an instance."""
    from fe_swr.simulation.design import Design

    design = Design(fe_swr.load_case("step"))
    return sorted(name for name in dir(design) if not name.startswith("_"))


def flags():
    """Each command's."""
    parser = _parser()
    (commands,) = (a for a in parser._actions if isinstance(a, argparse._SubParsersAction))
    return {
        name: sorted(flag for action in own._actions for flag in action.option_strings)
        for name, own in {"": parser, **commands.choices}.items()
    }


def keys():
    """The case's, with their defaults."""
    return {
        f"{name}.{key.name}": "" if key.default is dataclasses.MISSING else _shown(key.default)
        for name, section in _SECTIONS.items()
        if section is not dict
        for key in dataclasses.fields(section)
    }


def _shown(default):
    return getattr(default, "text", None) or repr(default)


if __name__ == "__main__":
    parts = {"signatures": signatures(), "flags": flags(), "keys": keys()}
    lines = [
        f' "{name}": {{\n'
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(own)}" for key, own in part.items())
        + "\n },"
        for name, part in parts.items()
    ]
    print("{", *lines, f' "design": {json.dumps(design_attributes())}', "}", sep="\n")
