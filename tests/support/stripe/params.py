"""Reading a request's form, and holding it against the installed SDK's own parameter types."""

import re
import sys
import types
from functools import cache
from importlib import import_module
from typing import Literal, Union, get_args, get_origin, get_type_hints

from stripe import RequestOptions
from typing_extensions import is_typeddict


class ParameterError(Exception):
    def __init__(self, code, param):
        super().__init__(f"{code}: {param}")
        self.code, self.param = code, param


def nested(pairs):
    """`a[b][0]=c` as {"a": {"b": {"0": "c"}}}."""
    form = {}
    for name, value in pairs:
        *parents, last = re.findall(r"[^\[\]]+", name)
        place = form
        for parent in parents:
            place = place.setdefault(parent, {})
        place[last] = value
    return form


@cache
def params_type(resource, operation):
    """For `billing_portal/session` and `create`, the SDK's SessionCreateParams."""
    *packages, name = resource.split("/")
    module = import_module(".".join(["stripe.params", *packages, f"_{name}_{operation}_params"]))
    return getattr(module, f"{name}_{operation}_params".title().replace("_", ""))


@cache
def _fields(typed_dict):
    # The request's options are the SDK's own, and are not sent as parameters.
    own = {
        k: v
        for k, v in typed_dict.__annotations__.items()
        if k not in RequestOptions.__annotations__
    }
    names = vars(sys.modules[typed_dict.__module__])
    fields = get_type_hints(type("Fields", (), {"__annotations__": own}), names, names)
    return fields, typed_dict.__required_keys__ & fields.keys()


def _choices(hint):
    """The SDK adds `str` to each list of values, for versions to come. Stripe takes the list."""
    choices = get_args(hint)
    listed = any(get_origin(each) is Literal and any(get_args(each)) for each in choices)
    return [each for each in choices if not (listed and each is str)]


def checked(value, hint, name=""):
    """The value in the type that the hint gives it."""
    origin, plain = get_origin(hint), isinstance(value, str)
    if origin in {Union, types.UnionType}:
        faults = []
        for choice in sorted(_choices(hint), key=lambda each: get_origin(each) is not Literal):
            try:
                return checked(value, choice, name)
            except ParameterError as fault:
                faults.append(fault)
        raise faults[-1]
    if origin is Literal and value in get_args(hint):
        return value or None
    if is_typeddict(hint) and not plain:
        fields, required = _fields(hint)
        inside = (lambda key: f"{name}[{key}]") if name else str
        for key in value.keys() - fields.keys():
            raise ParameterError("parameter_unknown", inside(key))
        for key in required - value.keys():
            raise ParameterError("parameter_missing", inside(key))
        return {key: checked(each, fields[key], inside(key)) for key, each in value.items()}
    if origin is list and not plain and all(map(str.isdigit, value)):
        return [checked(each, get_args(hint)[0], name) for each in value.values()]
    if origin is dict and not plain:
        return {key: checked(each, get_args(hint)[1], name) for key, each in value.items()}
    if hint is bool and value in ("true", "false"):
        return value == "true"
    if hint is int and plain and value.isdigit():
        return int(value)
    if hint is str and plain:
        return value
    raise ParameterError("parameter_invalid", name)
